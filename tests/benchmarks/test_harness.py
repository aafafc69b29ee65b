from pathlib import Path

import pytest

from benchmarks.harness import Journal, Source
from pipeline.errors import InputError


def test_a_result_is_measured_once_for_each_data_folder_and_settings(tmp_path):
    path, shop = tmp_path / "new" / "journal.jsonl", Source(Path("shop"))
    assert Journal(path).recall(shop, "case", lambda: 1) == 1
    assert Journal(path).recall(shop, "case", lambda: 2) == 1
    assert Journal(path).recall(Source(Path("shop"), ("seed=1",)), "case", lambda: 3) == 3
    assert Journal(path).recall(Source(Path("café")), "case", lambda: 4) == 4


def test_a_torn_line_is_named(tmp_path):
    (tmp_path / "journal.jsonl").write_text('{"format": 1, "key": "a", "result": 1}\n{"format": 1, "ke')
    with pytest.raises(InputError, match=r"journal\.jsonl, line 2.*Delete the line"):
        Journal(tmp_path / "journal.jsonl")

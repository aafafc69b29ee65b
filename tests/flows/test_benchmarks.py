"""The benchmarks that run flows. They start servers of their own, in homes whose tables are made already."""

import json
import shutil

import pytest

from benchmarks import year
from benchmarks.commands import time_command
from benchmarks.harness import Source, isolated


def test_a_command_runs_in_the_home_that_it_is_given(shop, empty_home, tmp_path):
    home = shutil.copytree(empty_home, tmp_path / "home")
    cost = time_command("validate", Source(shop), home)
    assert (home / "out" / "sales.csv").exists()
    assert min(cost.values()) > 0


def test_days_in_service_score_as_their_back_test_does(shop, empty_home, tmp_path, monkeypatch):
    def isolated_if_needed(function, *arguments):
        return isolated(function, *arguments) if function is year.live else function(*arguments)

    monkeypatch.setattr(year, "isolated", isolated_if_needed)
    (shop / "calendar.csv").write_text("start,name\n2023-07-07,Market\n2023-07-17,Market\n")
    kept, journal = tmp_path / "kept", tmp_path / "journal.jsonl"
    shutil.copytree(empty_home, kept / "shop" / "home")
    year.main([str(shop), "--start=2023-07-15", "--days=3", f"--keep={kept}", f"--journal={journal}"])
    lived, tested = (json.loads(line)["result"] for line in journal.read_text().splitlines())
    assert (lived["forecasts"], lived["promotions"], lived["failures"]) == (3, 2, [])
    assert lived["score"] == pytest.approx(tested)
    assert lived["megabytes"]["artifacts"] > 0

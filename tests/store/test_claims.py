import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from pipeline.store.claims import Claim, Claims, claimed, inspect_claims

CLAIM = Claim(run_id="a", command="daily", name="shop", started=datetime.now(UTC), unattended=True, channel=None)


def found(home):
    with inspect_claims(home) as claims:
        return claims


def test_a_claim_is_alive_while_held_and_is_told_from_its_copy(tmp_path):
    with pytest.raises(KeyboardInterrupt), claimed(tmp_path / "home", CLAIM):
        shutil.copytree(tmp_path / "home", tmp_path / "copy")
        assert found(tmp_path / "home") == Claims({"a"}, [], [])
        assert found(tmp_path / "copy") == Claims(set(), [], [CLAIM])
        raise KeyboardInterrupt
    assert not list((tmp_path / "home" / "running").iterdir())


def test_format_1_opens_a_later_one_is_kept_and_a_damaged_one_goes(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format-1" / "running", tmp_path / "running")
    (folder / "later.json").write_text('{"format": 2}')
    (folder / "damaged.json").write_text('{"form')
    (claim,) = found(tmp_path).copied
    assert (claim.command, claim.name, claim.channel) == ("daily", "shop", "slack")
    assert (folder / "later.json").exists() and not (folder / "damaged.json").exists()

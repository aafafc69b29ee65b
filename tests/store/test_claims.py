import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest

from pipeline.store.claims import Claim, Claims, claimed, discard, inspect_claims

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


def test_a_claim_goes_even_where_a_held_lock_cannot_be_deleted(tmp_path, monkeypatch):
    def unlink_as_on_windows(path, missing_ok=False, unlink=Path.unlink):
        if path.suffix == ".lock":
            raise PermissionError(13, "The file is being used by another process")
        unlink(path, missing_ok)

    shutil.copytree(Path(__file__).parent / "format-1" / "running", tmp_path / "running")
    monkeypatch.setattr(Path, "unlink", unlink_as_on_windows)
    with claimed(tmp_path, CLAIM), inspect_claims(tmp_path) as claims:
        discard(tmp_path, claims.copied[0].run_id)
    assert found(tmp_path) == Claims(set(), [], [])

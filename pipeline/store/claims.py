"""Which runs this home has under way. Each holds a file lock, which the system frees however its process ends."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel

from pipeline.data.writing import atomic_path
from pipeline.settings.operations import Channel

CLAIM_FORMAT = 1


class Claim(BaseModel, frozen=True):
    """`unattended` says that a crash must be reported, and `channel` where to send it."""

    run_id: str
    command: str
    name: str
    started: datetime
    unattended: bool
    channel: Channel | None


@dataclass(frozen=True)
class Claims:
    """`copied` came with a copy of the home, so their runs may be going on in the original."""

    alive: set[str]
    dead: list[Claim]
    copied: list[Claim]


@contextmanager
def claimed(home: Path, claim: Claim) -> Iterator[None]:
    """The claim outlasts the block only if the process is killed."""
    path = _path(home, claim.run_id)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(path.with_suffix(".lock")):
            try:
                with atomic_path(path) as temporary:
                    temporary.touch()
                    stamp = {"format": CLAIM_FORMAT, "inode": temporary.stat().st_ino}  # a copy gets another inode
                    temporary.write_text(json.dumps(stamp | claim.model_dump(mode="json")), "utf-8")
                yield
            finally:
                path.unlink(missing_ok=True)
    finally:
        _remove_lock(path)


@contextmanager
def inspect_claims(home: Path) -> Iterator[Claims]:
    """Meanwhile the dead and copied claims look alive to others, so that only one process deals with them."""
    claims = Claims(set(), [], [])
    with ExitStack() as locks:
        for path in sorted((home / "running").glob("*.json")):
            try:
                locks.enter_context(FileLock(path.with_suffix(".lock"), timeout=0))
            except Timeout:
                claims.alive.add(path.stem)
                continue
            try:
                stored = json.loads(path.read_bytes())
                if stored["format"] <= CLAIM_FORMAT:
                    original = stored["inode"] == path.stat().st_ino
                    (claims.dead if original else claims.copied).append(Claim.model_validate(stored))
            except (FileNotFoundError, ValueError, KeyError, TypeError):  # it has just ended, or it is damaged
                discard(home, path.stem)
        yield claims


def discard(home: Path, run_id: str) -> None:
    path = _path(home, run_id)
    path.unlink(missing_ok=True)
    _remove_lock(path)


def _remove_lock(path: Path) -> None:
    with suppress(FileNotFoundError, PermissionError):  # Windows keeps a file that is open
        path.with_suffix(".lock").unlink()


def _path(home: Path, run_id: str) -> Path:
    return home / "running" / f"{run_id}.json"

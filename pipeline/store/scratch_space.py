"""Where a command keeps its parts while it runs, and what it has read for the next."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pipeline.scratch import Scratch
from pipeline.store.naming import file_name


@contextmanager
def scratch_space(home: Path) -> Iterator[Scratch]:
    """A folder of its own in the home, since a temporary folder may be memory. What killed runs left goes first."""
    root = home.absolute() / "scratch"
    root.mkdir(parents=True, exist_ok=True)
    for folder in root.glob("*/"):
        with suppress(Timeout), _held(folder):
            pass
    folder = root / uuid.uuid4().hex
    with _held(folder):
        folder.mkdir()
        yield Scratch(folder)


def reading_cache(home: Path, name: str) -> Path:
    return home.absolute() / "cache" / file_name(name)


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    """Removes the folder afterwards. The system frees the lock however its process ends."""
    lock = folder.with_suffix(".lock")
    with FileLock(lock, timeout=0):
        try:
            yield
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):  # Windows keeps a file that is open
                lock.unlink()

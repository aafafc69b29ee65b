"""Child processes that end with their parent, however it ends.

The child's standard input is a pipe that only the parent holds. The system closes it even after a SIGKILL.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

GRACE_SECONDS = 10


@contextmanager
def child(module: str, arguments: list[str], log: Path) -> Iterator[subprocess.Popen[str]]:
    """Runs a module that calls `when_parent_leaves`. Its errors go to `log`, and its output can be read."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("ab") as errors:
        process = subprocess.Popen(
            # -P keeps a folder called `flows` in the working directory from standing in for this package.
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            start_new_session=True,  # Ctrl-C must not reach it before the parent has finished with it
        )
    try:
        yield process
    finally:
        try:
            process.communicate(timeout=GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def when_parent_leaves(stop: Callable[[], None]) -> None:
    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop()

    threading.Thread(target=watch, daemon=True).start()

"""Child processes that end with their parent, however it ends.

The child's standard input is a pipe that only the parent holds. The system closes it even after a SIGKILL.
"""

import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil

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
            # Ctrl-C must not reach it before the parent has finished with it. The second line is for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    try:
        yield process
    finally:
        try:
            process.communicate(timeout=GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def can_fork() -> bool:
    """A fork takes along the locks of other threads, still held. macOS's own libraries do not survive one."""
    return sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def forked(function: Callable[[], None], log: Path) -> Iterator[IO[str]]:
    """Like `child`, in a copy of this process, which need not import again what is loaded. Yields its output."""
    log.parent.mkdir(parents=True, exist_ok=True)
    (its_input, lifeline), (output, its_output) = os.pipe(), os.pipe()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    with log.open("ab") as errors:
        if (pid := os.fork()) == 0:
            try:
                os.setsid()
                os.close(lifeline)
                for standard, descriptor in enumerate((its_input, its_output, errors.fileno())):
                    os.dup2(descriptor, standard)
                function()
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)  # it must never go on with the parent's work
    os.close(its_input)
    os.close(its_output)
    with os.fdopen(output) as answers:
        try:
            yield answers
        finally:
            os.close(lifeline)
            _reap(pid)


def _reap(pid: int) -> None:
    deadline = time.monotonic() + GRACE_SECONDS
    with suppress(ChildProcessError):  # where SIGCHLD is ignored, the system has done it
        while os.waitpid(pid, os.WNOHANG)[0] == 0:
            if time.monotonic() > deadline:
                os.kill(pid, signal.SIGKILL)
            time.sleep(0.02)


def when_parent_leaves(stop: Callable[[], None]) -> None:
    # On Windows, a read that waits on standard input blocks the import of NumPy and the start of further processes.
    lifeline = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def watch() -> None:
        os.read(lifeline, 1)
        stop()

    threading.Thread(target=watch, daemon=True).start()


def exit_with_descendants() -> None:
    """Ends all that this process has started, and then itself. Windows has no process group that could be ended."""
    descendants = psutil.Process().children(recursive=True)
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in descendants:
            with suppress(psutil.NoSuchProcess):
                end(process)
        _, descendants = psutil.wait_procs(descendants, timeout=GRACE_SECONDS / 3)
    os._exit(0)

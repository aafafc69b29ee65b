"""What a whole `bandcast` command costs, from the interpreter's start, with Prefect and MLflow."""

import os
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.harness import Source
from pipeline.errors import InputError

_MAIN = "import sys; from flows.cli import main; sys.exit(main())"
_IMPORTS = "import prefect, mlflow, great_expectations, pandas"
_SERVERS = ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "PREFECT_API_URL")
_WATCHED_EVERY = 0.25  # seconds


class Caps(NamedTuple):
    """A command that passes either is killed."""

    gib: float
    seconds: float


def time_command(
    command: str, source: Source, home: Path, *assignments: str, caps: Caps | None = None
) -> dict[str, float]:
    """CPU time includes the command's own Prefect server and workers. State goes to `home`.

    `peak_gib` is the memory of the largest process. `together_gib` is that of all, in which shared pages count twice.
    """
    line = [sys.executable, "-c", _MAIN, command, str(source.folder)]
    line += [f"--set={assignment}" for assignment in (*assignments, *source.assignments)]
    line += [] if command == "train" else ["--out", str(home / "out")]
    return _time_process(line, home, f"bandcast {command} {source.folder}", caps)


def time_imports(home: Path) -> dict[str, float]:
    """The same for a process that only imports the libraries that every flow needs."""
    return _time_process([sys.executable, "-c", _IMPORTS], home, _IMPORTS)


def _time_process(line: list[str], home: Path, label: str, caps: Caps | None = None) -> dict[str, float]:
    environment = {name: value for name, value in os.environ.items() if name not in _SERVERS}
    environment |= {"BANDCAST_HOME": str(home), "PREFECT_HOME": str(home / "prefect"), "DO_NOT_TRACK": "1"}
    started = time.perf_counter()
    with subprocess.Popen(line, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as child:
        with ThreadPoolExecutor(1) as reader:
            reading = reader.submit(child.stdout.read if child.stdout else str)
            together = _watch(psutil.Process(child.pid), reading, caps)
        output = reading.result()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise InputError(f"`{label}` failed. Mend that first:\n{output[-1000:]}")
    seconds = {"cpu_seconds": usage.ru_utime + usage.ru_stime, "wall_seconds": time.perf_counter() - started}
    return seconds | {"peak_gib": gibibytes(usage.ru_maxrss), "together_gib": together}


def _watch(process: psutil.Process, running: Future[str], caps: Caps | None) -> float:
    """The most GiB that the process and its children were seen to hold at once."""
    started, most = time.perf_counter(), 0.0
    while not wait([running], _WATCHED_EVERY).done:
        with suppress(psutil.Error):
            most = max(most, sum(each.memory_info().rss for each in (process, *process.children(True))) / 2**30)
        if caps and (most > caps.gib or time.perf_counter() - started > caps.seconds):
            process.kill()
            raise InputError(
                f"A command passed its caps, with {most:.1f} GiB after {time.perf_counter() - started:.0f} s."
            )
    return most


def gibibytes(max_rss: int) -> float:
    """macOS counts a process's peak memory in bytes, and Linux in KiB."""
    return max_rss / 2 ** (30 if sys.platform == "darwin" else 20)

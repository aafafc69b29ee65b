"""What a whole `bandcast` command costs, from the interpreter's start, with Prefect and MLflow."""

import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.harness import Source
from pipeline.errors import InputError

_MAIN = "import sys; from flows.cli import main; sys.exit(main())"
_IMPORTS = "import prefect, mlflow, great_expectations, pandas"
_SERVERS = ("MLFLOW_TRACKING_URI", "PREFECT_API_URL")


def time_command(command: str, source: Source, home: Path, *assignments: str) -> dict[str, float]:
    """CPU time includes the command's own Prefect server; memory is the largest process's. State goes to `home`."""
    line = [sys.executable, "-c", _MAIN, command, str(source.folder)]
    line += [f"--set={assignment}" for assignment in (*assignments, *source.assignments)]
    line += [] if command == "train" else ["--out", str(home / "out")]
    return _time_process(line, home, f"bandcast {command} {source.folder}")


def time_imports(home: Path) -> dict[str, float]:
    """The same for a process that only imports the libraries that every flow needs."""
    return _time_process([sys.executable, "-c", _IMPORTS], home, _IMPORTS)


def _time_process(line: list[str], home: Path, label: str) -> dict[str, float]:
    environment = {name: value for name, value in os.environ.items() if name not in _SERVERS}
    environment |= {"BANDCAST_HOME": str(home), "PREFECT_HOME": str(home / "prefect"), "DO_NOT_TRACK": "1"}
    started = time.perf_counter()
    with subprocess.Popen(line, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise InputError(f"`{label}` failed. Mend that first:\n{output[-1000:]}")
    seconds = {"cpu_seconds": usage.ru_utime + usage.ru_stime, "wall_seconds": time.perf_counter() - started}
    return seconds | {"peak_gib": gibibytes(usage.ru_maxrss)}


def gibibytes(max_rss: int) -> float:
    """macOS counts a process's peak memory in bytes, and Linux in KiB."""
    return max_rss / 2 ** (30 if sys.platform == "darwin" else 20)

"""The CPU time of a whole daily forecast, against that of merely importing its libraries."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.commands import time_command, time_imports
from benchmarks.harness import Source, command_line, show, started


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("daily", __doc__)
    parser.add_argument("--rounds", type=int, default=7)
    with started(parser, arguments) as (options, sources, journal):
        for source in sources:
            measure = partial(alternate, source, options.rounds)
            table = pd.DataFrame(journal.recall(source, f"{options.rounds} rounds", measure))
            table["ratio"] = table["forecast"] / table["imports"]
            show(f"{source.name}: CPU seconds", pd.concat([table, table.agg(["min", "median", "max"])]))


def alternate(source: Source, rounds: int) -> list[dict[str, float]]:
    """In a home that has trained and forecast before. The two take turns, so that other work slows both alike."""
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        for command in ("train", "forecast"):
            time_command(command, source, home)
        timers = {"forecast": partial(time_command, "forecast", source, home), "imports": partial(time_imports, home)}
        return [{name: timer()["cpu_seconds"] for name, timer in timers.items()} for _ in range(rounds)]


if __name__ == "__main__":
    main()

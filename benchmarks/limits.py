"""Trains and forecasts on invented files at the limits in docs/files.md, under caps on memory and time."""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.commands import Caps, time_command
from benchmarks.copies import write_dense, write_sparse, write_wide
from benchmarks.harness import Source, isolated, show
from pipeline.data.reading import limits

_CASES: dict[str, Callable[[Path], None]] = {
    "series-days": partial(write_sparse, series=limits.SERIES, days=limits.SERIES_DAYS // limits.SERIES),
    "rows": partial(write_dense, stores=500, products=400, days=limits.ROWS // (500 * 400)),
    "columns": partial(write_wide, products=limits.COLUMNS - 1, days=365),
    "years": partial(write_dense, stores=10, products=20, days=limits.SPAN_DAYS),
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.limits", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_CASES, default=list(_CASES))
    parser.add_argument("--gib", type=float, default=6, help="of memory, for all of a command's processes together")
    parser.add_argument("--minutes", type=float, default=60, help="for each command")
    options = parser.parse_args(arguments)
    caps = Caps(options.gib, 60 * options.minutes)
    for name in options.only:
        with tempfile.TemporaryDirectory() as folder:
            data, home = Source(Path(folder, name)), Path(folder, "home")
            isolated(_CASES[name], data.folder)
            costs = {command: time_command(command, data, home, caps=caps) for command in ("train", "forecast")}
            show(name, pd.DataFrame(costs).T)


if __name__ == "__main__":
    main()

"""What the benchmarks share: their command line, their data, processes of their own and a journal to resume from."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

import pandas as pd

from pipeline.data.laying_out import build_panel
from pipeline.data.panel import Panel
from pipeline.data.reading import read_tables
from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings

ROOT = Path(__file__).parents[1]
_FORMAT = 1
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
R = TypeVar("R")


@dataclass(frozen=True)
class Source:
    """A data folder with the user's `--set` assignments."""

    folder: Path
    assignments: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.folder.resolve().name

    def settings(self, *assignments: str, config: Path | None = None) -> Settings:
        """The user's assignments win over the benchmark's, so that any benchmark can be made small."""
        return load_settings(self.folder, config, [*assignments, *self.assignments])

    def tables(self) -> Tables:
        return read_tables(self.folder, self.settings()).tables

    def panel(self) -> Panel:
        return build_panel(self.tables(), self.settings())


class Journal:
    """Results as lines of JSON. One that is there already is not measured again: delete the file to start afresh."""

    def __init__(self, path: Path) -> None:
        self.path, self.results = path, {}
        for number, line in enumerate(path.read_text().splitlines() if path.exists() else [], 1):
            try:
                entry = json.loads(line)
            except json.JSONDecodeError:
                entry = {}
            if entry.get("format") != _FORMAT:
                raise InputError(f"{path}, line {number}: not a result that this version can read. Delete the line.")
            self.results[entry["key"]] = entry["result"]

    def recall(self, source: Source, label: str, measure: Callable[[], Any]) -> Any:
        key = " ".join([source.name, label, *source.assignments])
        if key not in self.results:
            print(f"Measuring {key}", file=sys.stderr, flush=True)
            line = json.dumps({"format": _FORMAT, "key": key, "result": measure()})
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a") as file:
                file.write(line + "\n")
            self.results[key] = json.loads(line)["result"]
        return self.results[key]


def command_line(name: str, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"python -m benchmarks.{name}", description=description)
    parser.add_argument("data", nargs="+", type=Path, metavar="DATA", help="data folders")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a Bandcast setting")
    default = Path("bandcast-out", "benchmarks", f"{name}.jsonl")
    parser.add_argument("--journal", type=Path, default=default, help="where results are kept (default: %(default)s)")
    return parser


@contextmanager
def started(
    parser: argparse.ArgumentParser, arguments: Sequence[str] | None
) -> Iterator[tuple[argparse.Namespace, list[Source], Journal]]:
    """Bad input inside the block ends the command with a message and status 2."""
    options = parser.parse_args(arguments)
    try:
        sources = [Source(folder, tuple(options.set)) for folder in options.data]
        if len({source.name for source in sources}) < len(sources):
            raise InputError("Two data folders have the same name, by which results are kept. Rename one.")
        yield options, sources, Journal(options.journal)
    except InputError as error:
        parser.exit(2, f"Error: {error}\n")


def thread_limits(threads: int = 1) -> dict[str, str]:
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


def isolated(function: Callable[..., R], *arguments: Any, threads: int = 1) -> R:
    """Calls `function` in a new process, which inherits no caches, memory or thread pools."""
    with patch.dict(os.environ, thread_limits(threads)), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def show(title: str, table: pd.DataFrame | pd.Series | Mapping[str, Any]) -> None:
    table = pd.Series(table, dtype=object) if isinstance(table, Mapping) else table
    if len(table):
        print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format, na_rep='-')}", flush=True)

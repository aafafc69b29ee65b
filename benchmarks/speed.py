"""How fast the training loop is, whether refits leak, and what whole commands cost as a chain grows."""

import math
import resource
import tempfile
import time
import timeit
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import yaml

from benchmarks.commands import gibibytes, time_command
from benchmarks.harness import Source, command_line, isolated, show, started
from pipeline.data.writing import clock_time, write_parquet
from pipeline.model.descent import compiled_epoch, descend, load_tensorflow
from pipeline.model.forecaster import fit
from pipeline.model.network import Architecture

_PARTS = ("loop", "refits", "commands")
_MATRIX_SIZE = 1024
_LARGE_CHAIN = 100_000  # series


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("speed", __doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--refits", type=int, default=50)
    parser.add_argument("--copies", nargs="+", type=int, default=[1, 10], help="how many times over to take the stores")
    with started(parser, arguments) as (options, sources, journal):
        for source in sources:
            if "loop" in options.only:
                rates = {
                    n: journal.recall(source, f"loop {n}", partial(isolated, training_loop, source, n, threads=n))
                    for n in options.threads
                }
                show(f"{source.name}: the training loop, by threads", pd.DataFrame(rates))
            if "refits" in options.only:
                measure = partial(isolated, refits, source, options.refits)
                show(f"{source.name}: refits", journal.recall(source, f"{options.refits} refits", measure))
            if "commands" in options.only:
                costs = [journal.recall(source, f"commands {n}", partial(commands, source, n)) for n in options.copies]
                _report_commands(source, pd.concat(map(pd.DataFrame, costs)))


def training_loop(source: Source, threads: int) -> dict[str, float]:
    """Rates are of the quickest epoch and the quickest product, which other work on the machine disturbs least."""
    tf, panel = load_tensorflow(threads), source.panel()
    epochs = []

    def timed(architecture: Architecture, *arguments: Any) -> Any:
        wall, cpu = time.perf_counter(), time.process_time()
        result = descend(architecture, *arguments)
        steps, _, rows = arguments[-2].shape
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        epochs.append({"steps": steps, "work": steps * rows * flops_per_row(architecture), "wall": wall, "cpu": cpu})
        return result

    began = time.process_time()
    with patch("pipeline.model.training.descend", timed):
        fit(panel, source.settings(f"training.threads={threads}"))
    seconds, table = time.process_time() - began, pd.DataFrame(epochs, columns=["steps", "work", "wall", "cpu"])
    matrix = np.random.default_rng(0).random((_MATRIX_SIZE, _MATRIX_SIZE), np.float32)
    tensor = tf.constant(matrix)
    return {
        "ms a step": 1e3 * (table["wall"] / table["steps"]).min(),
        "GFLOP/s": (table["work"] / table["wall"]).max() / 1e9,
        "GFLOP a CPU second": (table["work"] / table["cpu"]).max() / 1e9,
        "GFLOP/s of a product in TensorFlow": _product_rate(lambda: (tensor @ tensor).numpy()),
        "GFLOP/s of a product in NumPy": _product_rate(lambda: matrix @ matrix),
        "CPU seconds to fit": seconds,
        "share of them in the loop": table["cpu"].sum() / seconds,
    }


def flops_per_row(architecture: Architecture) -> int:
    """Of the matrix products alone: one forwards, one for the weights' gradient and, past the inputs, one backwards."""
    products = {"embeddings": 0, "context": 2, "start": 2, "window_0": 2}
    matrices = {name: shape for name, shape in architecture.shapes.items() if not name.startswith("bias")}
    return sum(2 * products.get(name, 3) * math.prod(shape) for name, shape in matrices.items())


def _product_rate(multiply: Callable[[], object]) -> float:
    return 2 * _MATRIX_SIZE**3 / min(timeit.repeat(multiply, number=1, repeat=30)) / 1e9


def refits(source: Source, count: int) -> dict[str, float]:
    """Weekly refits in one process, of two epochs each."""
    panel, settings = source.panel(), source.settings("training.epochs=2")
    architectures, peaks = set(), {}
    for number in range(1, count + 1):
        model = fit(panel.cut(panel.date_of(panel.last_day - 7 * (count - number))), settings)
        architectures.add(model.architecture)
        if number in (1, 10, count // 2, count):
            peaks[f"peak GiB after {number}"] = gibibytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    graphs: list[Any] = [*map(compiled_epoch, architectures)]
    return {"architectures": len(graphs), "traces": sum(g.experimental_get_tracing_count() for g in graphs)} | peaks


def commands(source: Source, copies: int) -> list[dict[str, Any]]:
    """At horizon 14. The first command also creates the databases, and the forecast uses the model that it stored."""
    with tempfile.TemporaryDirectory() as folder:
        data, home = Path(folder, source.name), Path(folder, "home")
        # A child inherits its parent's peak memory, so this process must not hold the data.
        series = isolated(write_copies, source, copies, data)
        return [
            {"command": command, "series": series}
            | time_command(command, Source(data), home, "horizon=14", "backtest.refit_every=0")
            for command in ("train", "forecast", "backtest")
        ]


def write_copies(source: Source, copies: int, folder: Path) -> int:
    """Writes a data folder with every store `copies` times, and returns its number of series."""
    tables = source.tables()
    for name, table in vars(tables).items():
        if table is None:
            continue
        if name == "sales" and "store" not in table:
            table = table.assign(store="store")
        for column in table.columns.intersection(["sold_out_at", "opens", "closes"]):
            table = table.assign(**{column: table[column].map(clock_time, na_action="ignore")})
        if "store" in table:
            own = table.dropna(subset="store")
            further = [own.assign(store=own["store"].astype(str) + f" copy {copy}") for copy in range(1, copies)]
            table = pd.concat([table, *further])
        write_parquet(table, folder / f"{name}.parquet")
    settings = source.settings().model_dump(mode="json", exclude={"reading"})
    (folder / "bandcast.yaml").write_text(yaml.safe_dump(settings))
    return copies * (tables.sales.groupby(tables.keys).ngroups if tables.keys else 1)


def _report_commands(source: Source, costs: pd.DataFrame) -> None:
    show(f"{source.name}: whole commands", costs.set_index(["command", "series"]).sort_index())
    if costs["series"].nunique() > 1:
        measures = ["cpu_seconds", "peak_gib"]
        lines = {
            command: np.polyval(np.polyfit(own["series"], own[measures], 1), _LARGE_CHAIN)
            for command, own in costs.groupby("command")
        }
        show(f"Extrapolated in a straight line to {_LARGE_CHAIN:,} series", pd.DataFrame(lines, measures).T)


if __name__ == "__main__":
    main()

"""How fast the training loop is, and whether refits leak."""

import math
import resource
import time
import timeit
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.commands import gibibytes
from benchmarks.harness import Source, command_line, isolated, show, started
from pipeline.model.forecaster import fit
from pipeline.model.network import Architecture
from pipeline.model.optimiser import compiled_epoch, load_tensorflow, run_epoch

_PARTS = ("loop", "refits")
_MATRIX_SIZE = 1024


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("speed", __doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--refits", type=int, default=50)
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


def training_loop(source: Source, threads: int) -> dict[str, float]:
    """Rates are of the quickest epoch and the quickest product, which other work on the machine disturbs least."""
    tf, panel = load_tensorflow(threads), source.panel()
    epochs = []

    def timed(architecture: Architecture, *arguments: Any) -> Any:
        wall, cpu = time.perf_counter(), time.process_time()
        result = run_epoch(architecture, *arguments)
        steps, _, rows = arguments[-2].shape
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        epochs.append({"steps": steps, "work": steps * rows * flops_per_row(architecture), "wall": wall, "cpu": cpu})
        return result

    began = time.process_time()
    with patch("pipeline.model.training.run_epoch", timed):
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


if __name__ == "__main__":
    main()

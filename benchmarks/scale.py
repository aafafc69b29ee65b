"""What whole commands cost as a chain grows, what Dask gains, and what training on a sample loses."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from benchmarks.commands import time_command
from benchmarks.copies import Shape, write_copies
from benchmarks.harness import Journal, Source, command_line, isolated, show, started
from benchmarks.rolling import fit_before_test, roll
from benchmarks.scoring import score

_PARTS = ("commands", "sampling")
_ON_DASK = "compute.dask=local"
# A forecast needs a model, so `train` or `run` comes before it.
_STEPS = {
    "train": ("train",),
    "forecast": ("forecast",),
    "one-worker": ("forecast", _ON_DASK, "compute.workers=1"),
    "two-workers": ("forecast", _ON_DASK, "compute.workers=2"),
    "run": ("run",),
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("scale", __doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--copies", nargs="+", type=int, default=[9, 90], help="how many times over to take the series")
    parser.add_argument("--shape", choices=get_args(Shape), default="stores", help="what the copies are")
    parser.add_argument("--steps", nargs="+", choices=_STEPS, default=list(_STEPS))
    parser.add_argument("--shares", nargs="+", type=float, default=[1, 0.25, 0.1], help="of the series, to train on")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    with started(parser, arguments) as (options, sources, journal):
        for source in sources:
            if "commands" in options.only:
                costs = [
                    row for n in options.copies for row in commands(source, journal, n, options.shape, options.steps)
                ]
                show(f"{source.name}: whole commands", pd.DataFrame(costs).set_index(["step", "series"]).sort_index())
            if "sampling" in options.only:
                scores = [
                    journal.recall(source, f"share {share:g} seed {seed}", partial(sampled, source, share, seed))
                    for seed in options.seeds
                    for share in options.shares
                ]
                means = pd.DataFrame(scores).groupby("share", sort=False).mean()
                show(f"{source.name}: training on a sample", means.assign(ratio=means["loss"] / means["loss"].iloc[0]))


def commands(source: Source, journal: Journal, copies: int, shape: Shape, steps: list[str]) -> list[dict[str, Any]]:
    """One after another, in a new home. The first also creates the databases."""

    def measure() -> list[dict[str, Any]]:
        with tempfile.TemporaryDirectory() as folder:
            data, home = Source(Path(folder, source.name)), Path(folder, "home")
            # A child inherits its parent's peak memory, so this process must not hold the data.
            series = isolated(write_copies, source, copies, data.folder, shape)
            return [
                {"step": step, "series": series} | time_command(_STEPS[step][0], data, home, *_STEPS[step][1:])
                for step in steps
            ]

    return journal.recall(source, f"{copies} copies as {shape}: {' '.join(steps)}", measure)


def sampled(source: Source, share: float, seed: int) -> dict[str, float]:
    """The back-test's scores over all series, of one model that has learnt from a `share` of them."""
    panel = source.panel()
    size = round(share * len(panel.series) * (panel.last_day + 1 - source.settings().backtest.days))
    settings = source.settings(f"seed={seed}", f"training.sample_size={size}")
    scores = score(roll(fit_before_test(panel, settings), panel), panel, settings.levels)
    return {"share": share, "loss": scores["loss"], "cover_gap": scores["cover_gap"]}


if __name__ == "__main__":
    main()

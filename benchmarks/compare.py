"""Bandcast beside its peers. Each fits once, before the back-test, and forecasts every HORIZON days."""

import shutil
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.stats import gmean

from benchmarks.commands import time_command
from benchmarks.contenders import run_bandcast, run_peer
from benchmarks.harness import Journal, Source, command_line, isolated, show, started
from benchmarks.peers import PEERS
from pipeline.errors import InputError

_CASE = ["data", "horizon"]
_FIT_ONCE = "backtest.refit_every=0"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("compare", __doc__)
    parser.add_argument("--horizons", nargs="+", type=int, default=[1, 14])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="give no name to run none")
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has the `peers` extra")
    parser.add_argument("--refit", action="store_true", help="also run the first seed on the usual refit schedule")
    parser.add_argument("--command", type=Path, metavar="DATA", help="also time `bandcast backtest` on this folder")
    with started(parser, arguments) as (options, sources, journal):
        python = shutil.which(options.python)
        if python is None:
            raise InputError(f"--python {options.python}: no such program. Give the path of a Python interpreter.")
        variants = {("bandcast", seed): [f"seed={seed}", _FIT_ONCE] for seed in options.seeds}
        variants |= {("refitted", options.seeds[0]): [f"seed={options.seeds[0]}"]} if options.refit else {}
        runs = [
            {"data": source.name, "horizon": horizon} | run
            for source in sources
            for horizon in options.horizons
            for run in _case(source, horizon, variants, options.peers, Path(python).absolute(), journal)
        ]
        report(pd.DataFrame(runs))
        if options.command:
            source = Source(options.command, tuple(options.set))
            costs = journal.recall(source, f"command {options.horizons}", partial(_command, source, options.horizons))
            show(f"The whole command on {source.name}", pd.DataFrame(costs).T)


def _case(
    source: Source,
    horizon: int,
    variants: dict[tuple[str, int], list[str]],
    peers: list[str],
    python: Path,
    journal: Journal,
) -> list[dict[str, Any]]:
    label = f"horizon {horizon} " + ", ".join(f"{model} {seed}" for model, seed in variants)
    ours = journal.recall(source, label, partial(isolated, run_bandcast, source, horizon, list(variants.values())))
    runs = [{"model": model, "seed": seed} | run for (model, seed), run in zip(variants, ours, strict=True)]
    for peer in peers:
        run = journal.recall(source, f"horizon {horizon} {peer}", partial(run_peer, source, horizon, peer, python))
        runs.append({"model": peer} | run)
    return runs


def _command(source: Source, horizons: list[int]) -> dict[str, dict[str, float]]:
    """The first run in a new home also creates the databases, so it is shown apart."""
    labelled = {"first run": horizons[0]} | {f"horizon {horizon}": horizon for horizon in horizons}
    with tempfile.TemporaryDirectory() as home:
        return {
            label: time_command("backtest", source, Path(home), f"horizon={horizon}", _FIT_ONCE)
            for label, horizon in labelled.items()
        }


def report(runs: pd.DataFrame) -> None:
    """`runs` has a row for each case, model and seed. Bandcast's figures are means over the seeds."""

    def by_case(measure: str) -> pd.DataFrame:
        return runs.pivot_table(measure, _CASE, "model", sort=False)

    ours = runs[runs["model"] == "bandcast"]
    loss, gap, seconds = by_case("loss"), by_case("cover_gap"), by_case("cpu_seconds")
    seeded = ours.pivot_table("loss", _CASE, "seed", sort=False)
    overall = {
        "cover gap": gap.mean(),
        "worst gap": gap.max(),
        "coverage error": by_case("coverage_error").mean(),
        "most crossed": by_case("crossed").max(),
        "most negative": by_case("negative").max(),
        "CPU seconds": seconds.sum(),
    }
    peers = [model for model in loss if model in PEERS]
    if peers:
        best = loss[peers].min(axis=1)
        ratios = loss.div(best, axis=0)
        overall = {"loss ÷ best peer": ratios.apply(gmean), "worst ratio": ratios.max()} | overall
        loss = loss.assign(ratio=ratios["bandcast"])
        show("Loss ÷ the best peer's by seed, geometric mean", seeded.div(best, axis=0).apply(gmean))
    show("Loss", loss.assign(lowest_seed=seeded.min(axis=1), highest_seed=seeded.max(axis=1)))
    show("Cover gap", gap.assign(uncalibrated=by_case("raw_cover_gap")["bandcast"]))
    calibration = ours.groupby("seed")[["raw_cover_gap", "cover_gap"]].agg(["mean", "max"])
    show("Cover gap by seed, before and after calibration", calibration)
    show("CPU seconds to fit and forecast", seconds)
    _report_coverage(ours)
    show("All cases", pd.DataFrame(overall))


def _report_coverage(ours: pd.DataFrame) -> None:
    def groups(name: str) -> pd.DataFrame:
        tables = [
            pd.DataFrame(run[f"by_{name}"]).assign(data=run["data"], case=run["horizon"], seed=run["seed"])
            for run in ours.to_dict("records")
        ]
        return pd.concat(tables, ignore_index=True)

    series = groups("series").groupby(["data", "case"], sort=False)["cover_surplus"]
    show("Coverage minus level, over series and seeds", series.describe(percentiles=[0.1, 0.5, 0.9]))
    horizons = groups("horizon")
    show("Coverage minus level, by horizon", horizons.pivot_table("cover_surplus", "horizon", "case"))
    special = groups("special").query("special").groupby(["data", "case"], sort=False)
    show("Special days", special[["rows", "loss", "cover_surplus"]].mean())


if __name__ == "__main__":
    main()

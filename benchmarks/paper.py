"""The paper's study on other data: daily forecasts from 2 April to 21 July, in the last year that has those days."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.figures import draw_horizons, draw_levels
from benchmarks.harness import ROOT, Journal, Source, command_line, show, started
from benchmarks.rolling import fit_before_test, roll
from benchmarks.scoring import score
from pipeline.data.laying_out import build_panel
from pipeline.data.panel import Panel
from pipeline.errors import InputError
from pipeline.evaluation.backtest import backtest
from pipeline.evaluation.search_space import groups_in_use
from pipeline.features.inputs import InputBuilder
from pipeline.features.rows import Rows
from pipeline.model.forecaster import Forecaster
from pipeline.model.network import NUMPY, forward
from pipeline.model.optimiser import load_tensorflow
from pipeline.settings.loading import override

_RECIPE = ROOT / "conf" / "paper.yaml"
_DAYS, _MOST_SERIES, _PLOTTED_SERIES = 111, 15, 4
_PERIOD = f"backtest.days={_DAYS}", "backtest.refit_every=0"
# Training, horizon and level.
_RUNS = [(training, 1, level) for training in ("joint", "separate") for level in (90, 80, 75, 70)]
_RUNS += [("joint", 7, 75), ("joint", 14, 75)]
_PARTS = ("recipe", "groups")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("paper", __doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--figures", type=Path, metavar="DIR", help="draw the first seed's forecasts there")
    with started(parser, arguments) as (options, sources, journal):
        panels = {source: study_panel(source) for source in sources}
        if "recipe" in options.only:
            _report_recipe(panels, options.seeds, journal, options.figures)
        if "groups" in options.only:
            _report_groups(panels, options.seeds, journal)


def study_panel(source: Source) -> Panel:
    """The first fifteen series, up to the study's last day."""
    tables = source.tables()
    sales = tables.sales
    if tables.keys:
        sales = sales[sales.groupby(tables.keys).ngroup() < _MOST_SERIES]
    panel = build_panel(replace(tables, sales=sales), source.settings())
    end = pd.Timestamp(panel.cutoff.year - ((panel.cutoff.month, panel.cutoff.day) < (7, 21)), 7, 21)
    if panel.day_of(end) < 2 * _DAYS:
        raise InputError(
            f"{source.folder}: the study needs sales from 2 April to 21 July of one year, and {_DAYS} days before. "
            f"These run from {panel.start:%F} to {panel.cutoff:%F}: give a longer history."
        )
    return panel.cut(end)


def _report_recipe(panels: dict[Source, Panel], seeds: list[int], journal: Journal, figures: Path | None) -> None:
    runs = pd.DataFrame(
        {"data": source.name, "seed": seed}
        | dict(zip(("training", "horizon", "level"), run, strict=True))
        | journal.recall(source, f"{run} seed {seed}", partial(_run_recipe, source, panel, seed, *run))
        for source, panel in panels.items()
        for seed in seeds
        for run in _RUNS
    )
    cases = ["training", "horizon", "level"]
    coverage = runs.pivot_table("coverage", cases, "data", sort=False)
    by_seed = runs.pivot_table("coverage", cases, "seed", sort=False)
    show("Coverage", coverage.assign(mean=by_seed.mean(axis=1), lowest=by_seed.min(axis=1), top=by_seed.max(axis=1)))
    trainings = runs[runs["horizon"] == 1].groupby(["data", "training"], sort=False)
    show("Joint against separate", trainings[["loss", "cover_gap", "crossed", "fit_seconds"]].mean())
    epochs = runs.groupby(["data", "horizon"], sort=False)[["best_epoch", "last_epoch"]]
    show("Epochs", epochs.agg(["min", "median", "max"]))
    if figures:
        for name, own in runs[(runs["seed"] == seeds[0]) & (runs["training"] == "joint")].groupby("data"):
            plotted = {(run.horizon, run.level): pd.DataFrame(run.plotted) for run in own.itertuples()}
            draw_levels({level: plotted[1, level] for level in (70, 80, 90)}, figures / f"paper-{name}.png")
            draw_horizons({days: plotted[days, 75] for days in (7, 14)}, 75, figures / f"paper-{name}-horizons.png")


def _run_recipe(source: Source, panel: Panel, seed: int, training: str, horizon: int, level: int) -> dict[str, Any]:
    choices = f"seed={seed}", f"network.joint={training == 'joint'}", f"horizon={horizon}", f"levels={level}"
    load_tensorflow()
    began = time.process_time()
    model = fit_before_test(panel, source.settings(*_PERIOD, *choices, config=_RECIPE))
    seconds, rows = time.process_time() - began, roll(model, panel)
    scores, losses = score(rows, panel, [level]), [epoch.validation_loss or np.inf for epoch in model.epochs]
    series = panel.series_of(rows)
    shown = np.isin(series, np.linspace(0, len(panel.series) - 1, _PLOTTED_SERIES).round())
    plotted = rows[shown].rename(columns={f"lower_{level}": "lower", f"upper_{level}": "upper"})
    plotted = plotted.assign(series=[*map(panel.label, series[shown])], date=plotted["date"].astype(str))
    return scores | {
        "coverage": scores[f"coverage_{level}"],
        "crossed": _crossed(model, panel, rows),
        "fit_seconds": seconds,
        "best_epoch": int(np.argmin(losses)) + 1,
        "last_epoch": len(losses),
        "plotted": plotted[["series", "date", "demand", "lower", "median", "upper"]].round(2).to_dict("list"),
    }


def _crossed(model: Forecaster, panel: Panel, rows: pd.DataFrame) -> float:
    """The share of rows whose quantiles leave the networks out of order. A forecast has them sorted."""
    cutoff = (rows["cutoff"] - panel.start).dt.days.to_numpy()
    builder, network = InputBuilder(panel, model.encoding, model.settings.features), model.architecture
    inputs = builder.gather(Rows(panel.series_of(rows), cutoff, rows["horizon"].to_numpy()))
    each = forward(network, model.weights, model.stacks.feed(inputs), NUMPY)
    quantiles = (each * network.loss_mask).sum(axis=0).clip(0)
    return float((np.diff(quantiles) < 0).any(axis=1).mean())


def _report_groups(panels: dict[Source, Panel], seeds: list[int], journal: Journal) -> None:
    ratios = {
        (source.name, seed): journal.recall(source, f"groups seed {seed}", partial(_run_groups, source, panel, seed))
        for source, panel in panels.items()
        for seed in seeds
    }
    by_data = pd.DataFrame(ratios).T.groupby(level=0, sort=False)
    show("Loss without the group ÷ loss with the default settings, at horizon 7", by_data.mean().T)
    show("Its range over the seeds", (by_data.max() - by_data.min()).T)


def _run_groups(source: Source, panel: Panel, seed: int) -> dict[str, float]:
    settings = source.settings(*_PERIOD, f"seed={seed}", "horizon=7")

    def loss(changes: dict[str, float]) -> float:
        return score(backtest(panel, override(settings, changes)).rows, panel, settings.levels)["loss"]

    whole = loss({})
    return {group: loss({f"features.weights.{group}": 0}) / whole for group in groups_in_use(panel, settings)}


if __name__ == "__main__":
    main()

"""Forecasts of past days, scored against what sold."""

from datetime import date
from pathlib import Path

import pandas as pd

from flows.runtime.compute import run_each
from flows.runtime.console import progress
from flows.runtime.steps import command, step
from flows.tasks.inputs import DEFAULT_OUT, Inputs, load_inputs
from flows.tasks.results import publish
from flows.tasks.runs import tracked
from pipeline.decisions.goods import check_horizon, purchase_terms
from pipeline.evaluation.backtest import Backtest, combine, plan_folds, run_fold
from pipeline.reporting.outputs import Evaluation, evaluate
from pipeline.settings.loading import load_settings
from pipeline.tracking.runs import Run


@command("backtest")
def backtest(
    data: Path,
    start: date | None = None,
    out: Path = DEFAULT_OUT,
    config: Path | None = None,
    assignments: list[str] | None = None,
) -> dict[str, float]:
    """Tests forecasts from `start` on, by default over the last days. Returns the main metrics."""
    inputs = load_inputs(data, load_settings(data, config, assignments or ()), out).until()
    with tracked(inputs, "backtest") as run:
        _, evaluation = back_test(inputs, run, start)
        publish(inputs, run, out, evaluation=evaluation)
    return evaluation.headline


def back_test(inputs: Inputs, run: Run, start: date | None = None) -> tuple[Backtest, Evaluation]:
    panel, settings = inputs.panel, inputs.settings
    check_horizon(purchase_terms(panel.products, settings), settings.horizon)
    folds = plan_folds(panel, settings, None if start is None else pd.Timestamp(start), plays_stock=True)
    first, last = folds[0].cutoffs[0] + pd.Timedelta(days=1), folds[-1].end
    with progress(f"Back-testing {first:%F} to {last:%F}") as show:
        results = run_each(
            settings,
            run_fold,
            (panel, settings),
            folds,
            lambda done: show(f"{done}/{len(folds)} fits"),
            inputs.in_parts,
        )
        tested = step("calibrate")(combine)(panel, settings, results)
        evaluation = step("evaluate")(evaluate)(panel, settings, tested)
    run.set_tags({"tested_from": f"{first:%F}", "tested_to": f"{last:%F}"})
    run.log_epochs(tested.epochs)
    run.log_metrics(evaluation.headline)
    return tested, evaluation

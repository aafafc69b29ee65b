"""A back-test in two steps, for experiments that need the model itself or change what it sees."""

from collections.abc import Callable

import pandas as pd

from benchmarks.scoring import against
from pipeline.data.panel import Panel
from pipeline.evaluation.backtest import plan_folds
from pipeline.model.forecaster import Forecaster, fit, issue
from pipeline.settings import Settings


def cutoffs_of(panel: Panel, settings: Settings) -> list[pd.Timestamp]:
    return [cutoff for fold in plan_folds(panel, settings) for cutoff in fold.cutoffs]


def fit_before_test(panel: Panel, settings: Settings) -> Forecaster:
    return fit(panel.cut(cutoffs_of(panel, settings)[0]), settings)


def roll(model: Forecaster, panel: Panel, view: Callable[[Panel], Panel] | None = None) -> pd.DataFrame:
    """Rows to score, from a model that sees the `view` of each cutoff's data."""
    state, issued = None, []
    for cut in map(panel.cut, cutoffs_of(panel, model.settings)):
        forecast = issue(model.predict_raw(view(cut) if view else cut), state, model.calibration, model.settings)
        state = forecast.calibration
        issued.append(forecast.rows)
    return against(pd.concat(issued, ignore_index=True), panel)

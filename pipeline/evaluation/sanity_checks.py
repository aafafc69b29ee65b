"""Sanity checks of the very model that would be promoted, and of the latest sales that it learnt from.

They are loose on purpose. They stop what is broken, and let a fresher model through however much trade has changed.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.tables import Tables
from pipeline.evaluation.backtest import Fold, combine, replay
from pipeline.evaluation.baseline import baseline_for
from pipeline.evaluation.checks import Check, check_loss, paired_days
from pipeline.evaluation.unit_changes import RECENT_DAYS, find_unit_changes
from pipeline.features.notices import SomeSeries
from pipeline.model.forecaster import Forecaster
from pipeline.quantiles import quantile_columns
from pipeline.settings import DEFAULT_HORIZON, Settings

_STRIDE = 5
_FIT_TOLERANCE = 0.25
_TOTAL_FACTOR, _SERIES_FACTOR = 2, 10
# Among hundreds of series, one always has odd figures, and they barely affect a global network.
_SHARE_OF_SERIES = 0.02


def find_flaw(tables: Tables, model: Forecaster) -> str | None:
    """Returns why the model cannot serve at all, or None if it can."""
    if not model.is_finite:
        return "Its weights are not all numbers. Train with a lower training.learning_rate."
    try:
        rows = model.predict(tables, model.trained_through).rows
    except ArithmeticError as error:
        return str(error)
    bounds = rows[list(quantile_columns(model.settings.all_levels))].to_numpy()
    if not (np.isfinite(bounds).all() and (np.diff(bounds, prepend=0) >= 0).all()):
        return "Its bounds are not finite, ascending and at least zero."
    return None


def check_sales(panel: AnyPanel) -> Check:
    changes = find_unit_changes(panel)
    if changes.recent <= _SHARE_OF_SERIES:
        return Check(True)
    return Check(False, f"It learnt from sales that look mistyped. {changes.warnings[0]}")


def check_forecast(tables: Tables, candidate: Forecaster, champion: Forecaster | None) -> Check:
    """The candidate's medians must be near the recent sales or the champion's medians, in sum and for each series.

    Only the first two weeks are checked, since the season may change over a longer time.
    """
    cutoff = max(candidate.trained_through, champion.trained_through) if champion else candidate.trained_through
    panel, horizon = candidate.panel(tables, cutoff), min(candidate.settings.horizon, DEFAULT_HORIZON)
    raw, last = candidate.predict_raw(panel, horizon).only, panel.last_recorded_day
    recent = pd.DataFrame(panel.sales[:, max(last + 1 - RECENT_DAYS, 0) : last + 1]).mean(axis=1).to_numpy()
    judged = ~raw.overridden & ~np.isnan(recent)[:, None]
    references = {"recent sales": recent * judged.sum(axis=1)}
    if champion is not None:
        # A model with a longer horizon also lists series that are announced for later.
        theirs = champion.panel(tables, cutoff)
        medians = champion.predict_raw(theirs, horizon).only.medians[theirs.series_of(panel.series[panel.keys])]
        references["champion's"] = (medians * judged).sum(axis=1)
    own = (raw.medians * judged).sum(axis=1)
    # A few units either way mean nothing: the median of a slow seller is zero.
    ratios = [(own.sum() + judged.sum()) / (np.nansum(other) + judged.sum() + 1e-9) for other in references.values()]
    if judged.any() and not any(1 / _TOTAL_FACTOR <= ratio <= _TOTAL_FACTOR for ratio in ratios):
        beside = " and ".join(f"{ratio:.2g} times the {name}" for name, ratio in zip(references, ratios, strict=True))
        return Check(False, f"Its forecast is implausible: {beside}.")
    record = np.fmax.reduce(panel.sales, axis=1) * judged.sum(axis=1)
    wild = np.flatnonzero(own > _SERIES_FACTOR * np.fmax.reduce([record, *references.values()]) + judged.sum(axis=1))
    if len(wild):
        return Check(False, f"Its forecast is far above the best day ever for {SomeSeries.of(panel, wild)}.")
    return Check(True, "Its forecast is finite, ordered and plausible.")


def check_fit(tables: Tables, candidate: Forecaster, champion: Forecaster | None, settings: Settings) -> Check:
    """Checks the loss on the last training days. They flatter the candidate, so only a broken one loses clearly."""
    panel = candidate.panel(tables, candidate.trained_through)
    last = panel.last_recorded_day
    cutoffs = range(max(last - RECENT_DAYS, 2 * _STRIDE), last, _STRIDE)
    if not cutoffs:
        return Check(True)
    fold = Fold(tuple(map(panel.date_of, cutoffs)), panel.date_of(last))
    ours = _in_sample_backtest(tables, candidate, fold)
    theirs = _in_sample_backtest(tables, champion, fold) if champion else baseline_for(panel, settings, ours)
    own, other = paired_days(ours, theirs, settings)
    if own.empty:
        return Check(True)
    tolerance = _FIT_TOLERANCE + settings.promotion.loss_tolerance
    return check_loss(own, other, "champion" if champion else "baseline", tolerance, "training")


def _in_sample_backtest(tables: Tables, model: Forecaster, fold: Fold) -> pd.DataFrame:
    """Back-tests days that the model may have been trained on. Only this check uses it, and it is never published."""
    first, panel = fold.cutoffs[0], model.panel(tables, fold.end)
    unguarded = replace(model, trained_through=first, calibration=replace(model.calibration, cutoff=first))
    return combine(panel, model.settings, [replay(panel, unguarded, fold)]).rows

"""Judging a candidate's settings on days that it has not seen.

The candidate has trained on every day. So a holdout refit is judged in its place: a model with the same settings,
fitted on the sales before the comparison. A champion that has seen nearly all of those days is refitted too.
"""

from functools import partial

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.laying_out import panel_at
from pipeline.data.layout import Layout
from pipeline.data.panel import Panel
from pipeline.data.tables import Tables
from pipeline.evaluation.backtest import Backtest, BacktestPart, Fold, combine, replay, run_fold
from pipeline.evaluation.baseline import baseline_for
from pipeline.evaluation.checks import Check, check_coverage, check_loss, paired_days
from pipeline.model.forecaster import Forecaster
from pipeline.scratch import Kept
from pipeline.settings import Settings

_FEWEST_DAYS = 7
_STRIDE = 3  # days between cutoffs: it shares no factor with a week, so horizons move through the weekdays


def compare_settings(tables: Tables, candidate: Forecaster, champion: Forecaster, settings: Settings) -> list[Check]:
    panel = candidate.panel(tables, candidate.trained_through)
    last = panel.last_recorded_day
    unseen = last - panel.day_of(champion.trained_through)
    days = min(settings.promotion.days, unseen if unseen >= _FEWEST_DAYS else (last + 1) // 3)
    untested = [Check(False, "There are no days of sales on which to compare its settings with the champion's.")]
    if not days:
        return untested
    fold = Fold(
        tuple(map(panel.date_of, range(last - days, last, min(_STRIDE, settings.horizon)))), panel.date_of(last)
    )
    if unseen >= _FEWEST_DAYS:
        theirs = replay(champion.panel(tables, fold.end), champion, fold)
    else:
        theirs = run_fold(panel_at(tables, Layout.of(champion.settings), fold.end), champion.settings, fold)
    ours = combine(panel, settings, [run_fold(panel, settings, fold)]).rows
    own, other = paired_days(ours, combine(panel, champion.settings, [theirs]).rows, settings)
    if own.empty:
        return untested
    return [check_loss(own, other, "champion", settings.promotion.loss_tolerance), check_coverage(own, other, settings)]


def check_backtest(panel: AnyPanel, settings: Settings, backtest: Backtest | None) -> list[Check]:
    """With no champion, the back-test is compared with the baseline, to show whether the model is weak."""
    if backtest is None:
        return []
    parts = panel.map("Comparing with the baseline", partial(_against_baseline, settings), backtest.parts).values()
    own, other = (pd.concat(days).groupby("date").sum() for days in zip(*filter(None, parts), strict=True))
    if own.empty:
        return []
    return [check_loss(own, other, "baseline", settings.promotion.loss_tolerance), check_coverage(own, None, settings)]


def _against_baseline(
    settings: Settings, panel: Panel, tested: Kept[BacktestPart] | None
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    if tested is None:
        return None
    rows = tested.load().rows
    return paired_days(rows, baseline_for(panel, settings, rows), settings)

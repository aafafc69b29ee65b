"""Rolling back-tests. Each fold fits once and drafts its cutoffs; calibration then runs through them all in order."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.errors import InputError
from pipeline.features.anomalies import list_anomalies
from pipeline.features.sell_outs import TradingCurve, estimate_demand
from pipeline.model.calibration import Calibration, uncalibrated
from pipeline.model.dependence import Dependence
from pipeline.model.draft import Draft
from pipeline.model.forecaster import Forecaster, fit, issue
from pipeline.model.training import Epoch
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings


@dataclass(frozen=True)
class Fold:
    """The model is fitted at the first of `cutoffs`. `end` is the last day of the whole back-test.

    Forecasts from `slice_cutoffs` serve only the scores by horizon and by weekday, and teach the calibration nothing.
    """

    cutoffs: tuple[pd.Timestamp, ...]
    end: pd.Timestamp
    slice_cutoffs: tuple[pd.Timestamp, ...] = ()


@dataclass(frozen=True)
class FoldResult:
    fold: Fold
    drafts: list[Draft]  # one for each cutoff of either kind, in order
    calibration: Calibration
    dependence: Dependence
    trading_curve: TradingCurve | None
    epochs: list[Epoch]
    warnings: list[str]


@dataclass(frozen=True)
class Backtest:
    """`rows` and `uncalibrated` hold the days with recorded sales; `forecasts` holds every day that was forecast.

    `actual` is what sold. `demand` is the same, or an estimate on a day that `sold_out` (NaN if it did so too early).
    `slice_rows` and `slice_uncalibrated` are the same from cutoffs on every weekday, where `rows` has them on fewer.
    """

    rows: pd.DataFrame
    uncalibrated: pd.DataFrame
    forecasts: pd.DataFrame
    dependence: dict[pd.Timestamp, Dependence]
    anomalies: pd.DataFrame
    epochs: list[Epoch]
    warnings: list[str]
    slice_rows: pd.DataFrame | None = None
    slice_uncalibrated: pd.DataFrame | None = None


def backtest(panel: Panel, settings: Settings, start: pd.Timestamp | None = None) -> Backtest:
    return combine(panel, settings, [run_fold(panel, settings, fold) for fold in plan_folds(panel, settings, start)])


def plan_folds(panel: Panel, settings: Settings, start: pd.Timestamp | None = None) -> list[Fold]:
    """`start` is the first day forecast. Without it the period ends with the sales, and takes at most half of them."""
    days, end = settings.backtest.days, panel.last_recorded_day
    if end == 0:
        raise InputError("sales: a back-test needs at least two days of sales. Add more, or just train and forecast.")
    room = end + 1 - days >= 4 * settings.horizon + 28
    first = end + 1 - (days if room else min(days, (end + 1) // 2))
    if start is not None:
        first = panel.day_of(start)
        if not 1 <= first <= end:
            raise InputError(
                f"The back-test cannot start on {start:%Y-%m-%d}. Choose a day from "
                f"{panel.date_of(1):%Y-%m-%d} to {panel.date_of(end):%Y-%m-%d}, the last with sales."
            )
    last = min(first + days - 1, end)
    cutoffs = range(first - 1, last, settings.horizon)
    groups: list[list[int]] = []
    for cutoff in cutoffs:
        if not groups or settings.backtest.refit_due(cutoff - groups[-1][0]):
            groups.append([])
        groups[-1].append(cutoff)
    for_slices, folds = _on_every_weekday(cutoffs), []
    for group in groups:
        own = [day for day in for_slices if group[0] <= day < group[-1] + settings.horizon]
        folds.append(Fold(tuple(map(panel.date_of, group)), panel.date_of(last), tuple(map(panel.date_of, own))))
    return folds


def run_fold(panel: Panel, settings: Settings, fold: Fold) -> FoldResult:
    return replay(panel, fit(panel.cut(fold.cutoffs[0]), settings), fold)


def replay(panel: Panel, model: Forecaster, fold: Fold) -> FoldResult:
    drafts = [model.draft(panel.cut(cutoff)) for cutoff in sorted({*fold.cutoffs, *fold.slice_cutoffs})]
    curve = model.encoding.trading_curve
    return FoldResult(fold, drafts, model.calibration, model.dependence, curve, model.epochs, model.warnings)


def combine(panel: Panel, settings: Settings, results: list[FoldResult]) -> Backtest:
    state, issued, raw = None, {}, {}
    for result in results:
        for draft in result.drafts:
            forecast = issue(draft, state, result.calibration, settings)
            if draft.cutoff in result.fold.cutoffs:
                state = forecast.calibration
            issued[draft.cutoff], raw[draft.cutoff] = forecast.rows, uncalibrated(draft)
    final = results[-1]
    cutoffs = [cutoff for result in results for cutoff in result.fold.cutoffs]
    slice_cutoffs = [cutoff for result in results for cutoff in result.fold.slice_cutoffs]
    columns = list(quantile_columns(final.drafts[0].levels))

    def recorded(rows: pd.DataFrame, chosen: list[pd.Timestamp]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The `rows` issued at the `chosen` cutoffs with their outcomes, and the same before calibration."""
        outcomes = outcomes_of(panel, final.trading_curve, rows, final.fold.end)
        bounds = np.concatenate([raw[cutoff].reshape(-1, len(columns)) for cutoff in chosen])[outcomes.index]
        rows = rows.join(outcomes, how="inner").reset_index(drop=True)
        return rows, rows.assign(**dict(zip(columns, bounds.T, strict=True)))

    forecasts = pd.concat([issued[cutoff] for cutoff in cutoffs], ignore_index=True)
    rows, raw_rows = recorded(forecasts, cutoffs)
    slice_rows = raw_slice_rows = None
    if slice_cutoffs:
        sliced = pd.concat([issued[cutoff] for cutoff in slice_cutoffs], ignore_index=True)
        slice_rows, raw_slice_rows = recorded(sliced, slice_cutoffs)
    warnings = [warning for result in results for warning in result.warnings] + _caveats(panel, settings, results)
    return Backtest(
        rows=rows,
        uncalibrated=raw_rows,
        forecasts=forecasts[forecasts["date"] <= final.fold.end].reset_index(drop=True),
        dependence={cutoff: result.dependence for result in results for cutoff in result.fold.cutoffs},
        anomalies=list_anomalies(panel.cut(final.fold.end), settings.features.detect_anomalies),
        epochs=final.epochs,
        warnings=warnings,
        slice_rows=slice_rows,
        slice_uncalibrated=raw_slice_rows,
    )


def outcomes_of(panel: Panel, curve: TradingCurve | None, forecasts: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
    """What happened, indexed like `forecasts`, for the rows with recorded sales."""
    rows = forecasts[forecasts["date"] <= end]
    cells = panel.series_of(rows), (rows["date"] - panel.start).dt.days.to_numpy()
    outcomes = {
        "actual": panel.sales[cells],
        "demand": estimate_demand(panel, curve)[cells],
        "sold_out": False if panel.sold_out_at is None else ~np.isnan(panel.sold_out_at[cells]),
    }
    return pd.DataFrame(outcomes, index=rows.index).dropna(subset="actual")


def _on_every_weekday(cutoffs: range) -> list[int]:
    """Days spread over the same period, equally many on each weekday; none if `cutoffs` meet every weekday already.

    Forecasts that are whole weeks apart put each horizon on one weekday, so its score would be that weekday's.
    """
    horizon = cutoffs.step
    if horizon == 1 or len({day % 7 for day in cutoffs}) == 7:
        return []
    # Later days have no room for the whole horizon. They are taken only if a week of cutoffs needs them.
    days = range(cutoffs.start, cutoffs.stop)[: max(cutoffs.stop - cutoffs.start - horizon + 1, 7)]
    count = 7 * math.ceil(len(cutoffs) / 7)
    turns = [(turn, days[turn % 7 :: 7]) for turn in range(count)]
    return sorted({weekdays[turn * len(weekdays) // count] for turn, weekdays in turns if weekdays})


def _caveats(panel: Panel, settings: Settings, results: list[FoldResult]) -> list[str]:
    caveats = []
    days = (results[-1].fold.end - results[0].fold.cutoffs[0]).days
    if days < settings.backtest.days:
        caveats.append(f"The back-test covers {days} days, not {settings.backtest.days}: the sales allow no more.")
    if panel.weather.columns and panel.weather.keys is None and settings.features.weight("weather"):
        caveats.append(
            "The weather has no `issued` column, so the back-test used observed weather. That flatters it: "
            "a real forecast has only a weather forecast to go on."
        )
    return caveats

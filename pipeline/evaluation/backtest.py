"""Rolling back-tests. Each fold fits once and makes raw forecasts, which are then all calibrated in order of cutoff."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel, joined_rows
from pipeline.data.panel import Panel
from pipeline.data.samples import draw_groups
from pipeline.data.tables import ID_COLUMNS
from pipeline.errors import InputError
from pipeline.evaluation.daily_forecasts import DailyFold, DailyForecasts, calibrate_daily, forecast_daily
from pipeline.evaluation.weather_caveats import weather_caveats
from pipeline.features.anomalies import list_anomalies
from pipeline.features.sell_outs import TradingCurve, estimate_demand
from pipeline.model.calibration import Calibration, uncalibrated
from pipeline.model.dependence import Dependence
from pipeline.model.forecaster import Forecaster, fit, issue
from pipeline.model.raw_forecast import RawForecast, RawPart
from pipeline.model.training import Epoch
from pipeline.quantiles import quantile_columns
from pipeline.scratch import Keep, Kept
from pipeline.settings import Settings

_ORDER = ["cutoff", *ID_COLUMNS, "horizon"]
_RawAndIssued = tuple[Kept[RawPart], Kept[pd.DataFrame]]
_Issued = dict[int, _RawAndIssued]  # from one cutoff, by part


@dataclass(frozen=True)
class Fold:
    """One fit, made at the first of its `cutoffs`. `end` is the last day of the whole back-test.

    Forecasts from `slice_cutoffs` are used only for the scores by horizon and by weekday. They do not update the
    calibration. With `plays_stock`, stocked goods are also forecast from every day, with a calibration of their own.
    """

    cutoffs: tuple[pd.Timestamp, ...]
    end: pd.Timestamp
    slice_cutoffs: tuple[pd.Timestamp, ...] = ()
    plays_stock: bool = False


@dataclass(frozen=True)
class FoldResult:
    fold: Fold
    raw_forecasts: list[RawForecast]  # one for each of the fold's `cutoffs`
    raw_slices: list[RawForecast]  # the same for its `slice_cutoffs`, and for the series of `slice_panel`
    calibration: Calibration
    dependence: Dependence
    trading_curve: TradingCurve | None
    epochs: list[Epoch]
    warnings: list[str]
    daily: DailyFold | None


@dataclass(frozen=True)
class BacktestPart:
    """One part's forecasts, by cutoff, series and horizon.

    `rows` and `uncalibrated` hold the days with recorded sales, and `forecasts` every day that was forecast. `actual`
    is what sold. `demand` is the same without what adjustments explain, and an estimate on a day that `sold_out` (NaN
    if it did so too early).
    """

    rows: pd.DataFrame
    uncalibrated: pd.DataFrame
    forecasts: pd.DataFrame


@dataclass(frozen=True)
class Backtest:
    """`parts` has an entry for each part of the panel that had any series at a cutoff.

    If the cutoffs of `parts` miss some weekdays, `slices` holds further forecasts from cutoffs on every weekday. It
    holds them with their own panel, which for a large chain is a sample.
    """

    parts: Mapping[int, Kept[BacktestPart]]
    dependence: dict[pd.Timestamp, Dependence]  # for each cutoff, in order
    end: pd.Timestamp  # the last day forecast
    anomalies: pd.DataFrame
    epochs: list[Epoch]
    warnings: list[str]
    slices: tuple[AnyPanel, Mapping[int, Kept[BacktestPart]]] | None = None
    daily: DailyForecasts | None = None

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The scored rows of all parts in one table."""
        return joined_rows((part.load().rows for part in self.parts.values()), _ORDER)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The forecasts of all parts in one table."""
        return joined_rows((part.load().forecasts for part in self.parts.values()), _ORDER)


def backtest(
    panel: AnyPanel, settings: Settings, start: pd.Timestamp | None = None, plays_stock: bool = False
) -> Backtest:
    folds = plan_folds(panel, settings, start, plays_stock)
    return combine(panel, settings, [run_fold(panel, settings, fold) for fold in folds])


def plan_folds(
    panel: AnyPanel, settings: Settings, start: pd.Timestamp | None = None, plays_stock: bool = False
) -> list[Fold]:
    """`start` is the first day forecast.

    By default the period ends with the sales, and is at most half of a short history.
    """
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
        days_of = tuple(map(panel.date_of, group)), panel.date_of(last), tuple(map(panel.date_of, own))
        folds.append(Fold(*days_of, plays_stock))
    return folds


def run_fold(panel: AnyPanel, settings: Settings, fold: Fold) -> FoldResult:
    return replay(panel, fit(panel.cut(fold.cutoffs[0]), settings), fold)


def replay(panel: AnyPanel, model: Forecaster, fold: Fold) -> FoldResult:
    """Makes the fold's raw forecasts with a model that is already fitted."""
    by_cutoff = {cutoff: model.predict_raw(panel.cut(cutoff)) for cutoff in fold.cutoffs}
    sliced = slice_panel(panel, model.settings) if fold.slice_cutoffs else panel
    raw_slices = [
        by_cutoff[cutoff] if sliced is panel and cutoff in by_cutoff else model.predict_raw(sliced.cut(cutoff))
        for cutoff in fold.slice_cutoffs
        if sliced.day_of(cutoff) >= sliced.listed_from.min()
    ]
    learnt = model.calibration, model.dependence, model.encoding.trading_curve, model.epochs, model.warnings
    daily = forecast_daily(panel, model, fold.cutoffs, fold.end) if fold.plays_stock else None
    return FoldResult(fold, list(by_cutoff.values()), raw_slices, *learnt, daily)


def slice_panel(panel: AnyPanel, settings: Settings) -> AnyPanel:
    """Returns the panel for the scores by horizon and by weekday. They are means, so a large chain's sample will do."""
    drawn = draw_groups(panel, settings.training.sample_size)
    return panel if len(drawn) == len(panel.series) else panel.select(drawn)


def combine(panel: AnyPanel, settings: Settings, results: list[FoldResult]) -> Backtest:
    """Calibrates the raw forecasts of all folds in order, and joins them to what sold."""
    state, final = None, results[-1]
    issued: list[_Issued] = []
    for_slices: list[_Issued] = []
    for result in results:
        # A forecast that serves both purposes is one object, and is calibrated once.
        of_slices, main = ({id(raw): raw for raw in each} for each in (result.raw_slices, result.raw_forecasts))
        for raw in sorted((of_slices | main).values(), key=lambda raw: raw.cutoff):
            forecast = issue(raw, state, result.calibration, settings)
            parts = {number: (raw.parts[number], rows) for number, rows in forecast.parts.items()}
            if id(raw) in of_slices:
                for_slices.append(parts)
            if id(raw) in main:
                state = forecast.calibration
                issued.append(parts)
    slices = None
    if for_slices:
        sliced = slice_panel(panel, settings)
        slices = sliced, _beside_sales(sliced, final, for_slices)
    warnings = [warning for result in results for warning in result.warnings] + _caveats(panel, settings, results)
    return Backtest(
        parts=_beside_sales(panel, final, issued),
        dependence={cutoff: result.dependence for result in results for cutoff in result.fold.cutoffs},
        end=final.fold.end,
        anomalies=list_anomalies(panel.cut(final.fold.end), settings.features.detect_anomalies),
        epochs=final.epochs,
        warnings=warnings,
        slices=slices,
        daily=calibrate_daily(
            panel, settings, final.trading_curve, [result.daily for result in results if result.daily]
        ),
    )


def _beside_sales(panel: AnyPanel, final: FoldResult, issued: list[_Issued]) -> dict[int, Kept[BacktestPart]]:
    by_part = {number: [parts[number] for parts in issued if number in parts] for number in panel.parts}
    work = partial(_test_part, final.trading_curve, final.fold.end, panel.keep)
    return {number: part for number, part in panel.map("Looking up what sold", work, by_part).items() if part}


def _test_part(
    curve: TradingCurve | None, end: pd.Timestamp, keep: Keep, panel: Panel, issued: list[_RawAndIssued]
) -> Kept[BacktestPart] | None:
    if not issued:
        return None
    raw_parts = [part.load() for part, _ in issued]
    columns = list(quantile_columns(raw_parts[0].levels))
    forecasts = pd.concat([rows.load() for _, rows in issued], ignore_index=True)
    outcomes = outcomes_of(panel, curve, forecasts, end)
    bounds = np.concatenate([uncalibrated(part).reshape(-1, len(columns)) for part in raw_parts])[outcomes.index]
    rows = forecasts.join(outcomes, how="inner").reset_index(drop=True)
    uncalibrated_rows = rows.assign(**dict(zip(columns, bounds.T, strict=True)))
    return keep(BacktestPart(rows, uncalibrated_rows, forecasts[forecasts["date"] <= end].reset_index(drop=True)))


def outcomes_of(panel: Panel, curve: TradingCurve | None, forecasts: pd.DataFrame, end: pd.Timestamp) -> pd.DataFrame:
    """What happened, indexed like `forecasts`, for the rows with recorded sales."""
    rows = forecasts[forecasts["date"] <= end]
    cells = panel.series_of(rows), (rows["date"] - panel.start).dt.days.to_numpy()
    outcomes = {
        "actual": panel.sold[cells],
        "demand": estimate_demand(panel, curve)[cells],
        "sold_out": False if panel.sold_out_at is None else ~np.isnan(panel.sold_out_at[cells]),
    }
    return pd.DataFrame(outcomes, index=rows.index).dropna(subset="actual")


def _on_every_weekday(cutoffs: range) -> list[int]:
    """Returns cutoffs over the same period, equally many on each weekday, or none if `cutoffs` has every weekday.

    If cutoffs are whole weeks apart, each horizon always falls on one weekday, and its score is that weekday's.
    """
    horizon = cutoffs.step
    if horizon == 1 or len({day % 7 for day in cutoffs}) == 7:
        return []
    # Later days have no room for the whole horizon. They are taken only if a week of cutoffs needs them.
    days = range(cutoffs.start, cutoffs.stop)[: max(cutoffs.stop - cutoffs.start - horizon + 1, 7)]
    count = 7 * math.ceil(len(cutoffs) / 7)
    turns = [(turn, days[turn % 7 :: 7]) for turn in range(count)]
    return sorted({weekdays[turn * len(weekdays) // count] for turn, weekdays in turns if weekdays})


def _caveats(panel: AnyPanel, settings: Settings, results: list[FoldResult]) -> list[str]:
    caveats = []
    days = (results[-1].fold.end - results[0].fold.cutoffs[0]).days
    if days < settings.backtest.days:
        caveats.append(f"The back-test covers {days} days, not {settings.backtest.days}: the sales allow no more.")
    cutoffs = [cutoff for result in results for cutoff in result.fold.cutoffs]
    return caveats + weather_caveats(panel, settings, cutoffs, results[-1].fold.end)

"""A forecast from every day of a back-test, for the goods that are stocked: a shop orders from its latest one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.samples import sample_panel
from pipeline.data.supply_terms import supply_terms
from pipeline.features.sell_outs import TradingCurve, estimate_demand
from pipeline.model.calibration import Calibration
from pipeline.model.dependence import Dependence
from pipeline.model.forecaster import Forecaster, issue
from pipeline.model.prediction import in_whole_units
from pipeline.model.raw_forecast import RawForecast
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings

_SAMPLE_SHARE = 20  # these forecasts are many, so their sample is this many times smaller than the training's


@dataclass(frozen=True)
class DailyFold:
    """What one fit of a back-test forecast. A cutoff before the sample's first sale has no forecast."""

    cutoffs: pd.DatetimeIndex
    raw_forecasts: list[RawForecast]
    calibration: Calibration
    dependence: Dependence


@dataclass(frozen=True)
class DailyForecasts:
    """An item is a stocked series. A series has zeros at the cutoffs at which it was not yet `listed`."""

    first_cutoff: pd.Timestamp
    first_day: int  # the day after it, among those of the `demand`
    products: pd.DataFrame  # a row for each item
    demand: np.ndarray  # [item, day], up to the last day forecast
    bounds: np.ndarray  # [cutoff, item, horizon, quantile], and 0 on days that are taken to be closed
    closed: np.ndarray  # [cutoff, item, horizon]
    listed: np.ndarray  # [cutoff, item]
    whole_units: np.ndarray  # [cutoff, item]
    dependence: list[Dependence]  # [cutoff]


def stocked_series(panel: AnyPanel) -> np.ndarray:
    """[series]"""
    return supply_terms(panel.products)["stocked"].to_numpy()[panel.product_of]


def forecast_daily(
    panel: AnyPanel, model: Forecaster, cutoffs: tuple[pd.Timestamp, ...], end: pd.Timestamp
) -> DailyFold | None:
    """Over the days that a fold's `cutoffs` forecast, up to `end`. None if nothing is stocked."""
    if not stocked_series(panel).any():
        return None
    sample, last = _sample(panel, model.settings), min(cutoffs[-1] + pd.Timedelta(days=model.settings.horizon), end)
    days = pd.date_range(cutoffs[0], last - pd.Timedelta(days=1))
    raw = [model.predict_raw(sample.cut(day)) for day in days if sample.day_of(day) >= sample.listed_from.min()]
    return DailyFold(days, raw, model.calibration, model.dependence)


def calibrate_daily(
    panel: AnyPanel, settings: Settings, curve: TradingCurve | None, folds: list[DailyFold]
) -> DailyForecasts | None:
    """Each day starts from the calibration of the day before, as in service."""

    def forecasts() -> Iterator[pd.DataFrame]:
        state = None
        for fold in folds:
            for raw in fold.raw_forecasts:
                forecast = issue(raw, state, fold.calibration, settings)
                state = forecast.calibration
                yield forecast.rows

    dependence = {cutoff: fold.dependence for fold in folds for cutoff in fold.cutoffs}
    return _as_arrays(_sample(panel, settings), settings, curve, dependence, forecasts()) if folds else None


def _sample(panel: AnyPanel, settings: Settings) -> Panel:
    return sample_panel(panel, settings.training.sample_size // _SAMPLE_SHARE, stocked_series(panel))


def _as_arrays(
    panel: Panel,
    settings: Settings,
    curve: TradingCurve | None,
    dependence: dict[pd.Timestamp, Dependence],
    forecasts: Iterable[pd.DataFrame],
) -> DailyForecasts:
    series, columns = np.flatnonzero(stocked_series(panel)), list(quantile_columns(settings.all_levels))
    first_cutoff, shape = min(dependence), (len(dependence), len(series), settings.horizon)
    bounds, closed = np.zeros((*shape, len(columns)), np.float32), np.zeros(shape, bool)
    listed = np.zeros(shape[:2], bool)
    for rows in forecasts:
        item = pd.Index(series).get_indexer(panel.series_of(rows))
        rows, item = rows[item >= 0], item[item >= 0]
        cells = (rows["cutoff"] - first_cutoff).dt.days.to_numpy(), item, rows["horizon"].to_numpy() - 1
        bounds[cells], closed[cells], listed[cells[:2]] = rows[columns].mask(rows["closed"], 0), rows["closed"], True
    first_day, sales = panel.day_of(first_cutoff) + 1, panel.sales[series]
    demand = np.fmax(estimate_demand(panel, curve)[series], sales)[:, : first_day + len(dependence)]
    return DailyForecasts(
        first_cutoff=first_cutoff,
        first_day=first_day,
        products=panel.products.iloc[panel.product_of[series]],
        demand=demand,
        bounds=bounds,
        closed=closed,
        listed=listed,
        whole_units=np.array([in_whole_units(sales[:, : first_day + day]) for day in range(len(dependence))]),
        dependence=list(dependence.values()),
    )

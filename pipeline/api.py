"""Bandcast for notebooks: fit, predict and back-test on pandas frames, with no server. See docs/python.md."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias
from warnings import warn

import pandas as pd

from pipeline.data.any_panel import joined_rows
from pipeline.data.laying_out import build_panel, panel_at
from pipeline.data.layout import Layout
from pipeline.data.open_meteo import with_weather
from pipeline.data.reading import read_in_parts, tables_from_frames
from pipeline.data.split_tables import AnyTables, in_parts
from pipeline.data.tables import ID_COLUMNS
from pipeline.decisions.adjusting import adjusted
from pipeline.decisions.orders import with_orders
from pipeline.errors import InputError
from pipeline.evaluation import backtest as backtesting
from pipeline.home import bandcast_home
from pipeline.model import forecaster as forecasting
from pipeline.model.storage import load_forecaster, save_forecaster
from pipeline.reporting.outputs import evaluate, published, with_orders_and_totals
from pipeline.scratch import Scratch
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings, override

__all__ = ["BacktestResult", "Data", "DataWarning", "InputError", "Model", "Plan", "backtest", "fit", "load"]


class DataWarning(UserWarning):
    """Something about the data that a command would list in its results."""


@dataclass(frozen=True)
class Data:
    """The input tables, with the same columns as the files."""

    sales: pd.DataFrame
    stores: pd.DataFrame | None = None
    products: pd.DataFrame | None = None
    weather: pd.DataFrame | None = None
    calendar: pd.DataFrame | None = None
    stock: pd.DataFrame | None = None
    recipes: pd.DataFrame | None = None
    adjustments: pd.DataFrame | None = None


Source: TypeAlias = Data | pd.DataFrame | str | PathLike[str]
Date: TypeAlias = str | pd.Timestamp


@dataclass(frozen=True)
class BacktestResult:
    """The contents of backtest.csv, metrics.json and anomalies.csv."""

    rows: pd.DataFrame
    metrics: dict[str, Any]
    anomalies: pd.DataFrame


@dataclass(frozen=True)
class Plan:
    """The contents of forecast.csv, purchases.csv and ingredients.csv. A file that is not written is None."""

    forecast: pd.DataFrame
    purchases: pd.DataFrame | None
    ingredients: pd.DataFrame | None


class Model:
    """A fitted model, from `fit` or `load`."""

    def __init__(
        self, forecaster: forecasting.Forecaster, settings: Settings, given: Mapping[str, Any] | None = None
    ) -> None:
        self._forecaster, self._settings, self._given = forecaster, settings, dict(given or {})

    @property
    def trained_through(self) -> pd.Timestamp:
        return self._forecaster.trained_through

    def predict(self, data: Source, *, cutoff: Date | None = None, horizon: int | None = None) -> pd.DataFrame:
        """The rows of forecast.csv for the days after `cutoff`, by default the last day with sales."""
        tables, day = _tables(data, self._settings_for(data), predicting=True), _day(cutoff)
        forecast = self._forecaster.predict(tables, day, horizon=horizon)
        _warn(forecast.warnings)
        rows, panel = adjusted(forecast.rows, tables.adjustments), self._forecaster.panel(tables, day)
        return published(with_orders(rows, panel, self._settings), self._settings)

    def plan(self, data: Source, *, cutoff: Date | None = None, horizon: int | None = None) -> Plan:
        """The same forecast, with the purchases and the ingredients that follow from it."""
        tables, day, model = _tables(data, self._settings_for(data), predicting=True), _day(cutoff), self._forecaster
        forecast = model.predict(tables, day, horizon=horizon)
        output = with_orders_and_totals(
            model.panel(tables, day), self._settings, forecast.parts, model.dependence, tables=tables
        )
        _warn([*forecast.warnings, *(output.supplies.warnings if output.supplies else ())])
        rows = published(joined_rows(output.read_parts(), [*ID_COLUMNS, "horizon"]), self._settings)
        files = output.supplies.files if output.supplies else {}
        order = [*ID_COLUMNS, "ingredient", "order_on", "date"]
        found = {name: joined_rows((part.load() for part in parts), order) for name, parts in files.items()}
        return Plan(rows, found.get("purchases.csv"), found.get("ingredients.csv"))

    def _settings_for(self, data: Source) -> Settings:
        """Where the tables come from is a fact about `data`, which need not be what the model was fitted on."""
        current = _settings(data, self._given)
        return self._settings.model_copy(update={"database": current.database, "weather": current.weather})

    def save(self, folder: str | PathLike[str]) -> None:
        save_forecaster(self._forecaster, Path(folder))


def fit(data: Source, settings: Mapping[str, Any] | None = None, *, cutoff: Date | None = None) -> Model:
    """Trains on the sales up to and including `cutoff`, by default all of them."""
    resolved = _settings(data, settings)
    forecaster = forecasting.fit(panel_at(_tables(data, resolved), Layout.of(resolved), _day(cutoff)), resolved)
    _warn(forecaster.warnings)
    return Model(forecaster, resolved, settings)


def load(folder: str | PathLike[str], settings: Mapping[str, Any] | None = None) -> Model:
    """Opens a saved model. `settings` supplies those that it does not keep, such as `reading` and `orders`."""
    forecaster = load_forecaster(Path(folder))
    given = override(Settings(), settings or {})
    supplied = {name: getattr(given, name) for name in ("reading", "orders", "compute")}
    return Model(forecaster, forecaster.settings.model_copy(update=supplied), settings)


def backtest(data: Source, settings: Mapping[str, Any] | None = None, *, start: Date | None = None) -> BacktestResult:
    """Forecasts every `horizon` days over `backtest.days` days from `start`, by default the last ones."""
    resolved = _settings(data, settings)
    panel = build_panel(_tables(data, resolved), resolved)
    result = backtesting.backtest(panel, resolved, _day(start), plays_stock=True)
    _warn(result.warnings)
    evaluation = evaluate(panel, resolved, result)
    return BacktestResult(evaluation.rows, evaluation.metrics, result.anomalies)


def _settings(data: Source, changes: Mapping[str, Any] | None) -> Settings:
    return override(load_settings(None if isinstance(data, Data | pd.DataFrame) else Path(data)), changes or {})


def _tables(data: Source, settings: Settings, predicting: bool = False) -> AnyTables:
    """A fitted model can do without a known-ahead or past-only column, and says so itself."""
    data = Data(data) if isinstance(data, pd.DataFrame) else data
    known, past = (settings.known_ahead, settings.past_only) if predicting else ((), ())
    settings = settings.model_copy(update={"known_ahead": (), "past_only": ()}) if predicting else settings
    if isinstance(data, Data):
        intake = tables_from_frames(settings, **vars(data), also_known=known, also_past=past)
        tables, warnings = in_parts(intake.tables, settings.compute.part_size, Scratch()), intake.warnings
    else:
        read = read_in_parts(Path(data), settings, Scratch(), known, past)
        tables, warnings = read.tables, read.warnings
    tables, outages = with_weather(tables, settings, bandcast_home())
    _warn([*warnings, *outages], depth=4)
    return tables


def _day(date: Date | None) -> pd.Timestamp | None:
    return None if date is None else pd.Timestamp(date)


def _warn(warnings: Iterable[object], depth: int = 3) -> None:
    for warning in warnings:
        warn(str(warning), DataWarning, stacklevel=depth)

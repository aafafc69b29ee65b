"""Forecasts of past cutoffs: which are finished, which model serves each, and how calibration passes between them."""

from dataclasses import dataclass
from functools import cache

import pandas as pd

from pipeline.data.snapshot import fingerprint_at
from pipeline.data.split_tables import AnyTables
from pipeline.lifecycle.versions import (
    ROLLED_BACK,
    Registered,
    Registry,
    Version,
    Versions,
    first_loadable,
    reusable_at,
)
from pipeline.model.forecaster import Forecaster, issue
from pipeline.model.raw_forecast import RawForecast
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings
from pipeline.store.forecasts import ForecastStore, Origin


@dataclass(frozen=True)
class Stretch:
    """Consecutive cutoffs that one model serves. `serving` is None if that model has yet to be trained."""

    trained_through: pd.Timestamp
    serving: Registered | None
    cutoffs: list[pd.Timestamp]


def finished_cutoffs(
    store: ForecastStore, versions: Versions, cutoffs: list[pd.Timestamp], settings: Settings
) -> set[pd.Timestamp]:
    """Returns the cutoffs already stored with the right horizon and levels, by a model that was not rolled back."""
    given_up = [number for number, version in versions.items() if version.promotion == ROLLED_BACK]

    def fits(rows: pd.DataFrame) -> bool:
        if rows["model_version"].isin(given_up).any():
            return False
        return rows["horizon"].max() == settings.horizon and set(quantile_columns(settings.all_levels)) <= set(rows)

    return {cutoff for cutoff in set(cutoffs) & set(store.cutoffs()) if fits(next(store.read_parts(cutoff)))}


def plan_stretches(registry: Registry, cutoffs: list[pd.Timestamp], settings: Settings) -> list[Stretch]:
    """Each cutoff gets the newest model that saw nothing after it, or a new one if that is due for a refit."""
    versions, stretches = registry.versions(), list[Stretch]()

    @cache
    def first_of(*candidates: Version) -> Registered | None:
        return first_loadable(registry, candidates)

    for cutoff in cutoffs:
        choices = stretches[-1:]
        if found := first_of(*reusable_at(versions, cutoff, settings)):
            choices.append(Stretch(found.version.trained_through, found, []))
        best = max(choices, key=lambda stretch: stretch.trained_through, default=None)
        if best is None or settings.backtest.refit_due((cutoff - best.trained_through).days):
            best = Stretch(cutoff, None, [])
        if not best.cutoffs:
            stretches.append(best)
        best.cutoffs.append(cutoff)
    return stretches


def raw_forecasts(
    tables: AnyTables, model: Forecaster, horizon: int, cutoffs: list[pd.Timestamp]
) -> list[tuple[RawForecast, str]]:
    """Returns each cutoff's raw forecast, and the fingerprint of the data known then. Calls can run in parallel."""
    return [
        (model.predict_raw(model.panel(tables, day), horizon), fingerprint_at(tables, model.layout, day))
        for day in cutoffs
    ]


def calibrate_and_store(store: ForecastStore, days: list[tuple[RawForecast, str]], serving: Registered) -> None:
    """Each day starts from the calibration of the day before, or from the model's own if that day stored none."""
    for raw, known in days:
        carried = store.calibration_at(raw.cutoff - pd.Timedelta(days=1))
        forecast = issue(raw, carried, serving.model.calibration, serving.model.settings)
        store.keep(forecast, raw.cutoff, Origin(serving.version.number, known))
        forecast.discard()
    for raw, _ in days:  # only now, since the step may be repeated
        raw.discard()

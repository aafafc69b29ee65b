"""A forecast in service: which model makes it, what calibration it starts from, and whether it is stored."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from pipeline.data.snapshot import fingerprint_at
from pipeline.data.split_tables import AnyTables
from pipeline.lifecycle.versions import Registered, Registry, Version, Versions, first_loadable, lineage, reusable_at
from pipeline.model.calibration import Calibration
from pipeline.model.forecaster import Forecast, Forecaster
from pipeline.settings import Settings
from pipeline.store.forecasts import ForecastStore, Origin

_MOST_REPLAYED = 28


def serving_model(
    registry: Registry, champion: Registered, cutoff: pd.Timestamp, settings: Settings
) -> Registered | None:
    """Returns the champion, or an earlier version if the champion saw later sales, or None if one must be trained."""
    if champion.version.trained_through <= cutoff:
        return champion
    return first_loadable(registry, reusable_at(registry.versions(), cutoff, settings))


def latest_possible(tables: AnyTables, today: pd.Timestamp) -> pd.Timestamp:
    """Returns the latest real cutoff. Any later one is a preview or a typo. `today` is the cutoff of a run due now."""
    return max(today + pd.Timedelta(days=1), tables.last_sale)


def is_issued(
    champion: Version, cutoff: pd.Timestamp, tables: AnyTables, issued: list[pd.Timestamp], today: pd.Timestamp
) -> bool:
    """Whether a forecast goes on record. It must be the champion's, from a day that has come, and not rewrite the past.

    A forecast from the latest sales goes on record even if a later cutoff is there, since that one may be a typo.
    """
    latest = latest_possible(tables, today)
    superseded = any(cutoff < day <= latest for day in issued) and (cutoff < tables.last_sale or cutoff in issued)
    return champion.trained_through <= cutoff <= latest and not superseded


def starting_calibration(
    store: ForecastStore, trusted: Collection[int], model: Forecaster, tables: AnyTables, cutoff: pd.Timestamp
) -> Calibration | None:
    """Returns the state that the latest earlier forecast by a `trusted` version left, or None for the model's own.

    A model that was rolled back has adapted the state to its own errors. So the days that it served are forecast again
    with `model`, starting from the last state before them.
    """
    state = None
    for day in reversed(store.calibrated_cutoffs()):
        if day < cutoff and store.version_at(day) in trusted and (state := store.calibration_at(day)):
            break
    since = [
        day for day in store.cutoffs() if model.trained_through <= day < cutoff and (not state or day > state.cutoff)
    ]
    for day in since[-_MOST_REPLAYED:]:
        if store.version_at(day) not in trusted and day >= tables.first_sale:
            again = model.predict(tables, day, state)
            state = again.calibration
            again.discard()
    return state


def serve(
    store: ForecastStore,
    versions: Versions,
    champion: Version,
    serving: Registered,
    tables: AnyTables,
    cutoff: pd.Timestamp,
    today: pd.Timestamp,
    horizon: int | None = None,
) -> tuple[Forecast, bool]:
    """The forecast of the `serving` model, and whether it was stored. Call it under the store's lock."""
    model, issued = serving.model, store.cutoffs()
    trusted = {version.number for version in lineage(versions, champion.number)}
    forecast = model.predict(tables, cutoff, starting_calibration(store, trusted, model, tables, cutoff), horizon)
    if is_issued(champion, cutoff, tables, issued, today):
        known = fingerprint_at(tables, model.layout, cutoff)
        store.keep(forecast, cutoff, Origin(serving.version.number, known), tables.adjustments)
        return forecast, True
    if cutoff in issued:
        notice = (
            f"The forecast that was first issued for {cutoff:%Y-%m-%d} stays on record, and this one is not stored."
        )
        return replace(forecast, warnings=[*forecast.warnings, notice]), False
    return forecast, False

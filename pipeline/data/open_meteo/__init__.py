"""Weather from Open-Meteo by store location, with every forecast kept under its issue date."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

import pandas as pd

from pipeline.data.findings import listing
from pipeline.data.open_meteo.cache import Place
from pipeline.data.open_meteo.service import Unavailable
from pipeline.data.open_meteo.updating import update
from pipeline.data.split_tables import AnyTables
from pipeline.data.tables import RANGES
from pipeline.settings import Settings

Given = TypeVar("Given", bound=AnyTables)
_COORDINATES = ["latitude", "longitude"]


def with_weather(tables: Given, settings: Settings, home: Path, now: datetime | None = None) -> tuple[Given, list[str]]:
    """The tables with the weather that `weather.source` asks for, and warnings. A failure leaves what was cached."""
    if settings.weather.source != "open_meteo":
        return tables, []
    if tables.weather is not None:
        return tables, ["Open-Meteo was not asked, since the data have a weather table. Remove one of the two."]
    located, warnings = _located_stores(tables)
    groups = [group for _, group in located.groupby(_COORDINATES)]
    places = [Place(home, *group[_COORDINATES].iloc[0].tolist()) for group in groups]
    try:
        update(places, settings.weather, tables.first_sale, tables.last_sale, now or datetime.now(UTC))
    except Unavailable as error:
        warnings.append(f"Open-Meteo: {error}")
    parts = [place.rows.merge(group["store"], how="cross") for place, group in zip(places, groups, strict=True)]
    if not any(map(len, parts)):
        return tables, warnings
    weather = pd.concat(parts)
    # Observed weather is dated too. In a period without any issue date, it would be taken as known ahead.
    weather["issued"] = weather["issued"].fillna(weather["date"])
    weather = weather.drop_duplicates(["store", "date", "issued"], keep="last").sort_values(["store", "date", "issued"])
    weather = weather if "store" in tables.keys else weather.drop(columns="store")
    return replace(tables, weather=weather.reset_index(drop=True)), warnings


def _located_stores(tables: AnyTables) -> tuple[pd.DataFrame, list[str]]:
    """The stores with coordinates that the service accepts, rounded to about a kilometre, and a warning of the rest."""
    stores = (pd.DataFrame() if tables.stores is None else tables.stores).reindex(columns=["store", *_COORDINATES])
    if "store" in tables.keys:
        selling = pd.Index(tables.series["store"].unique(), name="store")
        stores = stores.set_index("store").reindex(selling).reset_index()
    located = stores["latitude"].between(*RANGES["latitude"]) & stores["longitude"].between(*RANGES["longitude"])
    warnings = []
    if others := stores["store"][~located].fillna("sales").tolist() or ["sales"] * stores.empty:
        warnings.append(f"Open-Meteo: no weather for {listing(others)}. Give latitude and longitude in stores.")
    return stores[located].round(2), warnings

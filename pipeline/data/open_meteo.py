"""Weather from Open-Meteo by store location, with every forecast kept under its issue date."""

import datetime
import logging
import math
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import httpx
import pandas as pd

from pipeline.data.findings import listing, shorten
from pipeline.data.split_tables import AnyTables
from pipeline.data.writing import write_parquet
from pipeline.settings import Settings

Given = TypeVar("Given", bound=AnyTables)
FORMAT_VERSION = 1
KEY_VARIABLE = "OPEN_METEO_API_KEY"
_VARIABLES = {"temperature_2m_max": "t_max", "temperature_2m_min": "t_min", "precipitation_sum": "rain"}
_FORECAST_DAYS = 16
_RECENT_DAYS = 7  # taken from the forecast service, since the archive lags five days
# The free tier allows 600 calls a minute, and counts a call for every two weeks of data.
_FREE_CALLS, _DAYS_A_CALL = 600, 14


class _Unavailable(Exception):
    """Nothing more is asked of the service in this run."""


def with_weather(tables: Given, settings: Settings, cache_dir: Path, today: datetime.date) -> tuple[Given, list[str]]:
    """The tables with weather as known on `today`, and warnings. If the service fails, the cache alone is used."""
    if settings.weather.source != "open_meteo":
        return tables, []
    if tables.weather is not None:
        return tables, ["Open-Meteo was not asked, since the data have a weather table. Remove one of the two."]
    stores = (pd.DataFrame() if tables.stores is None else tables.stores).reindex(
        columns=["store", "latitude", "longitude"]
    )
    if "store" in tables.keys:
        ids = tables.series
        stores = stores.set_index("store").reindex(pd.Index(ids["store"].unique(), name="store")).reset_index()
    located = stores.dropna().round(2)
    warnings = []
    if unplaced := stores["store"].drop(located.index).tolist() or ["sales"] * stores.empty:
        warnings.append(f"Open-Meteo: no weather for {listing(unplaced)}. Give latitude and longitude in stores.")
    folder, day = cache_dir / f"open-meteo-v{FORMAT_VERSION}", pd.Timestamp(today)
    places = [
        _Place(latitude, longitude, group["store"], folder / f"{latitude:.2f}_{longitude:.2f}.parquet")
        for (latitude, longitude), group in located.groupby(["latitude", "longitude"])
    ]
    try:
        _update(places, settings.weather.server, tables.first_sale, day)
    except _Unavailable as error:
        warnings.append(f"Open-Meteo: {error}. Cached weather is used, and the next run asks for the rest.")
    parts = [place.cached().merge(place.stores, how="cross") for place in places if not place.cached().empty]
    if not parts:
        return tables, warnings
    weather = pd.concat(parts)
    weather = weather[weather["issued"].fillna(weather["date"]) <= day].sort_values(["store", "date", "issued"])
    weather = weather if "store" in tables.keys else weather.drop(columns="store")
    return replace(tables, weather=weather.reset_index(drop=True)), warnings


@dataclass(frozen=True)
class _Place:
    latitude: float
    longitude: float
    stores: pd.Series
    file: Path

    def cached(self) -> pd.DataFrame:
        try:
            return pd.read_parquet(self.file)
        except (FileNotFoundError, ValueError):  # a damaged file is fetched again
            return pd.DataFrame(columns=["date", "issued"], dtype="datetime64[us]")

    def keep(self, rows: pd.DataFrame) -> None:
        """What was stored first stays, so that a repeated run sees the same forecast."""
        rows = rows.dropna(subset=list(_VARIABLES.values()), how="all")
        write_parquet(pd.concat([self.cached(), rows]).drop_duplicates(["date", "issued"]), self.file)


def _update(places: list[_Place], server: str | None, first: pd.Timestamp, today: pd.Timestamp) -> None:
    """Forecasts come first: unlike history, they cannot be fetched later."""
    logging.getLogger("httpx").addFilter(_hide_key)
    with httpx.Client(timeout=20) as client:
        service = _Service(client, server)
        for place in places:
            issues = place.cached().query("date > issued")["issued"]
            if not (issues >= today).any():
                span = {"past_days": _RECENT_DAYS, "forecast_days": _FORECAST_DAYS}
                rows = service.ask("forecast", place, sum(span.values()), span)
                # The answer tells the issue date, which a run for an earlier `today` must not claim for its own.
                place.keep(rows.assign(issued=rows["date"].clip(upper=rows["date"].iloc[_RECENT_DAYS])))
        for place in places:
            known = place.cached().query("not date > issued")["date"]
            lacking = pd.date_range(first, today - pd.Timedelta(days=_RECENT_DAYS + 1)).difference(known)
            if len(lacking):
                lacking = lacking[lacking > lacking[-1] - pd.Timedelta(days=_DAYS_A_CALL * _FREE_CALLS // 2)]
                days = {"start_date": f"{lacking[0]:%Y-%m-%d}", "end_date": f"{lacking[-1]:%Y-%m-%d}"}
                rows = service.ask("archive", place, (lacking[-1] - lacking[0]).days + 1, days)
                place.keep(rows.assign(issued=rows["date"].where(rows["date"].isna())))


class _Service:
    def __init__(self, client: httpx.Client, server: str | None) -> None:
        self.client, self.server, self.key = client, server, os.environ.get(KEY_VARIABLE)
        self.calls_left = math.inf if self.key or server else _FREE_CALLS

    def ask(self, kind: str, place: _Place, days: int, span: dict) -> pd.DataFrame:
        self.calls_left -= days / _DAYS_A_CALL
        if self.calls_left < 0:
            raise _Unavailable("the free tier's limit for one minute is reached")
        host = ("customer-" if self.key else "") + ("archive-api" if kind == "archive" else "api")
        url = f"{(self.server or f'https://{host}.open-meteo.com').rstrip('/')}/v1/{kind}"
        query = {"latitude": place.latitude, "longitude": place.longitude, "daily": ",".join(_VARIABLES), **span}
        try:
            answer = self.client.get(
                url, params=query | {"timezone": "auto"} | ({"apikey": self.key} if self.key else {})
            )
            if answer.status_code != 200:
                reason = answer.json().get("reason", "") if answer.text.startswith("{") else answer.reason_phrase
                hidden = str(reason).replace(self.key, "…") if self.key else str(reason)
                raise _Unavailable(f"HTTP {answer.status_code}, {shorten(hidden)}")
            daily = pd.DataFrame(answer.json()["daily"])
            rows = daily[list(_VARIABLES)].astype(float).rename(columns=_VARIABLES)
            if len(rows) != days:
                raise _Unavailable(f"the answer has {len(rows)} days instead of {days}")
            return rows.assign(date=pd.to_datetime(daily["time"], format="%Y-%m-%d").astype("datetime64[us]"))
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, KeyError, TypeError) as error:
            # Only the kind of fault, since its text may hold the address and so the key.
            raise _Unavailable(f"no usable answer ({type(error).__name__})") from None


def _hide_key(record: logging.LogRecord) -> bool:
    record.msg, record.args = re.sub(r"apikey=[^&\s]+", "apikey=…", record.getMessage()), ()
    return True

"""Open-Meteo's hosts, requests, limits and refusals."""

import logging
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import Enum
from typing import Any

import httpx
import numpy as np
import pandas as pd

from pipeline.data.findings import shorten
from pipeline.data.open_meteo.cache import Place

KEY_VARIABLE = "OPEN_METEO_API_KEY"
RECENT_DAYS = 7  # come with each forecast, since the archive lags five days
_FORECAST_DAYS = 16
_DAILY = {"temperature_2m_max": "t_max", "temperature_2m_min": "t_min", "precipitation_sum": "rain"}
# An hour's `previous_dayN` comes from a weather model's run that began at least N times 24 hours earlier. That may be
# late on the Nth day before, and a run takes hours to publish. So it counts as issued a day later, and N = 1 is no use.
_PREVIOUS_DAYS = range(2, 8)
_FREE_CALLS = 600  # in a minute
_TIMEOUT_SECONDS = 20  # and one more for each call that a request counts as
_PASSING = "Cached weather is used, and the next run asks for the rest."


class Api(Enum):
    """The first part of its host's name, and its path."""

    FORECAST = "api", "v1/forecast"
    ARCHIVE = "archive-api", "v1/archive"
    PREVIOUS_RUNS = "previous-runs-api", "v1/forecast"


class Unavailable(Exception):
    """Nothing more is asked of the service in this run. The text says why, and what follows."""


class NotInPlan(Unavailable):
    """The key's plan includes forecasts, but not the archives."""


def call_weight(days: int, variables: int) -> float:
    """How many calls the service counts for one request about one place."""
    return max(1, variables / 10, days / 14 * variables / 10)


class Service:
    """Each answer is a frame of `date`, `issued` and the weather, in days of the place's own time zone."""

    def __init__(self, client: httpx.Client, server: str | None) -> None:
        self.client, self.server, self.key = client, server, os.environ.get(KEY_VARIABLE)
        self.calls_left = math.inf if self.key or server else _FREE_CALLS
        logging.getLogger("httpx").addFilter(_hide_key)

    def forecast(self, place: Place) -> tuple[pd.DataFrame, str]:
        """Today's forecast after the `RECENT_DAYS`, and the place's time zone."""
        span = {"past_days": RECENT_DAYS, "forecast_days": _FORECAST_DAYS}
        with _usable():
            answer = self._ask(Api.FORECAST, place, "daily", list(_DAILY), sum(span.values()), span)
            rows = _daily_rows(answer)
            today = rows["date"].iloc[RECENT_DAYS]
            return rows.assign(issued=rows["date"].clip(upper=today)), str(answer.get("timezone", ""))

    def observed(self, place: Place, dates: pd.DatetimeIndex, api: Api) -> pd.DataFrame:
        with _usable():
            rows = _daily_rows(self._ask(api, place, "daily", list(_DAILY), *_between(dates[0], dates[-1])))
        return rows.assign(issued=rows["date"])[rows["date"].isin(dates)]

    def past_forecasts(self, place: Place, issue_dates: pd.DatetimeIndex) -> pd.DataFrame:
        """The service has them only by the hour. A day that lacks an hour stays blank."""
        names = {n: (f"temperature_2m_previous_day{n}", f"precipitation_previous_day{n}") for n in _PREVIOUS_DAYS}
        leads = {n: pd.Timedelta(days=n - 1) for n in _PREVIOUS_DAYS}
        span = _between(issue_dates[0] + min(leads.values()), issue_dates[-1] + max(leads.values()))
        variables, parts = [name for pair in names.values() for name in pair], []
        with _usable():
            hourly = self._ask(Api.PREVIOUS_RUNS, place, "hourly", variables, *span)["hourly"]
            dates = _dates(hourly["time"][::24])
            for n, pair in names.items():
                temperature, rain = (np.array(hourly[name], float).reshape(-1, 24) for name in pair)
                daily = {"t_max": temperature.max(1), "t_min": temperature.min(1), "rain": rain.sum(1).round(2)}
                parts.append(pd.DataFrame({"date": dates, "issued": dates - leads[n], **daily}))
        rows = pd.concat(parts).astype({"issued": dates.dtype})
        return rows[rows["issued"].isin(issue_dates)]

    def _ask(self, api: Api, place: Place, step: str, variables: list[str], days: int, span: dict) -> dict[str, Any]:
        """`step` is "daily" or "hourly"."""
        weight = call_weight(days, len(variables))
        self.calls_left -= weight
        if self.calls_left < 0:
            wanted = {Api.FORECAST: "forecasts", Api.ARCHIVE: "observed weather", Api.PREVIOUS_RUNS: "past forecasts"}
            raise Unavailable(
                f"the free plan's {_FREE_CALLS} calls a minute ran out while fetching {wanted[api]}. "
                "Run again in a minute to get more."
            )
        host, path = api.value
        server = self.server or f"https://{'customer-' if self.key else ''}{host}.open-meteo.com"
        query = {"latitude": place.latitude, "longitude": place.longitude, "timezone": "auto", **span}
        query |= {step: ",".join(variables)} | ({"apikey": self.key} if self.key else {})
        response = self.client.get(f"{server.rstrip('/')}/{path}", params=query, timeout=_TIMEOUT_SECONDS + weight)
        if response.status_code != httpx.codes.OK:
            raise self._refusal(api, response)
        answer = response.json()
        sent = len(answer[step]["time"]) / (24 if step == "hourly" else 1)
        if sent != days:
            raise Unavailable(f"the answer has {sent:g} days instead of {days}. {_PASSING}")
        return answer

    def _refusal(self, api: Api, response: httpx.Response) -> Unavailable:
        """Only a passing fault may promise the rest for the next run."""
        status = response.status_code
        reason = str(response.json().get("reason", "") if response.text.startswith("{") else response.reason_phrase)
        said = f"HTTP {status}, {shorten(reason.replace(self.key, '…') if self.key else reason).rstrip('.')}."
        if status == httpx.codes.FORBIDDEN and self.key and api is not Api.FORECAST:
            return NotInPlan(
                f"{said} The key's plan lacks the archives, so there are no past forecasts, and observed weather goes "
                "back only three months before the first run. Change to the Professional plan, or set "
                "weather.archives to false to do without."
            )
        if status in (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS) or response.is_server_error:
            return Unavailable(f"{said} {_PASSING}")
        return Unavailable(f"{said} Only cached weather is used. Check {KEY_VARIABLE} and weather.server.")


@contextmanager
def _usable() -> Iterator[None]:
    try:
        yield
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, KeyError, TypeError) as error:
        # Only the kind of fault, since its text may hold the address and so the key.
        raise Unavailable(f"no usable answer ({type(error).__name__}). {_PASSING}") from None


def _between(first: pd.Timestamp, last: pd.Timestamp) -> tuple[int, dict[str, str]]:
    """The number of days, both ends included, and the parameters that ask for them."""
    return (last - first).days + 1, {"start_date": f"{first:%Y-%m-%d}", "end_date": f"{last:%Y-%m-%d}"}


def _daily_rows(answer: dict[str, Any]) -> pd.DataFrame:
    daily = answer["daily"]
    values = {column: np.array(daily[name], float) for name, column in _DAILY.items()}
    return pd.DataFrame({"date": _dates(daily["time"]), **values})


def _dates(times: Sequence[str]) -> pd.DatetimeIndex:
    return pd.to_datetime(times, format="ISO8601").as_unit("us")


def _hide_key(record: logging.LogRecord) -> bool:
    record.msg, record.args = re.sub(r"apikey=[^&\s]+", "apikey=…", record.getMessage()), ()
    return True

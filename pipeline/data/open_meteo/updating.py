"""What each place's cache lacks, and in which order it is fetched."""

from collections.abc import Mapping
from datetime import datetime

import httpx
import pandas as pd

from pipeline.data.open_meteo.cache import Place
from pipeline.data.open_meteo.service import RECENT_DAYS, Api, NotInPlan, Service
from pipeline.data.panel import LONGEST_SILENCE
from pipeline.settings.weather import WeatherSource

_DAY = pd.Timedelta(days=1)
_FIRST_OBSERVED = pd.Timestamp("1940-01-01")
_FIRST_PAST_FORECAST = pd.Timestamp("2024-01-01")  # of most weather models
_FORECAST_API_REACH = 92 * _DAY  # into the past
_LONGEST_REQUEST = 366 * _DAY
_LONGEST_GAP = 14 * _DAY  # asking again for so few days between two gaps costs about as much as another request


def update(
    places: list[Place], source: WeatherSource, first_sale: pd.Timestamp, last_sale: pd.Timestamp, now: datetime
) -> None:
    """Today's forecasts come first, since they cannot be had in full later. Raises `Unavailable` where it stops."""
    with httpx.Client() as client:
        service = Service(client, source.server)
        today = {place: _update_forecast(service, place, now) for place in places}
        try:
            if source.archives:
                _update_observed(service, Api.ARCHIVE, today, first_sale)
                _update_past_forecasts(service, today, first_sale, last_sale)
            else:
                _update_observed(service, Api.FORECAST, today, first_sale)
        except NotInPlan:
            _update_observed(service, Api.FORECAST, today, first_sale)
            raise


def _update_forecast(service: Service, place: Place, now: datetime) -> pd.Timestamp:
    """Returns today's date at the place. Its sales and its weather are both dated by its own clock."""
    today = place.date_at(now)
    if today is not None and today in place.issue_dates:
        return today
    rows, place.timezone = service.forecast(place)
    place.keep(rows)
    return rows["issued"].max()


def _update_observed(service: Service, api: Api, today: Mapping[Place, pd.Timestamp], first_sale: pd.Timestamp) -> None:
    lacking = {}
    for place, day in today.items():
        first = max(first_sale, _FIRST_OBSERVED if api is Api.ARCHIVE else day - _FORECAST_API_REACH)
        lacking[place] = pd.date_range(first, day - (RECENT_DAYS + 1) * _DAY).difference(place.observed_dates)
    for place, dates in _requests(lacking):
        place.keep(service.observed(place, dates, api))


def _update_past_forecasts(
    service: Service, today: Mapping[Place, pd.Timestamp], first_sale: pd.Timestamp, last_sale: pd.Timestamp
) -> None:
    """For each day that can be a cutoff and on which no run fetched the forecast."""
    first, last = max(first_sale, _FIRST_PAST_FORECAST), last_sale + LONGEST_SILENCE * _DAY
    lacking = {
        place: pd.date_range(first, min(day - _DAY, last)).difference(place.issue_dates).difference(place.unarchived)
        for place, day in today.items()
    }
    for place, issue_dates in _requests(lacking):
        place.keep(service.past_forecasts(place, issue_dates), issue_dates)


def _requests(lacking: Mapping[Place, pd.DatetimeIndex]) -> list[tuple[Place, pd.DatetimeIndex]]:
    """The dates in runs that suit one request. The latest come first, so that a limit costs only the oldest."""
    requests = []
    for place, dates in lacking.items():
        runs: list[list[pd.Timestamp]] = []
        for date in dates.sort_values(ascending=False):
            if not runs or runs[-1][-1] - date > _LONGEST_GAP or runs[-1][0] - date >= _LONGEST_REQUEST:
                runs.append([])
            runs[-1].append(date)
        requests += [(place, pd.DatetimeIndex(run[::-1])) for run in runs]
    return sorted(requests, key=lambda request: request[1][-1], reverse=True)

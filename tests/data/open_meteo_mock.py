"""Open-Meteo on loopback, as its source describes it.

Plans and hosts follow ApiKeyManager.swift, limits RateLimiter.swift and `calculateQueryWeight`, date ranges
ForecastapiController.swift and ForecastapiQuery.swift, and previous runs OmFileSplitter.swift.

A temperature tells which run of the weather model it came from: see `run_of`. It rains the latitude in mm each day.
"""

import json
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

STANDARD_KEY, PROFESSIONAL_KEY = "made-up-standard", "made-up-professional"
PUBLISHING = pd.Timedelta(hours=7)  # from the start of a run
DAY, EPOCH = pd.Timedelta(days=1), pd.Timestamp("2020-01-01")
PATHS = {"api": "/v1/forecast", "archive-api": "/v1/archive", "previous-runs-api": "/v1/forecast"}
DAILY = {"temperature_2m_max": np.max, "temperature_2m_min": np.min, "precipitation_sum": np.sum}


def run_of(temperature):
    """When the run began, in UTC."""
    return EPOCH + pd.to_timedelta(temperature, unit="h")


def _hours(moments):
    return np.asarray((moments - EPOCH) / pd.Timedelta(hours=1))


def zone_at(longitude):
    return "America/Los_Angeles" if longitude < -30 else "Europe/Berlin" if longitude < 60 else "Pacific/Auckland"


class Refusal(Exception):
    pass


class OpenMeteo(HTTPServer):
    """`now` is in UTC. `asked` lists each request's host and query, and `calls` counts this minute's free calls."""

    def __init__(self, now):
        super().__init__(("127.0.0.1", 0), Handler)
        self.now, self.asked, self.calls, self.outage = now, [], 0, None
        self.previous_runs_from = pd.Timestamp("2024-01-01")

    def answer(self, host, path, query):
        self.asked.append((host, query))
        if self.outage:
            raise Refusal(self.outage, f"Something about {query}"[-60:])
        api = self.admit(host, path, query.get("apikey")) if host.endswith(".open-meteo.com") else None
        zone = zone_at(float(query["longitude"])) if query.get("timezone") == "auto" else query.get("timezone", "GMT")
        offset = self.now.tz_localize("UTC").tz_convert(zone).utcoffset()  # today's, for all days
        days = self.days(api, query, (self.now + offset).normalize())
        hours = pd.date_range(days[0], periods=24 * len(days), freq="h")
        step = "daily" if "daily" in query else "hourly"
        names = query[step].split(",")
        columns = {name: self.values(step, name, hours - offset, float(query["latitude"])) for name in names}
        if api and not host.startswith("customer-"):
            self.calls += max(1, len(names) / 10, len(names) / 10 * len(days) / 14)
        times = np.datetime_as_string(days, "D") if step == "daily" else np.datetime_as_string(hours, "m")
        columns = {name: np.where(np.isnan(values), None, values).tolist() for name, values in columns.items()}
        return {"utc_offset_seconds": offset.total_seconds(), "timezone": zone, step: {"time": list(times), **columns}}

    def admit(self, host, path, key):
        """A server of one's own does none of this."""
        api = host.removeprefix("customer-").removesuffix(".open-meteo.com")
        if PATHS.get(api) != path:
            raise Refusal(404, "Not Found")
        if not host.startswith("customer-"):
            if self.calls >= 600:
                raise Refusal(429, "Minutely API request limit exceeded. Please try again in one minute.")
            if key:
                raise Refusal(303, "See Other")
        elif key is None:
            raise Refusal(401, "API key required. Please add &apikey= to the URL.")
        elif key not in (STANDARD_KEY, PROFESSIONAL_KEY):
            raise Refusal(400, "The supplied API key is invalid.")
        elif key == STANDARD_KEY and api != "api":
            raise Refusal(403, "This API endpoint requires the API Professional or Enterprise plan")
        return api

    def days(self, api, query, today):
        if not (abs(float(query["latitude"])) <= 90 and abs(float(query["longitude"])) <= 180):
            raise Refusal(400, "Latitude must be in range of -90 to 90°.")
        if "start_date" not in query:
            past, coming = int(query.get("past_days", 0)), int(query.get("forecast_days", 7))
            if past > 93 or coming > 16:
                raise Refusal(400, "Past days is invalid.")
            return pd.date_range(today - past * DAY, periods=past + coming)
        days, midnight = pd.date_range(query["start_date"], query["end_date"]), self.now.normalize()
        first = {"api": midnight - 93 * DAY, "previous-runs-api": pd.Timestamp("2016")}.get(api, pd.Timestamp("1940"))
        if days[0] < first or days[-1] >= midnight + (1 if api == "archive-api" else 16) * DAY:
            raise Refusal(400, "Parameter 'start_date' is out of allowed range")
        return days

    def values(self, step, name, hours, latitude):
        variable, _, earlier = name.partition("_previous_day")
        known = DAILY if step == "daily" else ("temperature_2m", "precipitation")
        if variable not in known or (earlier and (step == "daily" or int(earlier) > 7)):
            raise Refusal(400, f"Cannot initialize a variable from invalid String value {name}")
        # Every run overwrites the hours that lie at least so many days after its start.
        begun = np.minimum(_hours(hours) - 24 * int(earlier or 0), _hours(self.now - PUBLISHING))
        values = begun // 6 * 6
        values = values if variable.startswith("temperature") else np.full(len(hours), latitude / 24)
        values = np.where(bool(earlier) & (hours < self.previous_runs_from), np.nan, values)
        return DAILY[name](values.reshape(-1, 24), axis=1).round(2) if step == "daily" else values


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, status = urlsplit(self.path), HTTPStatus.OK
        try:
            body = self.server.answer(self.headers["Host"], url.path, dict(parse_qsl(url.query)))
        except Refusal as refusal:
            status, body = refusal.args[0], {"error": True, "reason": refusal.args[1]}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass

import json
import logging
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from pipeline.data.open_meteo import KEY_VARIABLE, with_weather
from pipeline.data.split_tables import in_parts
from pipeline.data.tables import Tables
from pipeline.scratch import Scratch
from pipeline.settings import Settings

TODAY = pd.Timestamp("2023-02-11")


class Mock(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.asked.append(query)
        days = pd.date_range(self.server.today - pd.Timedelta(days=7), periods=23)
        if "start_date" in query:
            days = pd.date_range(query["start_date"], query["end_date"])
        daily = {name: [float(query["latitude"])] * len(days) for name in query["daily"].split(",")}
        body = {"daily": {"time": list(days.strftime("%Y-%m-%d")), **daily}}
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(json.dumps(body if self.server.status == 200 else {"reason": self.path[-30:]}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Mock) as server:
        server.asked, server.status, server.today = [], 200, TODAY
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(server, make_sales, tmp_path):
    settings = Settings(weather={"source": "open_meteo", "server": f"http://127.0.0.1:{server.server_port}"})
    stores = pd.DataFrame({"store": ["north", "south"], "latitude": [53.0, 48.0], "longitude": 9.0})
    tables = Tables(make_sales(days=40), stores)
    return lambda today, size=10**6: with_weather(in_parts(tables, size, Scratch()), settings, tmp_path, today.date())


def test_history_and_forecast_are_fetched_once(server, fetch):
    tables, warnings = fetch(TODAY)
    north = tables.weather.query("store == 'north'")
    assert not warnings and (north["t_max"] == 53).all()
    assert list(north["date"]) == list(pd.date_range("2023-01-02", "2023-02-26"))
    assert (north.loc[north["date"] > TODAY, "issued"] == TODAY).all()
    pd.testing.assert_frame_equal(fetch(TODAY)[0].weather, tables.weather)
    pd.testing.assert_frame_equal(fetch(TODAY, size=40)[0].weather, tables.weather)
    assert len(server.asked) == 4


def test_a_run_for_an_earlier_day_sees_no_later_forecast(fetch):
    earlier = TODAY - pd.Timedelta(days=3)
    assert fetch(earlier)[0].weather["date"].max() == earlier


@pytest.mark.parametrize("status", [400, 429, 503])
def test_an_outage_leaves_the_cache_and_hides_the_key(server, fetch, status, monkeypatch, caplog):
    monkeypatch.setenv(KEY_VARIABLE, "made-up-key")
    caplog.set_level(logging.INFO)
    before = fetch(TODAY)[0].weather
    server.status = status
    tables, (warning,) = fetch(TODAY + pd.Timedelta(days=1))
    pd.testing.assert_frame_equal(tables.weather, before)
    assert str(status) in warning and len(server.asked) == 5
    assert server.asked[0]["apikey"] == "made-up-key" and "made-up-key" not in warning + caplog.text

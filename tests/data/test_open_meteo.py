import logging
import threading

import httpx
import numpy as np
import pandas as pd
import pytest

from pipeline import api
from pipeline.data.laying_out import build_panel
from pipeline.data.open_meteo import with_weather
from pipeline.data.open_meteo.service import KEY_VARIABLE
from pipeline.data.split_tables import in_parts
from pipeline.data.tables import Tables
from pipeline.data.writing import write_parquet
from pipeline.scratch import Scratch
from pipeline.settings import Settings
from tests.data.open_meteo_mock import DAY, PROFESSIONAL_KEY, PUBLISHING, STANDARD_KEY, OpenMeteo, run_of, zone_at

TODAY = pd.Timestamp("2025-02-11")
HAMBURG, LOS_ANGELES, AUCKLAND = (53.55, 9.99), (34.05, -118.24), (-36.85, 174.76)


@pytest.fixture
def server(monkeypatch):
    """Every request goes to the mock, which tells the service's hosts apart by the Host header."""
    send = httpx.HTTPTransport.handle_request
    with OpenMeteo(TODAY + pd.Timedelta(hours=4)) as server:

        def to_the_mock(transport, request):
            request.url = request.url.copy_with(scheme="http", host="127.0.0.1", port=server.server_port)
            return send(transport, request)

        monkeypatch.setattr(httpx.HTTPTransport, "handle_request", to_the_mock)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.delenv(KEY_VARIABLE, raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def shop(make_sales):
    def make(places=(HAMBURG,), days=40, until=TODAY - DAY):
        stores = pd.DataFrame(places, columns=["latitude", "longitude"]).rename("s{}".format).reset_index(names="store")
        return Tables(make_sales(days, stores["store"], ["roll"], until - (days - 1) * DAY), stores)

    return make


@pytest.fixture
def fetch(server, tmp_path):
    def run(tables, **source):
        settings = Settings(weather={"source": "open_meteo", **source})
        tables, warnings = with_weather(tables, settings, tmp_path, server.now.tz_localize("UTC").to_pydatetime())
        return tables.weather, warnings

    return run


def observed(weather):
    return weather.query("date == issued")


def hosts(server):
    return [host.removesuffix(".open-meteo.com") for host, _ in server.asked]


def test_everything_is_fetched_once_and_then_one_forecast_a_day(server, shop, fetch):
    tables = shop([HAMBURG, HAMBURG, (48.0, 9.0)])
    weather, warnings = fetch(tables)
    assert not warnings and hosts(server) == ["api"] * 2 + ["archive-api"] * 2 + ["previous-runs-api"] * 2
    assert weather.groupby("store")["rain"].unique().map(list).tolist() == [[53.55], [53.55], [48]]
    own = weather.query("store == 's0'")
    assert list(observed(own)["date"]) == list(pd.date_range(TODAY - 40 * DAY, TODAY))
    assert own.query("date > issued").groupby("issued").size().tolist() == [6] * 40 + [15]
    pd.testing.assert_frame_equal(fetch(in_parts(tables, 40, Scratch()))[0], weather)
    server.now += DAY
    pd.testing.assert_frame_equal(fetch(tables)[0].query("issued <= @TODAY").reset_index(drop=True), weather)
    assert hosts(server)[6:] == ["api"] * 2


def test_days_without_a_run_are_filled_from_the_archives(server, shop, fetch):
    fetch(shop())
    server.now += 10 * DAY
    weather = fetch(shop())[0].query("issued > @TODAY")
    assert weather.groupby("issued").size().tolist() == [1 + 6] * 9 + [1 + 15]


@pytest.mark.parametrize("place", [HAMBURG, LOS_ANGELES, AUCKLAND])
def test_a_back_test_sees_the_latest_forecast_that_was_published_by_the_cutoff(shop, fetch, place):
    tables = shop([place])
    panel = build_panel(Tables(tables.sales, weather=fetch(tables)[0]), Settings())
    cutoff, horizon = TODAY - 20 * DAY, np.arange(1, 15)
    weather = panel.cut(cutoff).weather
    seen = weather.expected(np.zeros(14, int), panel.day_of(cutoff) + horizon, horizon)
    assert np.isnan(seen[6:]).all()
    published = run_of(seen[:6, weather.columns.index("t_max")]) + PUBLISHING
    midnight = (cutoff + DAY).tz_localize(zone_at(place[1])).tz_convert(None)
    assert ((midnight - DAY < published) & (published < midnight)).all()


def test_observed_weather_never_stands_in_for_a_forecast(server, shop, fetch):
    tables = shop(until=pd.Timestamp("2023-06-30"))
    weather, warnings = fetch(tables)
    assert not warnings and "previous-runs-api" not in hosts(server)
    cut = build_panel(Tables(tables.sales, weather=weather), Settings()).cut(pd.Timestamp("2023-06-10"))
    known = ~np.isnan(cut.weather.values[0, :, 0])
    assert known[: cut.last_day + 1].all() and not known[cut.last_day + 1 :].any()


@pytest.mark.parametrize(
    ("place", "hours", "dates"), [(LOS_ANGELES, (4, 7, 9), (-1, -1, 0)), (AUCKLAND, (10, 12, 26), (0, 1, 1))]
)
def test_today_is_the_places_own_date(server, shop, fetch, place, hours, dates):
    for hour, date in zip(hours, dates, strict=True):
        server.now = TODAY + pd.Timedelta(hours=hour)
        assert fetch(shop([place]))[0]["issued"].max() == TODAY + date * DAY
    assert hosts(server).count("api") == 2


def test_the_free_plan_gives_twenty_stores_their_history_at_once_and_the_rest_later(server, shop, fetch):
    server.now = pd.Timestamp("2024-03-01 04:00")
    tables = shop([(40 + number, 9) for number in range(20)], days=1200, until=pd.Timestamp("2024-02-29"))
    weather, (warning,) = fetch(tables)
    assert observed(weather).groupby("store").size().tolist() == [1201] * 20
    assert "ran out while fetching past forecasts" in warning and 594 < server.calls <= 600
    server.calls = 0
    weather, warnings = fetch(tables)
    assert not warnings and weather.query("date > issued").groupby("store")["issued"].nunique().tolist() == [61] * 20


def test_a_standard_key_gets_three_months_and_is_told_why_no_more(server, shop, fetch, monkeypatch):
    monkeypatch.setenv(KEY_VARIABLE, STANDARD_KEY)
    weather, (warning,) = fetch(shop(days=200))
    assert "HTTP 403" in warning and "Professional plan" in warning and "next run" not in warning
    assert list(observed(weather)["date"]) == list(pd.date_range(TODAY - 92 * DAY, TODAY))
    assert hosts(server) == ["customer-api", "customer-archive-api", "customer-api"]
    assert not fetch(shop(days=200), archives=False)[1] and len(server.asked) == 3
    monkeypatch.setenv(KEY_VARIABLE, PROFESSIONAL_KEY)
    weather, warnings = fetch(shop(days=200))
    assert not warnings and len(observed(weather)) == 201


def test_a_wrong_key_is_not_called_a_passing_fault(server, shop, fetch, monkeypatch):
    monkeypatch.setenv(KEY_VARIABLE, "mistyped")
    weather, (warning,) = fetch(shop())
    assert weather is None and f"key is invalid. Only cached weather is used. Check {KEY_VARIABLE}" in warning


@pytest.mark.parametrize("status", [429, 503])
def test_an_outage_leaves_the_cache_and_hides_the_key(server, shop, fetch, status, monkeypatch, caplog):
    monkeypatch.setenv(KEY_VARIABLE, PROFESSIONAL_KEY)
    caplog.set_level(logging.INFO)
    before = fetch(shop())[0]
    server.outage, server.now = status, server.now + DAY
    weather, (warning,) = fetch(shop())
    pd.testing.assert_frame_equal(weather, before)
    assert str(status) in warning and "next run" in warning and len(server.asked) == 4
    assert "apikey" in warning and "apikey" in caplog.text and PROFESSIONAL_KEY not in warning + caplog.text


def test_a_server_without_past_forecasts_is_asked_for_them_once(server, shop, fetch):
    server.previous_runs_from = TODAY + 30 * DAY
    for _ in range(2):
        weather, warnings = fetch(shop(), server=f"http://127.0.0.1:{server.server_port}")
        assert not warnings and (weather.query("date > issued")["issued"] == TODAY).all()
    assert hosts(server) == [f"127.0.0.1:{server.server_port}"] * 3


def test_impossible_coordinates_cost_no_other_store_its_weather(shop, fetch):
    weather, (warning,) = fetch(shop([(-118.24, 34.05), HAMBURG]))
    assert "no weather for 's0'" in warning and set(weather["store"]) == {"s1"}


def test_the_cache_of_the_first_release_keeps_its_rows(server, shop, fetch, tmp_path):
    dates = pd.date_range(TODAY - 40 * DAY, TODAY + 14 * DAY, unit="us").to_series()
    issued = dates.clip(upper=TODAY - DAY).where(dates >= TODAY - 8 * DAY)
    stored = pd.DataFrame({"date": dates, "issued": issued, "t_max": 7.0, "t_min": 2.0, "rain": 0.5})
    write_parquet(stored, tmp_path / "weather/open-meteo-v1/53.55_9.99.parquet")
    weather, warnings = fetch(shop())
    assert not warnings and hosts(server) == ["api", "previous-runs-api"]
    assert list(weather.query("t_max == 7")["date"]) == list(dates)


def test_the_python_interface_fetches_weather_too(server, shop, quick, tmp_path, monkeypatch):
    monkeypatch.setenv("BANDCAST_HOME", str(tmp_path))
    server.now = pd.Timestamp.now("UTC").tz_localize(None)
    tables, source = shop(days=120, until=server.now.normalize() - 3 * DAY), {"weather.source": "open_meteo"}
    data = api.Data(tables.sales, tables.stores)
    api.fit(data, quick.model_dump() | source | {"horizon": 6}).save(tmp_path / "model")
    assert (tmp_path / "weather/open-meteo-v1/53.55_9.99.parquet").is_file()
    with pytest.warns(api.DataWarning, match="trained with 't_max'"):
        without = api.load(tmp_path / "model").predict(data)
    assert not api.load(tmp_path / "model", source).predict(data).equals(without)

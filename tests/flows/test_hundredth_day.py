"""A home that is lived in: inherited from a release, moved, shared by two shops, and robbed of files."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from prefect.runtime import flow_run

from flows.scheduled import daily, weekly
from flows.tasks import inputs
from pipeline.store.forecasts import ForecastStore
from pipeline.store.incidents import open_incidents
from pipeline.tracking.registry import Registry

FORECAST = Path("bandcast-out/forecast.csv")
ARCHIVES = sorted(Path(__file__).parents[1].glob("releases/*/stored.tar.xz"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"}


@pytest.fixture
def due(monkeypatch):
    def start(flow, data, day):
        monkeypatch.setitem(flow_run.FIELDS, "scheduled_start_time", lambda: pd.Timestamp(f"{day} 04:00Z"))
        flow(data, Path("bandcast-out"))

    return start


def test_a_releases_home_carries_on_in_a_new_place(bandcast, release, monkeypatch):
    shop = release / "shop"
    monkeypatch.setenv("BANDCAST_HOME", str(release / "home"))
    bandcast("forecast", shop, "--cutoff", "2023-12-20")
    for name in "forecast.csv", "totals.csv":
        expected = pd.read_csv(release / "next" / name)
        pd.testing.assert_frame_equal(pd.read_csv(FORECAST.with_name(name))[expected.columns], expected, rtol=1e-4)


@pytest.mark.parametrize("release", [ARCHIVES[0], ARCHIVES[-1]], ids=["oldest", "newest"], indirect=True)
def test_a_copy_of_a_releases_home_trains_and_rolls_back_and_leaves_it_alone(bandcast, release, monkeypatch, tmp_path):
    shop = release / "shop"
    monkeypatch.setenv("BANDCAST_HOME", str(release / "home"))
    bandcast("status", shop)  # which ties the home to its place
    original = contents(release / "home")
    monkeypatch.setenv("BANDCAST_HOME", str(shutil.copytree(release / "home", tmp_path / "a copy, 100% café")))
    assert "the issued forecasts covered" in bandcast("monitor", shop).out
    assert "Version 3 is now the champion" in bandcast("train", shop).out
    assert "version 3, trained on sales up to 2024-01-07" in bandcast("status", shop).out
    for number in 2, 1:
        assert f"Version {number} of shop is the champion again" in bandcast("rollback", shop).out
    assert "version 1..." in bandcast("forecast", shop).err
    assert contents(release / "home") == original


def test_a_model_keeps_its_holidays_and_known_ahead_columns(bandcast, write_shop, make_sales):
    sales = make_sales(days=254, start="2023-04-22").assign(offer=lambda rows: 1 * (rows.index % 5 == 0))
    sales["sales"] = (sales["sales"] * (1 + sales["offer"])).where(sales["date"] <= "2023-12-17")
    shop, trained_with = write_shop(Path("shop"), sales), ["--set", "calendar.country=DE", "--set", "known_ahead=offer"]
    bandcast("train", shop, *trained_with)
    bandcast("forecast", shop, *trained_with, "--out", "with")
    (warning,) = (line for line in bandcast("forecast", shop).out.splitlines() if "Warning" in line)
    assert "the sales so far include no 'Christmas Day'" in warning
    assert FORECAST.read_bytes() == Path("with/forecast.csv").read_bytes()
    bandcast("backfill", shop, "--from", "2023-12-17", "--to", "2023-12-17")
    assert FORECAST.read_bytes() == Path("with/forecast.csv").read_bytes()

    said = bandcast("forecast", write_shop(shop, sales.drop(columns="offer")), "--set", "calendar.country=FR").out
    assert "trained with the column 'offer'" in said and 'change calendar.country from "DE" to "FR"' in said
    lenient = ["--set", "promotion.loss_tolerance=10", "--set", "promotion.coverage_tolerance=1"]
    assert (
        'not given this time, which changes known_ahead from ["offer"] to []' in bandcast("train", shop, *lenient).err
    )


def test_another_shop_of_the_same_name_changes_nothing(bandcast, home, write_shop, make_sales, shop):
    bandcast("train", shop, "--cutoff", "2023-08-22")
    bandcast("forecast", shop)
    other, before = write_shop(Path("elsewhere/shop"), make_sales(seed=1)), contents(home / "forecasts")
    for command in (
        ["run"],
        ["train"],
        ["forecast"],
        ["serve"],
        ["backfill", "--from", "2023-08-01", "--to", "2023-08-02"],
    ):
        assert "--set name=NAME" in bandcast(*command, other, "--out", "theirs", status=2).err
    assert "nothing in common" in bandcast("monitor", other, status=2).err
    assert "nothing in common" in bandcast("rollback", other, "--version", 1, status=2).err
    assert "nothing in common" in bandcast("status", other).out
    assert contents(home / "forecasts") == before and list(Registry("shop").versions()) == [1]
    assert not Path("theirs").exists()
    bandcast("forecast", write_shop(Path("moved/shop"), make_sales().query("date > '2023-03-01'")))


def test_lost_files_are_reported_and_the_best_model_left_carries_on(bandcast, home, shop):
    def lose_champion():
        shutil.rmtree(next(home.glob(f"artifacts/{Registry('shop').champion().source.split('/')[-3]}")))

    bandcast("train", shop, "--cutoff", "2023-08-15")
    bandcast("train", shop, "--cutoff", "2023-08-22")
    lose_champion()
    assert "The files of version 2" in bandcast("status", shop).out
    said = bandcast("forecast", shop)
    assert "The files of version 2" in said.out and "version 1..." in said.err
    assert [incident.kind for incident in open_incidents(home, "shop")] == ["model"]
    lose_champion()
    assert "Run `bandcast train" in bandcast("forecast", shop, status=2).err
    assert "Version 3 is now the champion" in bandcast("train", shop).out
    assert [incident.kind for incident in open_incidents(home, "shop")] == ["failure"]
    bandcast("forecast", shop)
    assert not open_incidents(home, "shop")


def test_a_week_in_cents_is_refused_and_reported_until_it_is_corrected(bandcast, home, shop, write_shop, make_sales):
    bandcast("train", shop, "--cutoff", "2023-08-22")
    sales = make_sales()
    sales.loc[sales["date"] > "2023-08-22", "sales"] *= 100
    assert "version 1 stays champion" in bandcast("train", write_shop(shop, sales)).err
    assert "such as cents for euros" in bandcast("forecast", shop).out
    assert [incident.kind for incident in open_incidents(home, "shop")] == ["promotion", "sales"]
    said = bandcast("status", shop).out
    assert "Version 2 was refused" in said and "cents" in said and "cutoff 2023-08-29" in said
    bandcast("rollback", shop, "--version", 2)
    assert "Version 1 of shop is the champion again" in bandcast("rollback", shop).out
    assert "day(s) missing" in bandcast("forecast", write_shop(shop), "--set", "alerts.channel=webhook").out
    assert [incident.kind for incident in open_incidents(home, "shop")] == ["stale"]


def test_a_shop_shut_for_the_winter_forecasts_its_reopening_on_schedule(home, shop, due, monkeypatch):
    (shop / "calendar.csv").write_text("start,end,name,kind\n2023-08-30,2024-02-29,Winter,closed\n")
    due(weekly, shop, "2024-02-26")
    reads, read = [], inputs.read_in_parts
    monkeypatch.setattr(inputs, "read_in_parts", lambda *given: reads.append(1) or read(*given))
    due(daily, shop, "2024-02-28")
    assert len(reads) == 1
    assert ForecastStore.at(home, "shop").cutoffs() == list(pd.date_range("2024-02-25", "2024-02-27"))
    rows, before = pd.read_csv(FORECAST), pd.read_csv(shop / "sales.csv")
    assert not rows.query("date < '2024-03-01'")["upper_90"].any()
    assert rows.query("date >= '2024-03-01'")["median"].mean() == pytest.approx(before["sales"].mean(), rel=0.15)
    assert not open_incidents(home, "shop")

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.model import drafting
from pipeline.model.forecaster import fit
from pipeline.settings.loading import override

CUTOFF = pd.Timestamp("2024-02-04")
DATES = pd.date_range("2023-01-02", periods=420)
FAIRS = [(day, day, f"Fair {number % 3}", None, "event") for number, day in enumerate(DATES[10:395:17])]
UNHEARD_OF = ("2024-02-08", "2024-02-08", "Coronation", None, "event")
REFIT = ("2024-02-14", "2024-02-15", "Refit", "north", "closed")


@pytest.fixture(scope="module")
def shop(make_sales, make_panel, quick):
    """Offers add half, events double, and rain takes away."""
    random = np.random.default_rng(0)
    weather = pd.DataFrame({"date": DATES, "rain": random.uniform(0, 10, len(DATES))})
    sales = make_sales(days=420).merge(weather).assign(offer=lambda rows: 1.0 * (random.random(len(rows)) < 0.2))
    fair = sales["date"].isin([row[0] for row in FAIRS])
    sales["sales"] *= (1 + 0.5 * sales["offer"]) * (1 + fair) * (1.4 - 0.08 * sales.pop("rain"))
    settings = override(quick, {"known_ahead": ["offer"], "training": {"epochs": 12, "steps_per_epoch": 30}})

    def panel(sales=sales, weather=weather):
        return make_panel(sales, settings, calendar=[*FAIRS, UNHEARD_OF, REFIT], weather=weather).cut(CUTOFF)

    return fit(panel(), settings), panel, sales, weather


def test_a_forecast_is_the_same_however_the_work_is_batched(shop, monkeypatch):
    model, panel, *_ = shop
    whole = model.predict(panel()).rows
    shorter = model.predict(panel(), horizon=3).rows
    pd.testing.assert_frame_equal(shorter, whole[whole["horizon"] <= 3].reset_index(drop=True), rtol=1e-4)
    monkeypatch.setattr(drafting, "BATCH_ROWS", 5)
    pd.testing.assert_frame_equal(model.predict(panel()).rows, whole, rtol=1e-4)


def test_a_planned_closure_is_exactly_zero_in_its_own_store(shop):
    model, panel, *_ = shop
    rows = model.predict(panel()).rows
    closed = (rows["store"] == "north") & rows["date"].between("2024-02-14", "2024-02-15")
    assert rows["closed"].equals(closed)
    assert (rows["upper_96"] == 0).equals(closed)


def test_effects_follow_the_offer_the_rain_and_an_event_never_seen(shop):
    model, panel, sales, weather = shop
    effects = model.explain(panel()).merge(sales).merge(weather).merge(model.predict(panel()).rows).query("~closed")
    share = effects[["calendar", "weather", "known_ahead"]].div(effects["median"], axis=0)
    assert share["calendar"][effects["date"] == "2024-02-08"].min() > 0.2
    assert share["known_ahead"][effects["offer"] == 1].mean() > 0.2
    assert share["known_ahead"][effects["offer"] == 0].abs().median() < 0.01
    assert share["weather"].corr(effects["rain"]) < -0.8


def test_without_the_coming_weather_it_warns_and_widens(shop):
    model, panel, _, weather = shop
    informed, blind = model.predict(panel()), model.predict(panel(weather=weather[weather["date"] <= CUTOFF]))
    assert not informed.warnings
    assert "weather: none for 2024-02-05 to 2024-02-18" in blind.warnings[0]
    widths = [(forecast.rows["upper_80"] - forecast.rows["lower_80"]).mean() for forecast in (informed, blind)]
    assert widths[1] > 1.15 * widths[0]


def test_missing_known_ahead_values_are_named_by_series_and_date(shop):
    model, panel, sales, _ = shop
    gap = (sales["store"] == "south") & (sales["product"] == "roll") & sales["date"].between("2024-02-06", "2024-02-07")
    (warning,) = model.predict(panel(sales=sales.assign(offer=sales["offer"].mask(gap)))).warnings
    assert "'offer' is missing for south / roll (2024-02-06 to 2024-02-07)." in warning


def test_it_refuses_days_that_it_trained_on_and_horizons_that_it_did_not(shop):
    model, panel, *_ = shop
    with pytest.raises(InputError, match="trained on sales up to 2024-02-04"):
        model.predict(panel().cut(CUTOFF - pd.Timedelta(days=1)))
    with pytest.raises(InputError, match="14 days ahead, not 15"):
        model.predict(panel(), horizon=15)

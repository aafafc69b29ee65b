import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.model import stacks
from pipeline.settings.loading import override

CUTOFF = pd.Timestamp("2024-02-04")
DATES = pd.date_range("2023-01-02", periods=420)
FAIRS = [(day, day, f"Fair {number % 3}", None, "event") for number, day in enumerate(DATES[10:395:17])]
UNHEARD_OF = ("2024-02-08", "2024-02-08", "Coronation", None, "event")
REFIT = ("2024-02-14", "2024-02-15", "Refit", "north", "closed")


@pytest.fixture(scope="module")
def shop(make_sales, make_tables, train, quick):
    """Offers add half, events double, and rain takes away."""
    random = np.random.default_rng(0)
    weather = pd.DataFrame({"date": DATES, "rain": random.uniform(0, 10, len(DATES))})
    sales = make_sales(days=420).merge(weather).assign(offer=lambda rows: 1.0 * (random.random(len(rows)) < 0.2))
    fair = sales["date"].isin([row[0] for row in FAIRS])
    sales["sales"] *= (1 + 0.5 * sales["offer"]) * (1 + fair) * (1.4 - 0.08 * sales.pop("rain"))
    settings = override(quick, {"known_ahead": ["offer"], "training": {"epochs": 12, "steps_per_epoch": 30}})

    def tables(sales=sales, weather=weather, calendar=(*FAIRS, UNHEARD_OF, REFIT)):
        sales = sales.assign(sales=sales["sales"].where(sales["date"] <= CUTOFF))
        return make_tables(sales, calendar, weather=weather)

    return train(tables(), settings), tables, sales, weather


def test_a_forecast_is_the_same_however_the_work_is_batched(shop, monkeypatch):
    model, tables, *_ = shop
    whole = model.predict(tables()).rows
    shorter = model.predict(tables(), horizon=3).rows
    pd.testing.assert_frame_equal(shorter, whole[whole["horizon"] <= 3].reset_index(drop=True), rtol=1e-4)
    monkeypatch.setattr(stacks, "BATCH_ROWS", 5)
    pd.testing.assert_frame_equal(model.predict(tables()).rows, whole, rtol=1e-4)


def test_a_planned_closure_is_exactly_zero_in_its_own_store(shop):
    model, tables, *_ = shop
    rows = model.predict(tables()).rows
    closed = (rows["store"] == "north") & rows["date"].between("2024-02-14", "2024-02-15")
    assert rows["closed"].equals(closed)
    assert (rows["upper_96"] == 0).equals(closed)


def test_effects_follow_the_offer_the_rain_and_an_event_never_seen(shop):
    model, tables, sales, weather = shop
    effects = (
        model.explain(model.panel(tables()))
        .merge(sales)
        .merge(weather)
        .merge(model.predict(tables()).rows)
        .query("~closed")
    )
    share = effects[["calendar", "weather", "known_ahead"]].div(effects["median"], axis=0)
    assert share["calendar"][effects["date"] == "2024-02-08"].min() > 0.15
    assert share["known_ahead"][effects["offer"] == 1].mean() > 0.2
    assert share["known_ahead"][effects["offer"] == 0].abs().median() < 0.01
    assert share["weather"].corr(effects["rain"]) < -0.8


def test_without_the_coming_weather_it_warns_and_widens(shop):
    model, tables, _, weather = shop
    informed, blind = model.predict(tables()), model.predict(tables(weather=weather[weather["date"] <= CUTOFF]))
    assert not [warning for warning in informed.warnings if warning.startswith("weather")]
    assert "weather: none for 2024-02-05 to 2024-02-18" in blind.warnings[0]
    widths = [(forecast.rows["upper_80"] - forecast.rows["lower_80"]).mean() for forecast in (informed, blind)]
    assert widths[1] > 1.15 * widths[0]


def test_missing_known_ahead_values_are_named_by_series_and_date(shop):
    model, tables, sales, _ = shop
    gap = (sales["store"] == "south") & (sales["product"] == "roll") & sales["date"].between("2024-02-06", "2024-02-07")
    warning, _ = model.predict(tables(sales=sales.assign(offer=sales["offer"].mask(gap)))).warnings
    assert "'offer' is missing for south / roll (2024-02-06 to 2024-02-07)." in warning


def test_it_refuses_days_that_it_trained_on_and_horizons_that_it_did_not(shop):
    model, tables, *_ = shop
    with pytest.raises(InputError, match="trained on sales up to 2024-02-04"):
        model.predict(tables(), CUTOFF - pd.Timedelta(days=1))
    with pytest.raises(InputError, match="14 days ahead, not 15"):
        model.predict(tables(), horizon=15)


def test_whatever_it_was_trained_with_and_now_lacks_is_named(shop):
    model, tables, sales, _ = shop
    losses = {
        "the column 'offer'": tables(sales=sales.drop(columns="offer")),
        "trained with 'rain'": tables(weather=None),
        "'Fair 0', 'Fair 1', 'Fair 2'": tables(calendar=None),
        "south / pretzel; south / roll": tables(sales=sales[sales["store"] == "north"]),
        "these begin on 2024-01-01": tables(sales=sales[sales["date"] >= "2024-01-01"]),
    }
    for name, lacking in losses.items():
        assert [warning for warning in model.predict(lacking).warnings if name in warning], name


def test_lost_attributes_and_sell_out_times_are_named(make_sales, make_tables, train, quick):
    sales = make_sales(days=20)
    stores = pd.DataFrame({"store": ["north", "south"], "kind": ["kiosk", "café"], "seats": [0.0, 30]})
    whole = make_tables(sales.assign(sold_out_at=np.where(sales.index % 9, np.nan, 15)), stores=stores)
    model = train(whole, quick)
    assert not model.predict(whole).warnings
    assert (
        len(
            [
                name
                for name in ("'kind'", "'seats'", "'sold_out_at'")
                if name in str(model.predict(make_tables(sales)).warnings)
            ]
        )
        == 3
    )


def test_it_lays_out_the_holidays_of_its_own_settings(make_sales, make_tables, make_panel, train, quick):
    sales = make_sales(days=40, start="2023-11-10")
    model = train(make_tables(sales), override(quick, {"calendar.country": "DE"}))
    rows = model.predict(make_tables(sales)).rows
    assert set(rows.loc[rows["special"], "date"].dt.strftime("%m-%d")) == {"12-25", "12-26", "01-01"}
    with pytest.raises(ValueError, match="laid out for another model"):
        model.predict_raw(make_panel(sales))


def test_plans_that_end_before_the_horizon_give_one_warning(make_sales, make_tables, train, quick):
    sales = make_sales(days=120).assign(offer=lambda rows: rows.index % 4 == 0, price=lambda rows: rows.index % 3)
    tables = make_tables(sales.assign(sales=sales["sales"].mask(sales["date"] > "2023-04-20")))
    model = train(tables, override(quick, {"known_ahead": ["offer", "price"], "horizon": 28}))
    (warning,) = model.predict(tables).warnings
    assert "the plan for 'offer', 'price' is missing for 2023-05-02 to 2023-05-18." in warning

import numpy as np
import pandas as pd
import pytest

from pipeline.data.tables import Tables
from pipeline.evaluation.backtest import backtest
from pipeline.model.forecaster import fit
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings
from pipeline.settings.loading import override

DATES = pd.date_range("2022-01-03", periods=735)  # ends on a Sunday
DAY, SUNDAY = np.arange(len(DATES)), DATES.day_of_week == 6
BOUNDS = list(quantile_columns(Settings().all_levels))


def assert_sound(rows):
    bounds = rows[BOUNDS].to_numpy()
    assert len(bounds)
    assert np.isfinite(bounds).all()
    assert (bounds >= 0).all()
    assert (np.diff(bounds) >= 0).all()


@pytest.fixture(scope="module")
def forecast(make_tables, train):
    """One model and one forecast for all the cases together, each a store of its own, on the default settings."""
    random = np.random.default_rng(0)

    def usual():
        return random.poisson(50, len(DATES)).astype(float)

    cases = {f"plain {number}": usual() for number in range(6)} | {
        "one day": np.where(DAY == 734, 50, np.nan),
        "five days": np.where(DAY >= 730, usual(), np.nan),
        "all zeros": 0 * usual(),
        "constant": 7 + 0 * usual(),
        "one spike": np.where(DAY == 731, 400.0, 0),
        "freak order": np.where(DAY == 733, 5000, usual()),
        "absent Sundays": np.where(SUNDAY, np.nan, usual()),
        "zero Sundays": np.where(SUNDAY, 0, usual()),
        "reopened": np.where((DAY > 545) & (DAY < 728), np.nan, usual()),
        "reopened after zeros": np.where((DAY > 545) & (DAY < 728), 0, usual()),
        "still shut": np.where(DAY > 550, 0, usual()),
        "huge": usual() * 1e6,
        "tiny": usual() * 1e-3,
    }
    frames = [pd.DataFrame({"store": name, "product": "bread", "sales": values}) for name, values in cases.items()]
    products = {"discontinued": np.where(DAY < 600, usual(), 0), "seasonal": np.where((DAY - 9) % 364 < 60, usual(), 0)}
    frames += [pd.DataFrame({"store": "plain 0", "product": name, "sales": sold}) for name, sold in products.items()]
    sales = pd.concat(frame.assign(date=DATES) for frame in frames).dropna()
    new = {"date": DATES[-1] + pd.Timedelta(days=1), "store": ["plain 1", "new store"], "product": ["bun", "bread"]}
    tables = make_tables(pd.concat([sales, pd.DataFrame(new)], ignore_index=True))
    return train(tables, Settings()).predict(tables)


def of(forecast, store, product="bread"):
    rows = forecast.rows[(forecast.rows["store"] == store) & (forecast.rows["product"] == product)]
    assert len(rows) == 14
    return rows


def test_every_series_gets_finite_ordered_bounds(forecast):
    assert_sound(forecast.rows)


@pytest.mark.parametrize(
    ("store", "scale"),
    [
        *[(name, 1) for name in ("plain 0", "five days", "freak order", "reopened", "reopened after zeros")],
        ("huge", 1e6),
        ("tiny", 1e-3),
    ],
)
def test_the_usual_level_is_forecast(forecast, store, scale):
    rows = of(forecast, store)
    assert (rows["median"] / scale).between(41, 59).all()
    assert (rows["lower_90"] / scale).between(20, 45).all()
    assert (rows["upper_90"] / scale).between(50, 95).all()


def test_one_day_of_history_gives_a_wide_interval_around_it(forecast):
    rows = of(forecast, "one day")
    assert rows["median"].between(35, 65).all()
    assert (rows["upper_90"] / rows["lower_90"] > 3).all()


def test_nothing_is_forecast_where_nothing_sells(forecast):
    for store, product in ("all zeros", "bread"), ("still shut", "bread"), ("plain 0", "discontinued"):
        assert not of(forecast, store, product)["upper_90"].any()
    assert of(forecast, "one spike")["median"].max() < 1


def test_a_constant_stays_constant(forecast):
    np.testing.assert_allclose(of(forecast, "constant")[BOUNDS], 7, atol=0.3)
    assert (of(forecast, "constant")["lower_70"] <= 7).all()
    assert (of(forecast, "constant")["upper_70"] >= 7).all()


@pytest.mark.parametrize("store", ["absent Sundays", "zero Sundays"])
def test_closed_sundays_are_zero(forecast, store):
    rows = of(forecast, store)
    sunday = rows["date"].dt.day_of_week == 6
    assert not rows.loc[sunday, BOUNDS].any(axis=None)
    assert rows.loc[~sunday, "median"].between(42, 58).all()


def test_a_seasonal_product_returns_when_it_did_before(forecast):
    rows = of(forecast, "plain 0", "seasonal")
    assert rows["median"].iloc[0] == 0
    assert rows["median"].iloc[5:].between(35, 60).all()


def test_a_new_product_is_borrowed_from_its_like_with_wide_bounds_and_a_warning(make_sales, make_panel, quick):
    levels = {"rye bread": 200, "wheat bread": 220, "white bread": 180, "apple cake": 20, "plum cake": 22}
    base = make_sales(stores=["shop"], products=["any"])
    sales = pd.concat(base.assign(product=name, sales=base["sales"] * level / 40) for name, level in levels.items())
    new = pd.DataFrame({"date": pd.Timestamp("2023-08-31"), "store": "shop", "product": ["spelt bread", "pear cake"]})
    model = fit(make_panel(sales), quick)
    result = model.predict(Tables(pd.concat([sales, new], ignore_index=True)))
    means = result.rows.groupby("product")[["median", "lower_90", "upper_90"]].mean()
    assert means["median"]["spelt bread"] > 2 * means["median"]["pear cake"]
    assert means["lower_90"]["spelt bread"] < 100 < 300 < means["upper_90"]["spelt bread"]
    assert "No sales yet for shop / pear cake; shop / spelt bread" in result.warnings[0]


def test_a_new_store_and_a_new_product_cover_the_usual_level(forecast):
    for rows in of(forecast, "new store"), of(forecast, "plain 1", "bun"):
        assert (rows["lower_80"] < 30).all()
        assert (rows["upper_80"] > 80).all()


@pytest.mark.parametrize("days", [1, 2, 6, 20, 45])
def test_too_little_data_still_gives_a_forecast_and_under_two_weeks_says_so(make_sales, make_panel, quick, days):
    sales = make_sales(days=days, stores=["shop"], products=["roll"]).drop(columns=["store", "product"])
    panel = make_panel(sales)
    model = fit(panel, quick)
    rows = model.predict(Tables(sales)).rows
    assert_sound(rows)
    assert any("too few days" in warning for warning in model.warnings) == (days < 12)
    assert rows["median"].between(15, 80).all()
    if days > 1:
        assert_sound(backtest(panel, quick).rows)


def ragged_shop(random):
    """Random lengths, sizes, gaps, sell-outs and special days."""
    dates = pd.date_range("2023-01-01", periods=random.choice([3, 12, 40, 130, 400]))
    frames = []
    for store in range(random.integers(1, 4)):
        for product in range(random.integers(1, 4)):
            sold = random.poisson(random.choice([0, 0.05, 1, 50]), len(dates)) * random.choice([1, 1e-3, 1e6])
            sold_out_at = np.where(
                random.random(len(dates)) < random.choice([0, 0.05, 1]), random.uniform(6, 20), np.nan
            )
            offer = random.choice([0, 1, np.nan], len(dates))
            frame = pd.DataFrame({"date": dates, "sales": sold * 1.0, "sold_out_at": sold_out_at, "offer": offer})
            first, last = np.sort(random.integers(len(dates), size=2)) if frames else (0, len(dates))
            kept = frame[first : last + 1].sample(frac=random.choice([0.6, 1]) if frames else 1, random_state=random)
            frames.append(kept.assign(store=f"store {store}", product=f"product {product}"))
    calendar = [
        (day, day + pd.Timedelta(days=random.choice([0, 9])), "Day", random.choice(["store 0", None]), kind)
        for day, kind in zip(random.permutation(dates), ["event", "closed", "anomaly"], strict=False)
    ]
    weather = pd.DataFrame({"date": dates, "issued": dates - pd.Timedelta(days=3), "rain": random.random(len(dates))})
    return pd.concat(frames, ignore_index=True), calendar, weather.sample(frac=0.5, random_state=random)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
def test_any_ragged_shop_gets_sound_bounds(seed, make_panel, quick):
    random = np.random.default_rng(seed)
    sales, calendar, weather = ragged_shop(random)
    changes = {"known_ahead": ["offer"], "horizon": int(random.choice([1, 14])), "training.epochs": 1}
    settings = override(quick, changes | {"backtest": {"days": 14, "refit_every": 0}})
    assert_sound(backtest(make_panel(sales, settings, calendar, weather=weather), settings).forecasts)

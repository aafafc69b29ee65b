"""The days that carry most of the loss: peaks, steps, and what has never happened before."""

import numpy as np
import pandas as pd
import pytest

from pipeline.data.tables import Tables
from pipeline.evaluation.backtest import backtest
from pipeline.settings.loading import override

WEEK = np.array([0.9, 0.9, 0.9, 1.0, 1.1, 1.4, 0.8])


def shop(end, days, factor=lambda dates: 1, level=50, seed=0):
    dates = pd.date_range(end=end, periods=days)
    sold = np.random.default_rng(seed).poisson(level * WEEK[dates.day_of_week] * factor(dates))
    return pd.DataFrame({"date": dates, "sales": sold.astype(float)})


def usual(rows, level=50):
    return level * WEEK[rows.index.day_of_week]


def width(rows):
    return rows["upper_80"] - rows["lower_80"]


@pytest.fixture
def forecast(train, quick):
    def run(tables, **changes):
        result = train(tables, override(quick, changes)).predict(tables)
        return result.rows.set_index("date"), " ".join(result.warnings)

    return run


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(("month", "day"), [(2, 14), (9, 19), (12, 24)])
def test_a_date_that_sold_fivefold_in_three_years_does_so_again(forecast, make_tables, month, day, named):
    peak = pd.Timestamp(2024, month, day)
    sales = shop(peak - pd.Timedelta(days=8), 1130, lambda dates: 1 + 4 * (dates.month == month) * (dates.day == day))
    calendar = [(peak.replace(year=year), peak.replace(year=year), "Peak", None, "event") for year in range(2021, 2025)]
    rows, _ = forecast(make_tables(sales, calendar if named else None))
    factor = rows["median"] / usual(rows)
    assert factor[peak] == pytest.approx(5, rel=0.25)
    assert factor.drop(peak).between(0.8, 1.3).all()


def test_a_peak_on_a_day_of_the_month_is_found(forecast):
    rows, _ = forecast(Tables(shop("2024-06-10", 400, lambda dates: 1 + 1.5 * (dates.day == 17))))
    factor = rows["median"] / usual(rows)
    assert factor["2024-06-17"] == pytest.approx(2.5, rel=0.2)
    assert factor.drop(pd.Timestamp("2024-06-17")).between(0.85, 1.15).all()


@pytest.mark.parametrize("step", [2.5, 0.4])
def test_after_ten_days_at_a_new_level_the_ranges_hold_it(forecast, step):
    rows, _ = forecast(Tables(shop("2024-09-29", 270, lambda dates: np.where(dates > "2024-09-19", step, 1))))
    new = step * usual(rows)
    assert ((rows["lower_80"] < new) & (new < rows["upper_80"])).all()
    assert np.abs(np.log(rows["median"] / new)).mean() < abs(np.log(step)) / 4


@pytest.mark.parametrize("shift", [0.6, 1.5])
def test_two_weeks_after_a_shift_its_misses_no_longer_widen_the_ranges(make_sales, make_panel, quick, shift):
    sales, settings = make_sales(days=300), override(quick, {"backtest": {"days": 42, "refit_every": 0}})
    sales["sales"] = np.rint(sales["sales"] * np.where(sales.index % 300 >= 258, shift, 1))
    tested = backtest(make_panel(sales), settings)
    issued, own = (
        width(rows).groupby(rows["cutoff"]).mean() for rows in (tested.rows, tested.parts[0].load().uncalibrated)
    )
    assert (issued / own).iloc[1] < 1.4  # it would be 1.9 if each miss counted
    assert (issued / own).iloc[2] < 1.2


def planned(column, past, coming):
    sales = shop("2024-06-30", 180).assign(**{column: np.resize(past, 180)})
    return Tables(pd.concat([sales, pd.DataFrame({"date": pd.date_range("2024-07-01", periods=14), column: coming})]))


@pytest.mark.parametrize(
    ("column", "past", "new"), [("promo", [0.0], 1), ("price", [3.0], 2), ("discount", [0, 0, 0, 0, 0.1], 0.5)]
)
def test_a_value_never_seen_gets_a_warning_and_a_wider_range(train, quick, column, past, new):
    plain, novel = (planned(column, past, np.where(np.arange(14) == 4, value, past[0])) for value in (past[0], new))
    model = train(plain, override(quick, {"known_ahead": [column]}))
    before, after = model.predict(plain), model.predict(novel)
    assert not before.warnings
    assert f"'{column}' was never {new} before, as it is on 2024-07-05" in after.warnings[0]
    assert width(after.rows)[4] > 1.5 * width(before.rows)[4]
    np.testing.assert_allclose(width(after.rows)[6:], width(before.rows)[6:])


def test_a_price_that_moves_by_a_cent_is_no_news(forecast):
    rows, warnings = forecast(planned("price", [3.0], np.where(np.arange(14) == 11, 3.01, 3)), known_ahead=["price"])
    assert not warnings
    assert width(rows).iloc[11] < 1.2 * width(rows).iloc[4]


def test_a_first_event_gets_a_warning_and_a_wider_range(forecast, make_tables):
    rows, warnings = forecast(
        make_tables(shop("2024-06-30", 100), [("2024-07-04", "2024-07-04", "Fair", None, "event")])
    )
    assert "the sales so far include no 'Fair' (2024-07-04)" in warnings
    assert width(rows)["2024-07-04"] > 1.5 * width(rows)["2024-07-11"]


def test_weather_beyond_the_record_gets_a_warning_and_a_wider_range(forecast):
    dates = pd.date_range(end="2024-07-14", periods=414)
    degrees = np.where(dates == "2024-07-04", 86, np.random.default_rng(0).uniform(0, 30, len(dates)))
    rows, warnings = forecast(Tables(shop("2024-06-30", 400), weather=pd.DataFrame({"date": dates, "heat": degrees})))
    assert "'heat' on 2024-07-04 is beyond anything on record" in warnings
    assert width(rows)["2024-07-04"] > 1.5 * width(rows)["2024-07-11"]


def test_one_stores_zeros_on_a_feast_do_not_pull_down_those_that_open(forecast):
    def christmas(factor):
        return lambda dates: np.where((dates.month == 12) & (dates.day == 25), factor, 1)

    factors = {"open": 2, **{f"shut {number}": 0 for number in range(4)}}
    stores = [
        shop("2024-12-20", 1130, christmas(factor), seed=len(name)).assign(store=name)
        for name, factor in factors.items()
    ]
    day = forecast(Tables(pd.concat(stores)))[0].loc["2024-12-25"].set_index("store")["median"]
    assert day["open"] == pytest.approx(2 * 50 * WEEK[2], rel=0.25)
    assert not day.drop("open").any()


@pytest.mark.parametrize("first_off", [0, 100])
@pytest.mark.parametrize("days_on", [6, 30])
def test_zeros_before_a_launch_or_out_of_season_do_not_spoil_the_forecast(forecast, first_off, days_on):
    bread, new = shop("2024-06-30", 300), shop("2024-06-30", 300, seed=1)
    new.loc[first_off : 299 - days_on, "sales"] = 0
    rows, _ = forecast(Tables(pd.concat([bread.assign(product="bread"), new.assign(product="new")])))
    rows = rows[rows["product"] == "new"]
    assert (rows["median"] / usual(rows)).between(0.75, 1.3).all()
    assert (rows["upper_80"] / usual(rows)).between(1, 2).all()


def test_a_product_that_was_launched_yesterday_is_not_forecast_as_nothing(forecast):
    bread, new = shop("2024-06-27", 56), shop("2024-06-27", 56, lambda dates: dates == "2024-06-27", seed=1)
    rows, _ = forecast(Tables(pd.concat([bread.assign(product="bread"), new.assign(product="new")])))
    rows = rows[rows["product"] == "new"]
    assert (rows["median"] / usual(rows)).between(0.6, 1.5).all()


def test_a_first_weekend_of_zeros_is_no_fall_in_the_level(forecast):
    days = [shop("2024-06-30", 7, lambda dates: dates.day_of_week < 5, seed=seed) for seed in range(6)]
    rows, _ = forecast(Tables(pd.concat(table.assign(product=str(number)) for number, table in enumerate(days))))
    weekdays = rows[rows.index.day_of_week < 5]
    assert (weekdays["median"] / usual(weekdays)).mean() == pytest.approx(1, abs=0.1)
    assert not rows.loc[rows.index.day_of_week > 4, "median"].any()


@pytest.mark.parametrize("years", [1, 3])
def test_one_bulk_order_a_year_ago_stays_out_of_the_median(forecast, years):
    sales = shop("2025-09-10", 365 * years + 40, level=14)
    others = [shop("2025-09-10", len(sales), seed=seed).assign(product=f"other {seed}") for seed in (1, 2, 3)]
    sales.loc[sales["date"] == "2024-09-17", "sales"] = 400
    rows, _ = forecast(Tables(pd.concat([sales.assign(product="tray"), *others])))
    rows = rows[rows["product"] == "tray"]
    assert (rows["median"] / usual(rows, 14)).max() < 1.4


@pytest.mark.parametrize(("days", "warned"), [(14, True), (60, False)])
def test_first_weeks_that_are_mostly_christmas_get_a_warning(forecast, days, warned):
    assert ("around Christmas" in forecast(Tables(shop("2025-12-28", days)))[1]) == warned

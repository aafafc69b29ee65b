"""What the chance of opening makes of bounds, orders and totals."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from pipeline.decisions.totals import ALL_PRODUCTS
from pipeline.model.closures.bounds import with_chance_of_closure
from pipeline.quantiles import alphas_of
from pipeline.reporting.outputs import with_orders_and_totals
from pipeline.settings.loading import override

LAST = pd.Timestamp("2023-08-29")


@pytest.fixture(scope="module")
def sales(make_sales):
    """Sundays are written as zeros, and the pretzels of the north were last sold in May."""
    sales = make_sales()
    stopped = (sales["store"] == "north") & (sales["product"] == "pretzel") & (sales["date"] > "2023-05-31")
    return sales.assign(sales=sales["sales"].mask(stopped | (sales["date"].dt.day_of_week == 6), 0))


@pytest.fixture(scope="module")
def model(sales, make_tables, train, quick):
    return train(make_tables(sales), quick, "2023-08-15")


def test_the_mixture_has_the_quantiles_of_its_draws_and_small_doubts_are_dropped():
    random, alphas = np.random.default_rng(0), alphas_of((40, 70, 80, 90, 96))
    bounds = np.tile(100 + 10 * ndtri(alphas), (1, 3, 1))
    shut, doubted, sure = with_chance_of_closure(bounds, np.array([[0.05, 0.6, 0.9]]), alphas)[0]
    draws = random.normal(100, 10, 100_000) * (random.random(100_000) < 0.6)
    np.testing.assert_allclose(doubted, np.quantile(draws, alphas), atol=1)
    assert not shut.any() and (sure == bounds[0, 0]).all()


def test_a_rest_day_declared_open_is_forecast_like_a_day_of_trade(model, sales, make_tables):
    rows = model.predict(make_tables(sales, [("2023-09-03", "2023-09-03", "Fête", "north", "open")])).rows
    sunday = rows[rows["date"] == "2023-09-03"].set_index(["store", "product"])
    assert sunday["chance_open"]["north"].tolist() == [1, 1] and sunday["closed"]["south"].all()
    roll = sunday.loc["north", "roll"]
    assert 0 < roll["lower_80"] < 30 < roll["median"] < 50 < roll["upper_80"]
    assert sunday["upper_96"].drop(("north", "roll")).tolist() == [0, 0, 0]


def test_a_store_that_is_probably_shut_makes_nothing_and_its_totals_keep_the_doubt(model, sales, make_tables, quick):
    tables = make_tables(sales[(sales["store"] == "north") | (sales["date"] < "2023-08-25")])
    settings = override(quick, {"orders.service_level": 0.98})
    output = with_orders_and_totals(model.panel(tables), settings, model.predict(tables).parts, model.dependence)
    south = output.parts[0].load().query("store == 'south'")
    assert south["closed"].all() and not south[["median", "order"]].any(axis=None)
    doubted = south.query("chance_open > 0.2")
    assert len(doubted) and (doubted["upper_80"] > 30).all()
    totals = output.totals[-1].load().query("store == 'south'")
    assert not totals["median"].any()
    daily = totals[(totals["product"] == ALL_PRODUCTS) & (totals["days"] == 1)]
    np.testing.assert_allclose(daily["upper_80"], south.groupby("date")["upper_80"].sum(), atol=1)


def test_after_a_long_closure_the_level_holds_the_range_is_wider_and_only_what_had_stopped_is_gone(
    model, sales, make_tables
):
    def reopening(days):
        end = LAST + pd.Timedelta(days=days)
        tables = make_tables(sales, [(LAST + pd.Timedelta(days=1), end, "Winter", None, "closed")])
        forecast = model.predict(tables, end)
        assert not forecast.warnings
        return (
            forecast.rows.query("horizon > 2").groupby(["store", "product"])[["median", "lower_80", "upper_80"]].sum()
        )

    short, long = reopening(14), reopening(182)
    assert not long.loc["north", "pretzel"].any()
    short, long = short.drop(("north", "pretzel")), long.drop(("north", "pretzel"))
    np.testing.assert_allclose(long["median"], short["median"], rtol=0.1)
    assert (long["upper_80"] - long["lower_80"] > 1.1 * (short["upper_80"] - short["lower_80"])).all()


def test_a_forecast_of_closed_days_only_names_the_cutoff_that_reaches_the_reopening(model, sales, make_tables):
    tables = make_tables(sales, [("2023-08-30", "2024-03-02", "Winter", None, "closed")])
    [warning] = model.predict(tables).warnings
    assert "resume on 2024-03-04" in warning and warning.endswith("give --cutoff 2024-03-03.")  # after the Sunday
    assert not model.predict(tables, pd.Timestamp("2024-03-03")).rows["closed"].iloc[0]
    for_good = make_tables(sales, [("2023-08-30", "2030-01-01", "Sold", None, "closed")])
    assert "no day of reopening is known" in model.predict(for_good).warnings[0]


def test_a_store_that_wrote_zeros_for_months_has_its_old_level_from_the_day_declared_open(model, sales, make_tables):
    shut = sales.assign(sales=sales["sales"].mask((sales["store"] == "south") & (sales["date"] > "2023-02-01"), 0))
    rows = model.predict(make_tables(shut, [("2023-09-01", "2023-09-01", "Back", "south", "open")])).rows
    medians = rows.query("store == 'south' and product == 'roll'")["median"].to_numpy()
    np.testing.assert_allclose(medians[:7], 90 * np.array([0, 0, 1.2, 1.6, 0, 0.8, 0.8]), rtol=0.15)

"""Nothing after a cutoff reaches its forecast: no value, and not whether a row exists."""

import numpy as np
import pandas as pd
import pytest

from pipeline.data.laying_out import panel_at
from pipeline.data.layout import Layout
from pipeline.data.snapshot import fingerprint, tables_until
from pipeline.data.tables import Tables
from pipeline.evaluation.backtest import backtest
from pipeline.settings.loading import override

CUTOFF = pd.Timestamp("2023-08-01")


def jars(random, days=240, count=6):
    """Every day of products that sell on about half of them, with a promotion that has no effect."""
    grid = pd.MultiIndex.from_product([pd.date_range("2023-01-02", periods=days), [f"jar {n}" for n in range(count)]])
    rows = grid.to_frame(index=False, name=["date", "product"]).assign(store="north")
    return rows.assign(sales=1.0 * random.poisson(0.7, len(rows)), offer=1.0 * random.integers(2, size=len(rows)))


def test_changing_anything_after_a_cutoff_leaves_its_forecast_unchanged(make_sales, make_panel, quick):
    random = np.random.default_rng(0)
    sales = make_sales(days=260).assign(offer=lambda rows: rows.index % 4 == 0)
    sales["sold_out_at"] = np.where(random.random(len(sales)) < 0.2, random.uniform(12, 18, len(sales)), np.nan)
    dates = pd.date_range("2023-01-02", periods=260)
    weather = pd.concat(
        pd.DataFrame(
            {"date": dates, "store": store, "issued": dates - pd.Timedelta(days=lead), "rain": random.random(260)}
        )
        for lead in (0, 2, 8)
        for store in ("north", "south", "a new store")
    )
    settings = override(quick, {"known_ahead": ["offer"], "horizon": 7, "backtest": {"days": 42, "refit_every": 14}})

    def forecasts(sales, weather, calendar=None):
        panel = make_panel(sales, settings, calendar, weather=weather)
        rows = backtest(panel, settings, pd.Timestamp("2023-07-05")).forecasts
        return rows[rows["cutoff"] <= CUTOFF], rows[rows["cutoff"] > CUTOFF]

    later = sales["date"] > CUTOFF
    changed = sales.assign(
        sales=sales["sales"].mask(later, 0.01 * sales["sales"]),
        sold_out_at=sales["sold_out_at"].mask(later, 5.0),
        offer=sales["offer"].mask(sales["date"] > CUTOFF + pd.Timedelta(days=7), True),
    )
    changed = pd.concat([changed, changed[later].assign(store="a new store", product="bagel").drop_duplicates("date")])
    revised = weather.assign(rain=weather["rain"].mask(weather["issued"] > CUTOFF, 50))
    before = forecasts(sales, weather)
    after = forecasts(changed, revised, [("2023-08-02", "2023-08-30", "Flood", None, "anomaly")])
    assert before[0]["cutoff"].max() == CUTOFF
    pd.testing.assert_frame_equal(before[0], after[0], check_exact=True)
    assert after[1]["median"].mean() != pytest.approx(before[1]["median"].mean(), rel=0.02)


@pytest.fixture(scope="module")
def till(make_sales, train, quick):
    """Jars that have a row only when they sell, bread that always has one, and a model of both."""
    bread = make_sales(products=["bread"]).assign(offer=lambda rows: 1.0 * (rows["date"].dt.day > 20))
    sales = pd.concat([bread, jars(np.random.default_rng(0)).query("sales > 0")], ignore_index=True)
    return sales, train(Tables(sales), override(quick, {"known_ahead": ["offer"]}), CUTOFF)


@pytest.mark.parametrize("seed", range(8))
def test_removing_and_adding_rows_after_a_cutoff_leaves_its_forecast_unchanged(till, seed):
    """Of the bread's rows, only one that changes the offer tells anything, and none does within the horizon."""
    (sales, model), random = till, np.random.default_rng(seed)
    cutoff = CUTOFF + pd.Timedelta(days=int(random.integers(5)))
    shut = sales["date"].isin(cutoff + pd.to_timedelta(random.integers(1, 15, 3), unit="D"))
    removed = (sales["date"] > cutoff) & (shut | (random.random(len(sales)) < 0.3))
    added = jars(random, count=9).query("sales > 0 and date > @cutoff")
    added = pd.concat([added, added.assign(store="annex")])
    changed = pd.concat([sales[~removed], added]).drop_duplicates(["date", "store", "product"], ignore_index=True)
    ours, theirs = Tables(sales), Tables(changed)
    pd.testing.assert_frame_equal(
        model.predict(ours, cutoff).rows, model.predict(theirs, cutoff).rows, check_exact=True
    )
    kept = [tables_until(tables, model.panel(tables, cutoff)) for tables in (ours, theirs)]
    assert fingerprint(kept[0]) == fingerprint(kept[1])
    pd.testing.assert_frame_equal(model.predict(kept[0], cutoff).rows, model.predict(ours, cutoff).rows)


def test_a_plan_for_products_with_rows_only_when_sold_is_not_taken_for_a_sale(till):
    sales, model = till
    past = sales[sales["date"] <= CUTOFF]
    plan = jars(np.random.default_rng(1)).query("date > @CUTOFF").assign(sales=np.nan)
    on, off = (model.predict(Tables(pd.concat([past, plan.assign(offer=offer)]))) for offer in (1.0, 0.0))
    pd.testing.assert_frame_equal(on.rows, off.rows)
    assert "'offer' are not used for north / jar 0" in on.warnings[0] and "bread" not in on.warnings[0]


def test_a_promotion_that_is_noise_does_not_predict_the_sales(make_sales, make_panel, quick):
    sales = pd.concat([make_sales(stores=["north"], products=["bread"]), jars(np.random.default_rng(0), count=20)])
    changes = {"known_ahead": ["offer"], "training.epochs": 10, "backtest": {"days": 56, "refit_every": 0}}
    settings = override(quick, changes)
    rows = backtest(make_panel(sales.query("sales > 0"), settings), settings).rows.query("product != 'bread'")
    assert abs(rows[["lower_40", "median", "upper_40"]].sum(axis=1).corr(rows["actual"])) < 0.1


def test_written_zeros_keep_a_slow_sellers_promotions_in_view(quick):
    sales = jars(np.random.default_rng(0))
    panel = panel_at(Tables(sales), Layout.of(override(quick, {"known_ahead": ["offer"]})), CUTOFF)
    coming = sales[sales["date"] > CUTOFF].pivot(index="product", columns="date", values="offer")
    np.testing.assert_array_equal(panel.known["offer"][:, -14:], coming.iloc[:, :14])
    assert not panel.rows_follow_sales.any()

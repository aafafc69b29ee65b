import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from pipeline.decisions.orders import order_warnings, with_orders
from pipeline.decisions.outcomes import compare_rules, sum_outcomes
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings
from pipeline.settings.loading import override


@pytest.fixture
def shop(make_panel, make_sales):
    def make(service_level=None, **terms):
        products = pd.DataFrame({"product": ["roll"], **terms})
        panel = make_panel(make_sales(days=10, stores=["north"]), products=products)
        return panel, override(Settings(), {"orders.service_level": service_level})

    return make


def forecast(quantile=lambda score: 1000 + 100 * score):
    bounds = {name: quantile(ndtri(alpha)) for name, alpha in quantile_columns(Settings().all_levels).items()}
    return pd.DataFrame({"store": "north", "product": ["roll", "pretzel"], **bounds})


def order(shop, rows=None):
    return with_orders(forecast() if rows is None else rows, *shop)["order"].iloc[0]


def test_the_order_is_the_quantile_at_the_critical_ratio(shop):
    assert order(shop(price=2.0, cost=0.5)) == 1067  # 0.75
    assert order(shop(price=2.0, cost=0.5, salvage=0.4)) == 1153  # 0.9375


@pytest.mark.parametrize("ratio", [0.02, 0.035, 0.2, 0.41, 0.62, 0.93, 0.98])
def test_every_ratio_is_served_for_skewed_demand(shop, ratio):
    rows = forecast(lambda score: 1000 * np.exp(0.5 * score))
    assert order(shop(service_level=ratio), rows) == pytest.approx(1000 * np.exp(0.5 * ndtri(ratio)), rel=0.01)


def test_orders_agree_with_the_published_bounds(shop):
    rows = forecast(lambda score: round(50 * np.exp(score)))
    for name, alpha in quantile_columns(Settings().levels).items():
        assert order(shop(service_level=alpha), rows) == rows[name].iloc[0]


@pytest.mark.parametrize(("cost", "batch"), [(0.1, 12), (0.6, 12), (0.9, 12), (0.3, 40), (0.7, 40), (0.3, 0.5)])
def test_priced_batches_earn_the_most_that_can_be_expected(shop, cost, batch):
    demand = 18 + 4 * np.random.default_rng(0).normal(size=(20_000, 1))
    choices = batch * np.arange(60)
    best = choices[(np.minimum(demand, choices) - cost * choices).mean(axis=0).argmax()]
    assert order(shop(price=1.0, cost=cost, batch_size=batch), forecast(lambda score: 18 + 4 * score)) == best


def test_a_service_level_rounds_batches_up(shop):
    assert order(shop(service_level=0.5, batch_size=300)) == 1200
    assert order(shop(service_level=0.5, batch_size=0)) == 1000


def test_a_closed_day_orders_nothing(shop):
    assert order(shop(price=1.0, cost=0.05, batch_size=6), forecast(lambda score: 0)) == 0


def test_prices_come_before_the_service_level(shop):
    assert with_orders(forecast(), *shop(0.5, price=2.0, cost=0.5))["order"].tolist() == [1067, 1000]


def test_products_without_terms_get_no_order(shop):
    assert "order" not in with_orders(forecast(), *shop())
    assert order_warnings(*shop()) == []
    assert with_orders(forecast(), *shop(price=2.0, cost=1.0))["order"].isna().tolist() == [False, True]
    assert "'pretzel'" in order_warnings(*shop(price=2.0, cost=1.0))[0]


@pytest.mark.parametrize(
    ("terms", "expected", "words"),
    [({"cost": 1.5}, 0, "at least their price"), ({"cost": 0.2, "salvage": 0.3}, 1205, "outside 0.02 to 0.98")],
)
def test_odd_prices_are_pointed_out(shop, terms, expected, words):
    odd = shop(0.5, price=1.0, **terms)
    assert order(odd) == expected
    assert [words in warning and "'roll'" in warning for warning in order_warnings(*odd)] == [True]


def test_outcomes_match_the_values_worked_out_by_hand():
    rows = pd.DataFrame({"order": [12, 12, 9, np.nan], "median": [9.6, 10.2, 9, 9], "demand": [8, 15, np.nan, 5]})
    terms = pd.DataFrame({"price": 3.0, "cost": 1.0, "salvage": 0.5, "batch_size": 1.0}, index=rows.index)
    outcomes = compare_rules([sum_outcomes(rows, pd.Series([8.0, 20, 1, 1]), terms)]).set_index("rule")
    assert outcomes.columns.tolist() == ["made", "waste", "lost_sales", "service_level", "profit"]
    assert outcomes.T.to_dict("list") == {
        "order": [24, 4, 3, 0.5, 38],
        "median": [20, 2, 5, 0.5, 35],
        "last_week": [28, 5, 0, 1, 43.5],
    }

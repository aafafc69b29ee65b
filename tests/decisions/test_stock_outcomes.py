from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from pipeline.decisions.stock_outcomes import compare_stock_rules
from pipeline.evaluation.backtest import backtest
from pipeline.evaluation.daily_forecasts import DailyForecasts
from pipeline.model.dependence import Dependence
from pipeline.quantiles import alphas_of
from pipeline.reporting.outputs import evaluate
from pipeline.settings import Settings
from pipeline.settings.loading import override

ALPHAS = alphas_of(Settings().all_levels)


def daily(demand, bounds, **terms):
    """`demand` is [item, day], and its first 28 days come before the back-test."""
    items, days = len(demand), demand.shape[1] - 28
    products, flags = pd.DataFrame({"product": ["milk"] * items} | terms), np.ones((days, items), bool)
    bounds, closed = np.broadcast_to(bounds, (days, items, 14, len(ALPHAS))), np.zeros((days, items, 14), bool)
    cutoff = pd.Timestamp("2024-03-10")
    return DailyForecasts(cutoff, 28, products, demand, bounds, closed, flags, flags, [Dependence(week=0)] * days)


def test_a_short_run_by_hand():
    demand = np.array([[10.0] * 28 + [10, 10, 2, 3, 30, 10]])
    played = daily(demand, 10.0, shelf_life=2, lead_time=1, price=2.0, cost=1.0, salvage=0.5)
    ours, _, on_forecast = compare_stock_rules(played, Settings()).to_dict("records")
    # It orders 10, 10, 10, 2 and 8. Of the second ten, five expire. The last two days find twelve and eight.
    assert ours == {
        "rule": "purchases",
        "bought": 40,
        "waste": 5,
        "lost_sales": 18 + 2,
        "service_level": 0.6,
        "left_over": 0.4,
        "cost": 20 + 2.5,
        "profit": 35 - 2.5,
    }
    # The textbook rule orders up to 20, lost sales or not: 20, 0, 10, 10 and 3. Eight of the twenty expire.
    assert (on_forecast["bought"], on_forecast["waste"], on_forecast["lost_sales"]) == (43, 8, 13 + 7)


def test_a_right_forecast_reaches_the_service_level():
    demand = np.random.default_rng(0).poisson(50, (40, 88)).astype(float)
    played = daily(demand, poisson.ppf(ALPHAS, 50), shelf_life=7, lead_time=2, order_days="Mon Wed Fri")
    rules = compare_stock_rules(played, override(Settings(), {"orders.service_level": 0.8})).set_index("rule")
    assert rules.loc["purchases", "service_level"] == pytest.approx(0.81, abs=0.03)
    assert rules["profit"].isna().all()


def test_the_back_test_orders_from_each_days_own_forecast_and_sees_no_later_sales(make_sales, make_panel, quick):
    settings = override(quick, {"horizon": 4, "backtest.days": 8, "training.epochs": 1})
    sales, products = make_sales(days=90), pd.DataFrame({"product": ["roll"], "shelf_life": 3, "lead_time": 1})
    later = sales.assign(sales=sales["sales"].mask(sales["date"] > "2023-03-28", 1.0))
    panel = make_panel(sales, settings, products=products)
    first, second = (
        backtest(replace(panel, sales=each.sales), settings, plays_stock=True) for each in (panel, make_panel(later))
    )
    assert first.daily.first_cutoff == pd.Timestamp("2023-03-24")
    assert (first.daily.bounds == second.daily.bounds).all(axis=(1, 2, 3)).tolist() == [True] * 5 + [False] * 3
    stock = evaluate(panel, settings, first).metrics["stock"]
    assert stock["series"] == 2
    assert stock["rules"][0]["bought"] == pytest.approx(panel.sales[1::2, -7:].sum(), rel=0.1)

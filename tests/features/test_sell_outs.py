import numpy as np
import pandas as pd
import pytest

from pipeline.evaluation.backtest import backtest
from pipeline.features.sell_outs import estimate_demand, fit_trading_curve
from pipeline.settings.loading import override

STORES = pd.DataFrame({"store": ["north", "south"], "opens": 6.0, "closes": 18.0})


def capped(sales, power):
    """Stock is independent of the day's demand, and the share of trade done is the time elapsed to `power`."""
    random = np.random.default_rng(1)
    usual = sales.groupby(["store", "product", sales["date"].dt.day_of_week])["sales"].transform("mean")
    demand = sales["sales"] * random.lognormal(0, 0.15, len(sales))
    stock = usual * random.uniform(0.6, 1.4, len(sales))
    time = 6 + 12 * (stock / demand) ** (1 / power)
    return sales.assign(sales=np.minimum(demand, stock), sold_out_at=time.where(demand > stock)), demand


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_demand_is_recovered_whether_trade_comes_early_or_late(make_sales, make_panel, power):
    sales, demand = capped(make_sales(days=700), power)
    panel = make_panel(sales, stores=STORES)
    curve = fit_trading_curve(panel)
    assert curve.shares[4] == pytest.approx((4 / 6) ** power, abs=0.06)
    assert sales["sales"].sum() < 0.92 * demand.sum()
    assert np.nanmean(estimate_demand(panel, curve)) == pytest.approx(demand.mean(), rel=0.02)


def test_the_forecast_is_of_demand_unless_the_correction_is_off(make_sales, make_panel, quick):
    sales, demand = capped(make_sales(days=400), 0.5)
    panel, truth = make_panel(sales, stores=STORES), demand[sales["date"] > sales["date"].max() - pd.Timedelta("112D")]
    once = override(quick, {"backtest.refit_every": 0})
    corrected = backtest(panel, once).rows
    plain = backtest(panel, override(once, {"features.correct_sell_outs": False})).rows
    assert corrected["median"].sum() == pytest.approx(truth.sum(), rel=0.05)
    assert plain["median"].sum() < 0.93 * truth.sum()
    assert (corrected["demand"] > corrected["actual"]).equals(corrected["sold_out"])

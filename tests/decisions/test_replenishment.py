"""The choice of quantities, against answers that are worked out exactly."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

from pipeline.decisions.paths import PATHS, demand_paths
from pipeline.decisions.replenishment import Cycle, Group, Replenishment
from pipeline.decisions.shelf import Shelf
from pipeline.quantiles import alphas_of
from pipeline.settings import Settings

ALPHAS = alphas_of(Settings().all_levels)
DAILY = "Mon Tue Wed Thu Fri Sat Sun"
SUNDAY = pd.Timestamp("2024-03-10")


def group(shelf_life, lead_time=0, ratio=0.9, priced=False, batch=1.0, items=1, order_days=DAILY):
    return Group(
        np.arange(items), shelf_life, lead_time, order_days, priced, np.full(items, ratio), np.full(items, batch)
    )


def shelf(*lots):
    stock = Shelf()
    for first, last, quantity in lots:
        stock.receive(first, last, np.atleast_1d(np.array(quantity, float)))
    return stock


def poisson_paths(mean, days, items=1):
    paths = np.random.default_rng(0).poisson(mean, (days, 1, 20_000)).astype(np.float32)
    return paths.repeat(items, axis=1)


def forecast_paths(mean, days, correlation=0.0):
    return demand_paths(np.tile(poisson.ppf(ALPHAS, mean), (1, days, 1)), ALPHAS, np.ones(1, bool), correlation)


@pytest.mark.parametrize(("in_stock", "exact"), [(130, 36), (0, 59), (400, 0)])
def test_the_first_order_covers_the_lead_time_but_not_what_is_lost_anyway(in_stock, exact):
    planned = Replenishment(group(30, 2), forecast_paths(50, 3)).plan(shelf((0, 28, in_stock)), [Cycle(0, 2, 3)])
    assert planned.quantity[0, 0] == pytest.approx(exact, abs=1)
    assert planned.chance_of_running_out[0, 0] == pytest.approx(0.09 if exact else 0, abs=0.011)
    assert planned.chance_of_running_out_before[0] == pytest.approx(poisson.sf(in_stock, 100), abs=0.003)


def test_paths_have_the_daily_quantiles_and_the_dependence_between_days():
    paths = forecast_paths(400, 14, correlation=0.3)[:, 0]
    assert paths.shape == (14, PATHS)
    assert pytest.approx(np.tile(poisson.ppf(ALPHAS, 400), (14, 1)), abs=1) == np.quantile(paths, ALPHAS, axis=1).T
    assert np.corrcoef(paths)[np.triu_indices(14, 1)] == pytest.approx(0.3, abs=0.02)


def test_a_weekly_order_covers_its_week_in_whole_cases():
    weekly = group(30, 1, batch=12.0, order_days="Tue")
    cycles = weekly.cycles(SUNDAY, 7)
    assert cycles == [Cycle(1, 2, 9)]
    planned = Replenishment(weekly, poisson_paths(10, 9)).plan(Shelf(), cycles)
    assert planned.quantity[0, 0] == 12 * np.ceil(poisson.ppf(0.9, 70) / 12) == 84
    assert planned.chance_of_running_out[0, 0] == pytest.approx(poisson.sf(84, 70), abs=0.005)


def test_expired_stock_is_waste_and_goods_on_their_way_count_from_their_arrival():
    steady = np.full((6, 1, 4), 10, np.float32)
    stock = shelf((0, 1, 50), (3, 9, 14))
    planned = Replenishment(group(5), steady).plan(stock, group(5).cycles(SUNDAY, 6))
    assert planned.quantity[0].tolist() == [0, 0, 10, 0, 6, 10]
    assert planned.expected_waste[0].tolist() == [0, 30, 0, 0, 0, 0]
    assert not planned.chance_of_running_out.any()


@pytest.mark.parametrize("ratio", [0.3, 0.7, 0.95])
def test_goods_that_expire_as_the_next_delivery_comes_are_a_newsvendors(ratio):
    own = group(7, ratio=ratio, priced=True, order_days="Mon")
    planned = Replenishment(own, poisson_paths(3, 7)).plan(Shelf(), own.cycles(SUNDAY, 1))
    assert planned.quantity[0, 0] == poisson.ppf(ratio, 21)


def mean_cost(mean, life, ratio, batch, policy=None):
    """Of lost margin and waste a day, by value iteration over the stock of each age. Without a policy, the least."""
    most = batch * int(np.ceil(poisson.ppf(0.995, mean) / batch))
    states = np.indices([most + 1] * (life - 1)).reshape(life - 1, -1).T
    orders = np.tile(np.arange(0, most + 1, batch), (len(states), 1)) if policy is None else policy(states)[:, None]
    demand = np.arange(int(poisson.ppf(1 - 1e-9, mean)) + 1)
    stock = np.concatenate([states[:, None].repeat(orders.shape[1], 1), orders[..., None]], axis=2).astype(int)
    left = np.diff(np.maximum(stock.cumsum(axis=2)[:, :, None] - demand[:, None], 0), prepend=0)
    cost = ratio * np.maximum(demand - stock.sum(axis=2)[..., None], 0) + (1 - ratio) * left[..., 0]
    following = np.ravel_multi_index(np.moveaxis(left[..., 1:], -1, 0), [most + 1] * (life - 1))
    values = np.zeros(len(states))
    for _ in range(400):
        earlier, values = values, ((cost + values[following]) @ poisson.pmf(demand, mean)).min(axis=1)
    return (values - earlier)[0]


def our_policy(mean, life, ratio, batch):
    def policy(states):
        own = group(life, ratio=ratio, priced=True, batch=float(batch), items=len(states))
        stock = shelf(*((0, age, states[:, age]) for age in range(life - 1)))
        paths = poisson_paths(mean, life, len(states))[..., :4000]
        return Replenishment(own, paths).plan(stock, [Cycle(0, 0, 1)]).quantity[:, 0]

    return policy


@pytest.mark.parametrize(
    "case",
    [(5, 2, 0.7, 1), (5, 2, 0.4, 1), (2, 3, 0.7, 1), (0.5, 3, 0.7, 1), (0.15, 5, 0.7, 1), (1, 4, 0.7, 6)],
    ids=str,
)
def test_aiming_at_profit_costs_little_more_than_the_best_possible_policy(case):
    assert mean_cost(*case, our_policy(*case)) == pytest.approx(mean_cost(*case), rel=0.05)


@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 20)), max_size=6),
    st.lists(st.integers(0, 15), min_size=1, max_size=9),
)
@settings(derandomize=True, deadline=None)
def test_stock_is_conserved_and_sells_as_it_would_unit_by_unit(lots, demand):
    lots = [(first, first + days, quantity) for first, days, quantity in lots]
    stock = shelf(*lots)
    lost, waste = stock.trade(np.array(demand, np.float32)[:, None, None], range(len(demand)))
    sold = sum(demand) - lost.item()
    assert sum(lot[2] for lot in lots) == sold + waste.item() + stock.position(1).item()

    units, taken = sorted((last, first) for first, last, quantity in lots for _ in range(quantity)), 0
    for day, wanted in enumerate(demand):
        for unit in [(last, first) for last, first in units if first <= day <= last][:wanted]:
            units.remove(unit)
            taken += 1
    assert (sold, waste.item()) == (taken, sum(last < len(demand) for last, _ in units))

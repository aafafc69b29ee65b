import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from pipeline.decisions.totals import Totals, add_up
from pipeline.model.dependence import Dependence, spread_of
from pipeline.quantiles import alphas_of, quantile_columns

LEVELS = (40, 70, 80, 90, 96)
ALPHAS = alphas_of(LEVELS)
CUTOFF = pd.Timestamp("2024-03-31")


def total(bounds, correlation):
    powers = spread_of(np.array(bounds), ALPHAS)[:, None] ** [1, 2, 3]
    return add_up(np.sum([bounds], axis=1), np.sum([powers], axis=1), ALPHAS, np.array([correlation]))[0]


def totals(horizon=14, dependence=None, **ids):
    rows = pd.MultiIndex.from_product([*ids.values(), range(1, horizon + 1)], names=[*ids, "horizon"]).to_frame(False)
    rows = rows.assign(cutoff=CUTOFF, date=CUTOFF + pd.to_timedelta(rows["horizon"], "D"), demand=100.0)
    rows[list(quantile_columns(LEVELS))] = 100.5 + 10 * ndtri(ALPHAS)
    last = rows.groupby("cutoff")["date"].max()
    return Totals(LEVELS, {CUTOFF: dependence or Dependence()}, last, []).of_part(rows)[0]


@pytest.mark.parametrize(("correlation", "spread"), [(0, 5), (0.5, 37**0.5), (1, 7)])
def test_normal_parts_add_up_exactly(correlation, spread):
    parts = [50 + 3 * ndtri(ALPHAS), 30 + 4 * ndtri(ALPHAS), 0 * ALPHAS]
    assert total(parts, correlation) == pytest.approx(80 + spread * ndtri(ALPHAS))


@pytest.mark.parametrize("correlation", [0, 0.2, 0.7])
def test_skewed_parts_agree_with_a_simulation(correlation):
    random, sizes = np.random.default_rng(0), np.array([10, 10, 12, 15, 20, 40, 5])
    scores = correlation**0.5 * random.normal(size=(100_000, 1))
    scores = scores + (1 - correlation) ** 0.5 * random.normal(size=(100_000, 7))
    simulated = (sizes * np.exp(0.4 * scores)).sum(axis=1)
    quantiles = total(sizes[:, None] * np.exp(0.4 * ndtri(ALPHAS)), correlation)
    assert (simulated[:, None] <= quantiles).mean(axis=0) == pytest.approx(ALPHAS, abs=0.015)


def test_a_total_of_one_part_is_that_part():
    part = np.exp(ndtri(ALPHAS))
    assert total([part], 0.1) == pytest.approx(part)


def test_mostly_empty_days_give_ordered_bounds_of_at_least_zero():
    quantiles = total([[0] * 8 + [1, 2, 6]] * 7, 0.05)
    assert quantiles[0] >= 0
    assert (np.diff(quantiles) >= 0).all()
    assert quantiles[5] > 0  # although every day's median is 0


def test_each_kind_of_total_uses_its_own_correlation():
    table = totals(dependence=Dependence(week=1, fortnight=0, products=0), store=["s"], product=["a", "b"])
    assert table.groupby(["product", "days"]).size().to_dict() == (
        {("", 1): 14} | {(product, days): 1 for product in ("", "a", "b") for days in (7, 14)}
    )
    first = table.drop_duplicates(["product", "days"]).set_index(["product", "days"])
    spread = (first["upper_80"] - first["median"]) / ndtri(0.9)
    assert spread[[("a", 7), ("a", 14), ("", 1)]].tolist() == pytest.approx([70, 1400**0.5, 200**0.5], abs=1e-3)
    assert first.loc[("", 7), ["median", "demand"]].tolist() == pytest.approx([1407, 1400])


def test_totals_stop_at_the_horizon():
    assert totals(horizon=10)[["start", "end"]].astype(str).to_numpy().tolist() == [["2024-04-01", "2024-04-07"]]
    assert totals(horizon=3, store=["s"]).empty
    assert totals(horizon=3, product=["a", "b"])["days"].tolist() == [1, 1, 1]


@pytest.mark.parametrize(("horizon", "longer"), [(14, []), (20, [20]), (28, [28]), (63, [28, 63])])
def test_a_long_horizon_adds_four_weeks_and_all_its_days(horizon, longer):
    table = totals(horizon, Dependence(four_weeks=1, longer=0))
    assert table["days"].tolist() == [7, 14, *longer]
    spread = (table["upper_80"] - table["median"])[2:] / ndtri(0.9)
    assert spread.tolist() == pytest.approx([10 * days if days <= 28 else 10 * days**0.5 for days in longer], abs=1e-3)

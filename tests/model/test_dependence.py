import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from pipeline.model.dependence import Dependence, fit_dependence
from pipeline.quantiles import quantile_columns

LEVELS = (40, 80, 96)


def held_out(over_days, over_products, stores=60, cutoffs=52, horizon=14):
    random = np.random.default_rng(0)
    axes = [range(stores), ["a", "b", "c"], pd.date_range("2024-01-01", periods=cutoffs, freq=f"{horizon}D")]
    axes.append(range(1, horizon + 1))
    rows = pd.MultiIndex.from_product(axes, names=["store", "product", "cutoff", "horizon"]).to_frame(index=False)
    error = np.sqrt(1 - over_days - over_products) * random.normal(size=(stores, 3, cutoffs, horizon))
    error += np.sqrt(over_days) * random.normal(size=(stores, 3, cutoffs, 1))
    error += np.sqrt(over_products) * random.normal(size=(stores, 1, cutoffs, horizon))
    bounds = {name: 100 + 10 * ndtri(alpha) for name, alpha in quantile_columns(LEVELS).items()}
    dates = rows["cutoff"] + pd.to_timedelta(rows["horizon"], "D")
    return rows.assign(date=dates, demand=100 + 10 * error.ravel(), **bounds)


@pytest.mark.parametrize(("over_days", "over_products"), [(0.0, 0.6), (0.5, 0.1)])
def test_known_correlations_are_recovered(over_days, over_products):
    found = fit_dependence(held_out(over_days, over_products), LEVELS)
    assert found.model_dump(exclude={"four_weeks", "longer"}) == pytest.approx(
        {"week": over_days, "fortnight": over_days, "products": over_products}, abs=0.03
    )


def test_later_days_count_only_for_the_longer_totals():
    rows = held_out(0.6, 0.0, stores=30, cutoffs=12, horizon=56)
    later = rows["horizon"] > 28
    rows.loc[later, "demand"] = np.random.default_rng(1).normal(100, 10, later.sum())
    found = fit_dependence(rows, LEVELS)
    assert [found.fortnight, found.four_weeks, found.longer] == pytest.approx([0.6, 0.6, 0.6 / 4], abs=0.06)


def test_little_evidence_leaves_the_defaults_nearly_as_they_are():
    rows = held_out(0.9, 0.0, stores=1, cutoffs=1)
    assert fit_dependence(rows, LEVELS).week == pytest.approx(Dependence().week, abs=0.1)
    assert fit_dependence(rows[:0], LEVELS) == Dependence()
    assert fit_dependence(rows.assign(demand=np.nan), LEVELS) == Dependence()

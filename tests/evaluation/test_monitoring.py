import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from pipeline.data.panel import build_panel
from pipeline.data.tables import Tables
from pipeline.evaluation.monitoring import current_drift, rolling_scores, score_issued
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings

SETTINGS = Settings()
ORDINARY = {"horizon": 1, "special": False, "closed": False}


def watch(demand, rate):
    """Scores next-day forecasts that take [series, day] `demand` to be Poisson at `rate`."""
    dates = pd.date_range("2024-01-01", periods=demand.shape[1])
    rows = pd.MultiIndex.from_product([map(str, range(len(demand))), dates], names=["store", "date"]).to_frame(False)
    bounds = {column: poisson.ppf(alpha, rate) for column, alpha in quantile_columns(SETTINGS.levels).items()}
    issued = rows.assign(cutoff=rows["date"] - pd.Timedelta(days=1), **ORDINARY, **bounds)
    panel = build_panel(Tables(rows.assign(sales=demand.ravel().astype(float))), SETTINGS)
    return rolling_scores(score_issued([issued], panel, SETTINGS), SETTINGS)


def test_scores_match_values_worked_out_by_hand():
    settings = Settings(levels=(80,))
    dates = pd.date_range("2024-01-01", periods=4)
    panel = build_panel(Tables(pd.DataFrame({"date": dates[:3], "store": "a", "sales": [11.0, 20, 0]})), settings)
    issued = pd.DataFrame(
        {
            "store": ["a", "a", "a", "a", "gone"],
            "date": [*dates, dates[0]],
            "closed": [False, False, True, False, False],
        }
    ).assign(cutoff=pd.Timestamp("2023-12-31"), horizon=1, special=False, lower_80=8.0, median=10.0, upper_80=14.0)
    scores = rolling_scores(score_issued([issued], panel, settings), settings)
    assert scores["coverage_80"].tolist() == [1, 0.5]
    first, second = (0.2 * 3 + 1 + 0.2 * 3) / 3, (0.2 * 12 + 10 + 1.8 * 6) / 3
    assert scores["quantile_loss"].tolist() == pytest.approx([first, (first + second) / 2])
    assert score_issued([issued], panel, Settings(levels=(50,))).empty


@pytest.mark.parametrize("rate", [0.4, 3, 200])
def test_right_forecasts_raise_no_alarm_even_for_small_counts(rate):
    scores = watch(np.random.default_rng(0).poisson(rate, (20, 200)), rate)
    assert not scores["drifting"].any()
    assert current_drift(scores, SETTINGS) is None


def test_a_slump_is_drift_from_its_second_day_and_one_odd_day_is_not():
    demand = np.random.default_rng(0).poisson(200, (20, 60))
    demand[:, 20] = demand[:, 50:] = 100
    scores = watch(demand, 200)
    drift = current_drift(scores, SETTINGS)
    assert drift.since == scores.index[scores["drifting"]][0] == scores.index[51]
    assert (drift.level, drift.coverage) == (90, 0)


def test_needlessly_wide_intervals_are_drift():
    assert current_drift(watch(np.full((20, 10), 200), 200), SETTINGS).coverage == 1


def test_forecasts_of_the_same_day_add_rows_but_no_evidence(make_sales):
    sales = make_sales(3)
    issued = sales.assign(cutoff=pd.Timestamp("2023-01-01"), **ORDINARY, **quantile_columns(SETTINGS.levels))
    daily = score_issued([issued, issued], build_panel(Tables(sales), SETTINGS), SETTINGS)
    assert daily[["rows", "series"]].to_numpy().tolist() == [[8, 4]] * 3

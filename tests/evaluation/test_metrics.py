import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from pipeline.evaluation.daily import score_days
from pipeline.evaluation.metrics import headline_of, score_rows, series_scales, summarise
from pipeline.quantiles import quantile_columns


def forecasts(demand, lower=8.0, median=10.0, upper=14.0, days=None, **columns):
    days = np.arange(len(demand)) if days is None else days
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    bounds = {"lower_80": lower, "median": median, "upper_80": upper}
    return pd.DataFrame({"date": dates, "horizon": 1, **bounds, "demand": np.array(demand, float), **columns})


def overall(rows, **options):
    return summarise(score_rows(rows, [80], **options)).iloc[0]


def test_each_score_matches_the_value_worked_out_by_hand():
    scores = score_rows(forecasts([5, 8, 11, 20]), [80])
    # For 5: 2 × (0.9 × 3 + 0.5 × 5 + 0.1 × 9) ÷ 3, and an interval score of 6 + 10 × 3.
    assert scores["quantile_loss"].tolist() == pytest.approx([12.2 / 3, 3.2 / 3, 2.2 / 3, 23.2 / 3])
    assert scores["interval_score_80"].tolist() == [36, 6, 6, 66]
    summary = summarise(scores).iloc[0]
    shares = {"coverage_80": 0.5, "on_bound_80": 0.25, "below_80": 0.25, "above_80": 0.25, "coverage_error": 0.3}
    expected = shares | {"rows": 4, "width_80": 6, "median_error": 4.5, "bias": -1, "demand": 11, "quantile_loss": 3.4}
    assert summary[list(expected)].to_dict() == pytest.approx(expected)


def test_groups_are_scored_apart():
    rows = forecasts([5, 10, 10, 10], days=[0, 7, 1, 8], special=[True, False, False, False])
    scores = score_rows(rows, [80])
    assert summarise(scores, ["weekday"])[["weekday", "coverage_80"]].to_numpy().tolist() == [[1, 0.5], [2, 1]]
    assert summarise(scores, ["special"])[["special", "rows"]].to_numpy().tolist() == [[False, 3], [True, 1]]


def test_ties_at_a_bound_are_no_error_of_coverage():
    at_zero = overall(forecasts([0, 0, 0, 1, 1], lower=0.0, median=0.0, upper=2.0))
    assert (at_zero["coverage_80"], at_zero["on_bound_80"], at_zero["coverage_error"]) == (1, 0.6, 0)
    assert overall(forecasts([10] * 5))["coverage_error"] == pytest.approx(0.2)


def test_an_outcome_on_a_bound_is_spread_over_the_probability_that_the_bound_stands_for():
    # The bounds stand for 0 to 0.3, 0.3 to 0.7 and 0.7 to 1, and the interval runs from 0.1 to 0.9.
    scores = score_rows(forecasts([0, 1, 2, 3], lower=0.0, median=0.0, upper=2.0), [80])
    assert scores["inside_80"].tolist() == pytest.approx([6 / 7, 1, 2 / 3, 0])
    assert overall(forecasts([0], lower=0.0, median=0.0, upper=0.0))["cover_gap"] == pytest.approx(0)


def test_ties_cannot_hide_an_interval_that_is_too_wide():
    summary = overall(forecasts([0, 0, 0, 1, 1], lower=0.0, median=0.0, upper=2.0))
    assert (summary["coverage_error"], summary["cover_gap"]) == pytest.approx((0, (3 * 6 / 7 + 2) / 5 - 0.8))


@pytest.mark.parametrize("seed", range(3))
def test_right_forecasts_of_small_counts_have_a_small_gap_that_is_the_same_by_day(seed):
    random, levels = np.random.default_rng(seed), [70, 75, 80, 90]
    rate = random.uniform(0.2, 6, 20_000)
    bounds = {column: poisson.ppf(alpha, rate) for column, alpha in quantile_columns(levels).items()}
    rows = forecasts(random.poisson(rate), days=np.arange(len(rate)) % 100, closed=False).assign(**bounds)
    summary = summarise(score_rows(rows, levels)).iloc[0]
    assert summary["cover_gap"] < 0.03 < 0.08 < summary["coverage_80"] - 0.8
    assert summary["inside_low_80"] < summary["inside_80"] < summary["inside_high_80"] < summary["coverage_low_80"]
    days = score_days(rows.assign(cutoff=rows["date"] - pd.Timedelta(days=1)), levels).sum()
    assert (days[["inside_80", "loss"]] / days["rows"]).tolist() == pytest.approx(
        summary[["inside_80", "quantile_loss"]].tolist()
    )


def test_rows_with_different_levels_are_each_scored_at_their_own():
    old, new = forecasts([5, 8]), forecasts([11, 20]).rename(columns=lambda name: name.replace("80", "50"))
    together = score_rows(pd.concat([old, new]), [50, 80])
    apart = pd.concat([score_rows(old, [80]), score_rows(new, [50])])
    pd.testing.assert_frame_equal(together, apart, check_like=True)
    assert summarise(together)["cover_gap"].item() == pytest.approx((0.8 - 1 / 3 + 0) / 2)


def test_sold_out_days_are_scored_on_demand_and_bracketed_by_sales():
    rows = forecasts([10, 15, 9, 16, np.nan], actual=[10, 12, 5, 15, 1], sold_out=[False, True, True, True, True])
    summary = overall(rows)
    assert (summary["rows"], summary["coverage_80"]) == (4, 0.5)
    assert (summary["proven_min_80"], summary["proven_max_80"]) == (0.2, 0.8)


def test_the_scaled_loss_weighs_series_alike():
    rows = forecasts([11, 11, 11, 20, 20], store=["a", "a", "a", "b", "new"])
    summary = overall(rows, scale=np.array([1, 1, 1, 4, np.nan]))
    assert summary["scaled_loss"] == pytest.approx((2.2 / 3 + 23.2 / 12) / 2)


def test_a_scale_is_the_mean_change_over_a_week():
    sales = np.array([[1] * 7 + [3, 7, np.nan], [5] * 10, [np.nan] * 10])
    np.testing.assert_array_equal(series_scales(sales), [4, np.nan, np.nan])


def test_the_band_is_wilsons_where_days_do_not_differ():
    summary = overall(forecasts([10, 10, 10, 10, 0] * 8, days=np.arange(8).repeat(5)))
    # 32 of 40, with t = 2.365 for 8 blocks.
    assert (summary["coverage_low_80"], summary["coverage_high_80"]) == pytest.approx((0.6183, 0.9081), abs=1e-4)


def test_the_band_holds_when_series_move_together():
    random, held, widths = np.random.default_rng(0), [], []
    days = np.arange(112).repeat(30)
    for _ in range(100):
        demand = 0.6 * random.normal(size=16)[days // 7] + 0.6 * random.normal(size=112)[days]
        demand += np.sqrt(0.28) * random.normal(size=len(days))
        summary = overall(forecasts(demand, lower=-1.2816, median=0.0, upper=1.2816, days=days))
        held.append(summary["coverage_low_80"] <= 0.8 <= summary["coverage_high_80"])
        widths.append(summary["coverage_high_80"] - summary["coverage_low_80"])
    assert np.mean(held) >= 0.9
    assert 0.06 < np.mean(widths) < 0.25  # independent rows would give 0.027


def test_one_day_proves_nothing():
    summary = overall(forecasts([10] * 50, days=np.zeros(50)))
    assert (summary["coverage_low_80"], summary["coverage_high_80"]) == (0, 1)


def test_the_headline_has_only_what_could_be_scored():
    def headline(rows, levels):
        return headline_of(summarise(score_rows(rows, levels)).iloc[0], levels)

    assert headline(forecasts([np.nan]), [80]) == {}
    expected = {"cover_gap": 0.2, "inside_80": 1, "coverage_80": 1, "width_80": 6, "coverage_error": 0.2}
    expected |= {"quantile_loss": 2.2 / 3}
    assert headline(forecasts([11]), [80]) == pytest.approx(expected | {"median_error": 1, "bias": -1})

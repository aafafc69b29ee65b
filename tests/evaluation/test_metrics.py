import numpy as np
import pandas as pd
import pytest

from pipeline.evaluation.metrics import headline_of, score_rows, series_scales, summarise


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
    expected = {"coverage_80": 1, "width_80": 6, "coverage_error": 0.2, "quantile_loss": 2.2 / 3}
    assert headline(forecasts([11]), [80]) == pytest.approx(expected | {"median_error": 1, "bias": -1})

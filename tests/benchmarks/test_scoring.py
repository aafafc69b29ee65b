import numpy as np
import pandas as pd
import pytest

from benchmarks.scoring import against, flaws, score, score_by


@pytest.fixture
def panel(make_panel):
    """One product rises by 14 a week, and one never changes."""
    dates = pd.date_range("2024-01-01", periods=23)
    sales = {"rising": 2.0 * np.arange(23), "flat": 5.0}
    return make_panel(pd.concat(pd.DataFrame({"date": dates, "product": name, "sales": sales[name]}) for name in sales))


def forecasts(*rows):
    table = pd.DataFrame(rows, columns=["product", "horizon", "lower_80", "median", "upper_80"])
    cutoff = pd.Timestamp("2024-01-21")
    return table.assign(cutoff=cutoff, date=cutoff + pd.to_timedelta(table["horizon"], "D"))


def test_scores_match_a_calculation_by_hand(panel):
    rows = forecasts(("rising", 1, 40, 41, 45), ("rising", 2, 45, 46, 50), ("flat", 1, 0, 0, 0))
    scores = score(against(rows, panel), panel, [80])
    pinball = (0.1 * 2 + 0.5 * 1 + 0.1 * 3) + (0.9 * 1 + 0.5 * 2 + 0.1 * 6)
    expected = {"rows": 2, "loss": 2 * pinball / 6 / 14, "coverage_80": 0.5, "inside_80": 0.5}
    assert scores == pytest.approx(expected | {"cover_gap": 0.3, "cover_surplus": -0.3, "coverage_error": 0.3})


def test_an_outcome_on_a_bound_counts_in_part(panel):
    rows = against(forecasts(("rising", 1, 42, 43, 45), ("rising", 2, 40, 43, 45)), panel)
    assert score_by(rows, panel, [80], ["horizon"])["cover_surplus"].tolist() == pytest.approx([2 / 3 - 0.8, 0.2])


def test_unknown_series_and_days_are_not_scored(panel):
    rows = forecasts(("rising", 2, 1, 2, 3), ("rising", 3, 1, 2, 3), ("other", 1, 1, 2, 3))
    assert against(rows, panel)["demand"].tolist() == [44]


def test_crossed_and_negative_rows_are_counted():
    rows = forecasts(("a", 1, 2, 1, 3), ("a", 1, -1, 1, 0), ("a", 1, 1, 1, 1), ("a", 1, 0, 1, 2))
    assert flaws(rows, [80]) == {"crossed": 0.5, "negative": 0.25}

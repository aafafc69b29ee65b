import numpy as np
import pandas as pd

from benchmarks import simulator, young


def test_the_spreadsheet_averages_the_weekday_with_normal_bounds(make_panel):
    sold = np.r_[np.arange(7) * 10 + 9, np.arange(7) * 10 + 11].astype(float)
    panel = make_panel(pd.DataFrame({"date": pd.date_range("2024-01-01", periods=14), "sales": sold}))
    found = young.spreadsheet(panel, [0.5, 0.8413447])
    np.testing.assert_allclose(found, np.arange(1, 8)[:, None] * 10 + [0, 3**0.5], rtol=1e-5)


def test_a_young_shop_is_scored_against_the_spreadsheet(folder, measure):
    (result,) = measure(young.main, folder, "--histories", 14, "--back", 28).values()
    assert 0.5 < result["loss"] / result["spreadsheet"] < 1.3


def test_the_statistics_find_the_weekly_pattern_and_no_noise_beyond_counting(make_sales, make_panel):
    found = simulator.statistics(make_panel(make_sales(days=400)))
    assert abs(found["weekday spread"] - np.std([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])) < 0.02
    assert found["the same, beyond counting noise"] < 0.05 < found["mean residual"]

import numpy as np
import pandas as pd

from pipeline.evaluation.baseline import baseline_for
from pipeline.settings import Settings

SETTINGS = Settings(levels=(50,), support_levels=())
COLUMNS = ["lower_50", "median", "upper_50"]


def asked(cutoff, horizons, **ids):
    return pd.DataFrame({**ids, "cutoff": pd.Timestamp(cutoff), "horizon": horizons})


def daily(sales):
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(sales)), "sales": np.array(sales, float)})


def test_it_repeats_the_weekday_within_its_own_past_errors(make_panel):
    # Sales rise by 1 a day, so the rule is always 7 out a week ahead and 14 out beyond.
    rows = baseline_for(make_panel(daily(range(1, 29))), SETTINGS, asked("2024-01-28", [1, 7, 8]))
    assert rows[COLUMNS].to_numpy().tolist() == [[15, 22, 29], [21, 28, 35], [8, 22, 36]]


def test_it_looks_past_unrecorded_days(make_panel):
    sales = daily([10, 20, 30, 40, 50, 60, 70, 11, 21, 31, 41, 51, 61, 71]).drop(index=[1, 7, 8])
    rows = baseline_for(make_panel(sales), SETTINGS, asked("2024-01-14", [1, 2, 3]))
    assert rows["median"].tolist() == [10, 71, 31]


def test_nothing_after_the_cutoff_counts(make_panel, make_sales):
    sales, rows = make_sales(days=60), asked("2023-02-10", range(1, 15), store="south", product="roll")
    changed = sales.assign(sales=sales["sales"].mask(sales["date"] > "2023-02-10", 999))
    changed = pd.concat([changed, changed.tail(3).assign(store="a late one")])
    before, after = (baseline_for(make_panel(table), SETTINGS, rows) for table in (sales, changed))
    pd.testing.assert_frame_equal(before, after)
    assert (before["lower_50"] < before["upper_50"]).all()

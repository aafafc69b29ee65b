import pandas as pd

from benchmarks.drift import alarms
from pipeline.settings import Settings


def test_alarms_before_the_break_are_listed_and_the_delay_is_counted_from_it():
    days = pd.date_range("2024-01-01", periods=60, name="date")
    daily = pd.DataFrame({"rows": 1000, "series": 1000, "loss": 1.0, "inside_80": 800}, days)
    daily.loc[days[[10, 11, *range(50, 60)]], "inside_80"] = 0
    # Two missed days are together in six windows of seven days.
    expected = {"days before": 50, "of them drifting": 6, "alarms before": "2024-01-12", "delay in days": 1}
    assert alarms(daily, Settings(levels=(80,)), days[50]) == expected

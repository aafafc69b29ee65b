import numpy as np
import pandas as pd

from pipeline.data.weather import lay_out_weather

DATES = pd.date_range("2024-01-01", periods=40)
STORES = pd.Series(["a", "b"])


def expected(weather, store, day, horizon):
    return weather.expected(np.array([store]), np.array([day]), np.array([horizon]))[0, 0]


def test_a_stores_own_weather_wins_and_gaps_stay_gaps():
    table = pd.DataFrame({"date": DATES[[0, 0]], "store": ["b", None], "rain": [2.0, 1.0]})
    weather = lay_out_weather(table, STORES, DATES)
    assert [expected(weather, store, 0, 1) for store in (0, 1)] == [1, 2]
    assert np.isnan(expected(weather, 0, 1, 1))


def test_only_forecasts_issued_by_the_cutoff_are_used():
    table = pd.DataFrame({"date": DATES[10], "issued": [DATES[3], DATES[8], pd.NaT], "rain": [3.0, 8.0, 10.0]})
    weather = lay_out_weather(table, STORES, DATES)
    seen = [expected(weather.cut([0], cutoff, 14), 0, 10, 10 - cutoff) for cutoff in (2, 3, 7, 8, 9)]
    np.testing.assert_array_equal(seen, [np.nan, 3, 3, 8, 8])
    assert weather.cut([0], 7, 14).forecasts.tolist() == [[3]]
    # Training rows see the forecast that they would have had, and the outcome only where there was none.
    assert [expected(weather.cut([0], 20, 14), 0, 10, horizon) for horizon in (1, 5, 9)] == [8, 3, 10]

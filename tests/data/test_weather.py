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
    # Training rows see the forecast that they would have had, and none where all came later.
    seen = [expected(weather.cut([0], 20, 14), 0, 10, horizon) for horizon in (1, 5, 9)]
    np.testing.assert_array_equal(seen, [8, 3, np.nan])


def test_the_outcome_stands_in_for_a_day_without_forecasts_but_never_beyond_two_weeks():
    observed = pd.DataFrame({"date": DATES, "rain": 1.0})
    forecast = pd.DataFrame({"date": DATES[[19, 21]], "issued": DATES[0], "rain": 2.0})
    for table in observed, pd.concat([observed, forecast]):
        weather = lay_out_weather(table, STORES, DATES)
        np.testing.assert_array_equal([expected(weather, 0, 20, horizon) for horizon in (14, 15)], [1, np.nan])
        assert np.isnan(expected(weather, 0, 21, 15))
        assert np.isnan(weather.cut([0], 5, 63).values[:, 20:]).all()

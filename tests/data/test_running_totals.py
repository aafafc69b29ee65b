import numpy as np
import pandas as pd
import pytest

HOURS = pd.date_range("2024-03-15", periods=20 * 24, freq="h")
RESETS = {
    "midnight": HOURS.date,
    "after midnight": (HOURS - pd.Timedelta(hours=1)).date,
    "morning": (HOURS - pd.Timedelta(hours=9)).date,
    "month": HOURS.month,
    "never": HOURS.year,
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("reset", RESETS)
def test_a_running_total_gives_the_same_days_as_rain_by_the_hour(read_folder, reset, seed):
    random, stores = np.random.default_rng(seed), []
    for store in ("north", "south"):
        showers = np.repeat(random.random(len(HOURS) // 4) < 0.2, 4) & ~HOURS.hour.isin([0, 1, 9])
        rain = pd.Series(random.integers(1, 9, len(HOURS)) / 2 * showers)
        when = {"date": HOURS.date, "hour": HOURS.hour} if seed else {"time": HOURS}
        stores.append(
            pd.DataFrame(when).assign(store=store, rain=rain, rain_total=rain.groupby(RESETS[reset]).cumsum())
        )
    intake = read_folder({"weather.csv": pd.concat(stores).sample(frac=1, random_state=seed).to_csv(index=False)})
    weather = intake.tables.weather
    assert weather["rain"].sum() == pd.concat(stores)["rain"].sum()
    np.testing.assert_allclose(weather["rain_total"], weather["rain"])
    assert "the sum of 'rain'; the rise in the running total of 'rain_total'" in " ".join(intake.notes)


@pytest.mark.parametrize("day", [[0.5] * 24, [0] * 8 + [1, 2, 3] + [0] * 13, [0] * 6 + [60] * 12 + [0] * 6])
def test_steady_rain_a_daily_shower_and_full_sunshine_are_summed(read_folder, day):
    hours = pd.DataFrame({"time": HOURS[:48], "rain": day * 2})
    assert read_folder({"weather.csv": hours.to_csv(index=False)}).tables.weather["rain"].tolist() == [sum(day)] * 2

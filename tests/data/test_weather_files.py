import numpy as np
import pandas as pd
import pytest

HOURS = pd.date_range("2024-03-13", periods=72, freq="h")
PLACE = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n48.1,7.9,250,{}\n\n"
BERLIN, GREENWICH = PLACE.format("3600,Europe/Berlin,GMT+1"), PLACE.format("0,GMT,GMT")


def table(columns, sep=","):
    return pd.DataFrame(columns).to_csv(index=False, sep=sep)


SERVICES = {
    "Open-Meteo": lambda warmth, rain: (
        BERLIN + table({"time": HOURS.strftime("%Y-%m-%dT%H:%M"), "temperature_2m (°C)": warmth, "rain (mm)": rain}),
        "temperature_2m_c",
        "rain_mm",
    ),
    "Meteostat": lambda warmth, rain: (table({"time": HOURS, "temp": warmth, "prcp": rain}), "temp", "prcp"),
    "Visual Crossing": lambda warmth, rain: (
        table({"name": "Ely, UK", "datetime": HOURS, "temp": warmth, "precip": rain, "conditions": "Overcast"}),
        "temp",
        "precip",
    ),
    "DWD": lambda warmth, rain: (
        table({"STATIONS_ID": 44, "MESS_DATUM": HOURS.strftime("%Y%m%d%H"), "TT_TU": warmth, "  R1": rain}, ";"),
        "tt_tu",
        "r1",
    ),
    "Météo-France": lambda warmth, rain: (
        table({"NOM_USUEL": "ARLES", "AAAAMMJJHH": HOURS.strftime("%Y%m%d%H"), "RR1": rain, "T": warmth}, ";"),
        "t",
        "rr1",
    ),
    "date in parts": lambda warmth, rain: (
        table({"YEAR": 2024, "MO": 3, "DY": HOURS.day, "HR": HOURS.hour, "T2M": warmth, "PRECTOTCORR": rain}),
        "t2m",
        "prectotcorr",
    ),
    "units in cells": lambda warmth, rain: (
        table(
            {
                "Datum": HOURS.strftime("%d.%m.%Y"),
                "Uhrzeit": HOURS.strftime("%H:%M"),
                "Temperatur": [f"{value} °C" for value in warmth],
                "Niederschlag": [f"{value} mm" if value else "T" for value in rain],
            }
        ),
        "temperatur",
        "niederschlag",
    ),
}


@pytest.mark.parametrize("service", SERVICES)
def test_hours_become_days_with_sums_for_rain(service, read_folder):
    random = np.random.default_rng(0)
    warmth, rain = random.normal(5, 6, 72).round(1), random.normal(0, 1, 72).clip(0).round(1) + 0
    text, warmth_column, rain_column = SERVICES[service](warmth, rain)
    intake = read_folder({"weather.csv": text})
    weather = intake.tables.weather
    assert weather["date"].tolist() == list(HOURS[::24])
    assert weather[warmth_column].tolist() == pytest.approx(warmth.reshape(3, 24).mean(axis=1), abs=1e-5)
    assert weather[rain_column].tolist() == pytest.approx(rain.reshape(3, 24).sum(axis=1))
    assert not intake.warnings


def test_each_measure_is_combined_in_its_own_way(read_folder):
    readings = {
        "snowfall": ([1, 3], 4),
        "snow_depth": ([10, 20], 15),
        "precipitation_probability": ([10, 80], 80),
        "wind_gusts_10m": ([5, 9], 9),
        "temp_min": ([2, 4], 2),
        "wind_direction_10m": ([350, 30], 10),
    }
    text = table({"time": HOURS[:2]} | {name: values for name, (values, _) in readings.items()})
    day = read_folder({"weather.csv": text}).tables.weather.iloc[0]
    assert {name: day[name] for name in readings} == {name: daily for name, (_, daily) in readings.items()}


def test_overlapping_downloads_do_not_double_the_rain_and_a_stub_of_a_day_is_left_out(read_folder):
    files = {"weather/a.csv": HOURS[:36], "weather/b.csv": HOURS[24:50]}
    weather = read_folder({name: table({"time": hours, "rain": 1}) for name, hours in files.items()}).tables.weather
    assert weather["rain"].tolist() == [24, 24]


def test_a_download_in_utc_is_summed_by_the_shops_days(read_folder):
    text = GREENWICH + table({"time": HOURS, "rain": (HOURS == "2024-03-14 02:00") * 1})
    weather = read_folder({"weather.csv": text}, {"schedule.timezone": "America/New_York"}).tables.weather
    assert weather.loc[weather["rain"] > 0, "date"].tolist() == [pd.Timestamp("2024-03-13")]


def test_a_block_of_days_below_the_hours_is_read_too(read_folder):
    days = table({"time": HOURS[::24].date} | {f"measure_{number}": number for number in range(9)})
    weather = read_folder({"weather.csv": f"{BERLIN}{table({'time': HOURS, 'rain': 0.5})}\n{days}"}).tables.weather
    assert weather[["rain", "measure_8"]].to_numpy().tolist() == [[12, 8]] * 3


def test_stations_serve_the_stores_of_their_names_and_otherwise_all(read_folder):
    def weather_at(first, second):
        text = f"STATION,DATE,PRCP\n{first},2024-03-13,1\n{second},2024-03-13,3\n"
        return read_folder({"weather.csv": text})

    assert weather_at("North", "South").tables.weather.set_index("store")["prcp"].to_dict() == {"north": 1, "south": 3}
    elsewhere = weather_at("US1", "US2")
    assert elsewhere.tables.weather.drop(columns="date").to_dict("records") == [{"prcp": 2}]
    assert "'US1', 'US2'" in elsewhere.warnings[0]


def test_the_weather_of_a_town_serves_its_only_shop(read_folder):
    files = {"sales.csv": "date,sales\n2024-03-13,4\n", "weather.csv": "location,date,rain\nEly,2024-03-13,2\n"}
    assert list(read_folder(files).tables.weather) == ["date", "rain"]


def test_a_reading_with_the_word_day_is_no_header(read_folder):
    text = "time,light,rain\n2024-03-13 02:00,night,1\n2024-03-13 14:00,day,2\n"
    assert read_folder({"weather.csv": text}).tables.weather["rain"].tolist() == [3]


def test_a_bad_reading_costs_only_itself(read_folder):
    intake = read_folder({"weather.csv": "date,rain,wind\n2024-03-13,1,3\n2024-03-14,broken,4\n2024-03-15,2,5\n"})
    assert intake.tables.weather[["rain", "wind"]].fillna(-1).to_numpy().tolist() == [[1, 3], [-1, 4], [2, 5]]
    assert "row 3 (broken)" in intake.warnings[0]

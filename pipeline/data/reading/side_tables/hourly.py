"""Weather that was recorded several times a day, made daily."""

import re

import numpy as np
import pandas as pd

from pipeline.data.findings import listing
from pipeline.data.reading.repeats import described
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.running_totals import amounts_of_running_totals

# How a day's readings are combined, by the column's name. The first match counts, and any other column gives its mean.
_WAYS = {
    "mean": r"depth|height|höhe|hoehe|cover|hauteur|(^|_)rate|intensit|_ind$",
    "max": r"prob|chance|wahrscheinlich|gust|böe|rafale|code|max(?!.*precip)|^(coco|wpgt|tx|fx)$",
    "sum": r"(^|_|hourly)rain|precip|précip|prcp|prectot|shower|snow|sunshine|evapo|regen|niederschlag|schnee|"
    r"sonnenschein|pluie|neige|ensoleil|lluvia|nieve|pioggia|chuva|neerslag|nederbörd|nedbør|opad|"
    r"^(tsun|rr\d*|r1|rws_10|sd_so|p01[im]|prec|ins)$",
    "min": r"(^|_|temp|t)min(?!ut)|^tn$",
    "bearing": r"wind_?dir|wind_?deg|direction|richtung|dirección|^(wdir|drct|dd|d)$",
}


def daily_weather(rows: pd.DataFrame, key: list[str], clock: pd.Series, sheet: Sheet) -> pd.DataFrame:
    """One row for each `key`, at its first reading's place, if `clock` shows that most days have several readings."""
    timed = rows.assign(**{"(clock)": clock.array, "(place)": rows.index}).dropna(subset="date")
    counts = timed.groupby(key, dropna=False, observed=True)["(clock)"].nunique()
    if not counts.median() > 1:
        return rows
    ways = {name: _way(name) for name in rows if name not in key}
    # An hour that is listed twice, as where two downloads overlap, must not double its rain.
    hours = timed.groupby([*key, "(clock)"], dropna=False, observed=True).first().reset_index()
    summed = [name for name in ways if ways[name] == "sum"]
    running = amounts_of_running_totals(hours, key, "(clock)", summed)
    hours = hours.assign(**running)
    groups = hours.groupby(key, dropna=False, observed=True)
    days = groups.agg(**{"(place)": ("(place)", "min"), "(count)": ("(place)", "size")})
    for name, way in ways.items():
        if way == "bearing":
            angle, day = np.radians(hours[name]), groups.ngroup()
            east, north = (part.groupby(day).mean().to_numpy() for part in (np.sin(angle), np.cos(angle)))
            days[name] = np.degrees(np.arctan2(east, north)).round(6) % 360
        else:
            days[name] = (groups[name].sum(min_count=1) if way == "sum" else groups[name].agg(way)).round(6)
    days = days.reset_index().set_index("(place)").rename_axis(None)
    ways |= dict.fromkeys(running, "rise in the running total")
    by_way = {way: [name for name in ways if ways[name] == way] for way in dict.fromkeys(ways.values())}
    how = "; ".join(f"the {way} of {listing(names)}" for way, names in by_way.items())
    sheet.log.notes.append(f"{sheet.name}: {len(rows):,} readings were made daily, as {how}.")
    partial = days.pop("(count)") < counts.median() / 2
    sheet.log.note(described(days.loc[partial, key]), "days with under half of their readings were left out.")
    return days[~partial]


def _way(name: str) -> str:
    return next((way for way, pattern in _WAYS.items() if re.search(pattern, name)), "mean")

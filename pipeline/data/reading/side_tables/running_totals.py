"""Readings such as "rain so far today", which must not be added up as they stand."""

import pandas as pd

from pipeline.data.reading.times import parse_time

_FEWEST_KEPT = 6  # readings that keep a total up. Fewer may be one shower.
_FEWEST_RESETS = 3  # to believe in an hour of reset other than midnight
_ON_TIME = 0.8  # the share of falls that come at the hour of reset. Missing readings and summer time move some.


def amounts_of_running_totals(rows: pd.DataFrame, key: list[str], clock: str, names: list[str]) -> dict[str, pd.Series]:
    """For those of the columns `names` that are running totals: what each reading adds to the one before."""
    places = [column for column in key if column != "date"]
    place = rows.groupby(places, dropna=False, observed=True).ngroup() if places else 0
    when = pd.DataFrame({"place": place, "date": rows["date"], "hour": _hours(rows[clock])})
    when = when.sort_values(["place", "date", "hour"])
    found = {name: _amounts(when.assign(value=rows[name]).dropna()) for name in names}
    return {name: amounts for name, amounts in found.items() if amounts is not None}


def _amounts(readings: pd.DataFrame) -> pd.Series | None:
    """Rain by the hour falls back whenever a shower ends. A running total stays up until its one hour of reset."""
    value, hour = readings["value"], readings["hour"]
    before = value.groupby(readings["place"]).shift()
    wet, falls = before > 0, value < before
    if (wet & ~falls).sum() < max(_FEWEST_KEPT, 2 * falls.sum()) or not (wet & (value > before)).any():
        return None
    # A reading after a reset is all new.
    afresh = falls
    if falls.any():
        at_reset = hour == hour[falls].mode().iloc[0]
        at_midnight = hour[at_reset].iloc[0] == hour.min()
        if at_reset[falls].mean() < _ON_TIME or (falls.sum() < _FEWEST_RESETS and not at_midnight):
            return None
        if falls[wet & at_reset].mean() > 0.5:  # every day, and not only every month or year
            afresh = falls | at_reset
    return (value - before).fillna(0).mask(afresh, value)


def _hours(clock: pd.Series) -> pd.Series:
    """Numbers that put a day's readings in order."""
    if pd.api.types.is_datetime64_any_dtype(clock):
        return (clock - clock.dt.normalize()).dt.total_seconds()
    texts = clock.astype("str")
    return pd.to_numeric(texts, errors="coerce").fillna(texts.map({text: parse_time(text) for text in set(texts)}))

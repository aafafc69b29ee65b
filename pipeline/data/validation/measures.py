"""Measures of a table's rows that show what is unusual. Sales come as a part: sorted, with categorical ids."""

import numpy as np
import pandas as pd

SPIKE_FACTOR = 10
_BUSY = 0.95


def codes_of(rows: pd.DataFrame, key: str) -> np.ndarray:
    return rows[key].cat.codes.to_numpy(np.int64) if key in rows else np.zeros(len(rows), np.int64)


def series_starts(sales: pd.DataFrame) -> np.ndarray:
    """The position of each series' first row."""
    starts = np.arange(len(sales)) == 0
    for _, ids in sales.select_dtypes("category").items():
        starts[1:] |= np.diff(ids.cat.codes) != 0
    return np.flatnonzero(starts)


def times_a_busy_day(sales: pd.DataFrame) -> np.ndarray:
    """A busy day is the 95th percentile of a series' days with a sale, of which there must be three weeks.

    It is NaN in a series that stays within `SPIKE_FACTOR`, which a count shows without sorting.
    """
    starts, sold = series_starts(sales), sales["sales"].to_numpy(float)
    lengths, sold = np.diff(starts, append=len(sold)), np.where(sold > 0, sold, np.nan)
    days = np.add.reduceat(sold > 0, starts, dtype=int)
    rank = (_BUSY * (days - 1)).astype(int)
    dwarfed = np.fmax.reduceat(sold, starts).repeat(lengths) / sold > SPIKE_FACTOR
    spiky = (days >= 21) & (np.add.reduceat(dwarfed, starts, dtype=int) > rank)
    times = np.full(len(sold), np.nan)
    for start, length, busy in zip(starts[spiky], lengths[spiky], rank[spiky], strict=True):
        series = sold[start : start + length]
        times[start : start + length] = series / np.partition(series, busy)[busy]
    return times


def due_after_the_calendar(calendar: pd.DataFrame, last_sale: pd.Timestamp, horizon: int) -> pd.Series:
    """Last year's dates of yearly events that fall within the horizon, if no event is listed after the last sale."""
    event, start = calendar["kind"] == "event", calendar["start"]
    yearly = start.dt.year.groupby(calendar["name"]).transform("nunique") > 1
    due = ((start - last_sale).dt.days + 365).between(1, horizon)
    return event & yearly & due & (not (start[event] > last_sale).any())


def sold_out_while_shut(sales: pd.DataFrame, hours: pd.DataFrame) -> np.ndarray:
    """`hours` has `opens` and `closes` by store."""
    stores = sales["store"].cat.categories if "store" in sales else hours.index if len(hours) == 1 else [""]
    times = sales["sold_out_at"].to_numpy(float)
    at, shut = np.flatnonzero(~np.isnan(times)), np.zeros(len(sales), bool)
    opens, closes = hours.reindex(stores).to_numpy(float)[codes_of(sales, "store")[at]].T
    shut[at] = (times[at] - opens) % 24 > np.where(closes <= opens, closes + 24, closes) - opens
    return shut

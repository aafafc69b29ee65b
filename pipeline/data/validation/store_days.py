"""Each store's daily totals, and measures of them that show what is unusual."""

from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.data.special_days import LONGEST_EVENT
from pipeline.data.validation.measures import codes_of

TOTAL = "(total)"
LEVEL_FACTOR = 10
_JUMP = 0.7  # the share of a change of level, in logs, that comes on one day
_WINDOW, _FEWEST = 28, 7  # the days that make a level, and how many of them need a sale
_WINDOWS_AT_ONCE = 2**14


def daily_totals(rows: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """The first recorded row of each store and day, in that order, with the sum of the column `TOTAL` over them all.

    So the totals of several parts, one after the other, can be added up in the same way.
    """
    if rows[TOTAL].hasnans:
        rows = rows[rows[TOTAL].notna()]
    cells = codes_of(rows, "store") * len(dates) + _days(rows, dates)
    if (cells[1:] > cells[:-1]).all():
        return rows
    totals = np.bincount(cells, rows[TOTAL])
    first = np.full(len(totals), len(rows))
    np.minimum.at(first, cells, np.arange(len(rows)))
    recorded = first < len(rows)
    return rows.take(first[recorded]).assign(**{TOTAL: totals[recorded]})


class StoreDays:
    """A measure has a value for each row of the `daily_totals`, so that days without rows cost nothing."""

    def __init__(self, totals: pd.DataFrame, dates: pd.DatetimeIndex, calendar: pd.DataFrame | None) -> None:
        self._dates, self._store, self._day = dates, codes_of(totals, "store"), _days(totals, dates)
        self._total = totals[TOTAL].to_numpy(float).round(6)  # the order of adding must not tip a comparison
        stores = totals["store"].cat.categories if "store" in totals else pd.Index([""])
        self._explained, self._calendar_of = _explained(calendar, dates, stores)

    def gap_before(self) -> np.ndarray:
        """The days since the store's last row that the calendar does not explain."""
        gaps = np.zeros(len(self._day))
        at = np.flatnonzero((np.diff(self._day) > 1) & (np.diff(self._store) == 0)) + 1
        unexplained, row = (~self._explained).cumsum(axis=1), self._calendar_of[self._store[at]]
        gaps[at] = unexplained[row, self._day[at] - 1] - unexplained[row, self._day[at - 1]]
        return gaps

    def last_day_share(self) -> np.ndarray:
        """The last day's total ÷ the lowest of its weekday in the four weeks before. Small counts are not judged."""
        last = len(self._dates) - 1
        recent = np.flatnonzero(self._day >= last - 28)
        grid = np.full((len(self._calendar_of), 29), np.nan)  # [store, days before the last]
        grid[self._store[recent], last - self._day[recent]] = self._total[recent]
        at = recent[self._day[recent] == last]
        earlier = grid[self._store[at], 7::7]
        lowest = np.fmin.reduce(earlier, axis=1)
        judged = (np.isfinite(earlier).sum(axis=1) >= 3) & (lowest >= 20)
        return self._unless_explained(at[judged], self._total[at[judged]] / lowest[judged])

    def is_monthly_total(self) -> np.ndarray:
        at, store, day, total = self._selling
        month_of = (self._dates.year * 12 + self._dates.month).to_numpy()
        month = store * (month_of[-1] + 2) + month_of[day]
        changes = np.diff(month, prepend=-1, append=-1) != 0
        lone = np.flatnonzero(changes[:-1] & changes[1:])
        follows = np.diff(month[lone], prepend=-1, append=-1) == 1
        edge = self._dates.is_month_start | self._dates.is_month_end
        lone = lone[(follows[:-1] | follows[1:]) & edge[day[lone]]]
        found = np.zeros(len(self._day), bool)
        if len(lone):
            suspect = np.isin(store, store[lone])
            usual = pd.Series(total[suspect]).groupby(store[suspect]).median()
            found[at[lone]] = total[lone] > usual.loc[store[lone]].to_numpy() / 2  # not a stray sale while shut
        return found

    def level_change(self) -> np.ndarray:
        """The factor between the usual totals of the four weeks before and from a day, on the day that it jumps.

        It is NaN where the jump is too small to belong to a change by `LEVEL_FACTOR`.
        """
        at, store, day, total = self._selling
        logs, clock = np.log(total), store * (len(self._dates) + _WINDOW) + day
        steps = np.diff(logs, prepend=0)
        jumps = np.flatnonzero(np.abs(steps) > _JUMP * np.log(LEVEL_FACTOR))
        since, until = clock.searchsorted(clock[jumps] - _WINDOW), clock.searchsorted(clock[jumps] + _WINDOW)
        enough = (jumps - since >= _FEWEST) & (until - jumps >= _FEWEST)
        since, jumps, until = since[enough], jumps[enough], until[enough]
        change = _medians(logs, jumps, until) - _medians(logs, since, jumps)
        sudden = steps[jumps] * np.sign(change) > _JUMP * np.abs(change)
        return self._unless_explained(at[jumps[sudden]], np.exp(np.abs(change[sudden])))

    @cached_property
    def _selling(self) -> tuple[np.ndarray, ...]:
        at = np.flatnonzero(self._total > 0)
        return at, self._store[at], self._day[at], self._total[at]

    def _unless_explained(self, at: np.ndarray, values: np.ndarray) -> np.ndarray:
        measure = np.full(len(self._day), np.nan)
        measure[at] = np.where(self._explained[self._calendar_of[self._store[at]], self._day[at]], np.nan, values)
        return measure


def _days(rows: pd.DataFrame, dates: pd.DatetimeIndex) -> np.ndarray:
    ticks, unit = rows["date"].to_numpy(), rows["date"].dt.unit
    day = np.timedelta64(1, "D") // np.timedelta64(1, unit)
    return (ticks.view(np.int64) - dates.as_unit(unit).to_numpy().view(np.int64)[0]) // day


def _medians(values: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Returns the median of each `values[start:stop]`, which is at most a window long."""
    medians = np.empty(len(starts))
    for first in range(0, len(starts), _WINDOWS_AT_ONCE):
        batch = slice(first, first + _WINDOWS_AT_ONCE)
        at = starts[batch, None] + np.arange(_WINDOW)
        windows = np.sort(np.where(at < stops[batch, None], values.take(at, mode="clip"), np.inf))
        row, count = np.arange(len(at)), stops[batch] - starts[batch]
        medians[batch] = (windows[row, (count - 1) // 2] + windows[row, count // 2]) / 2
    return medians


def _explained(calendar: pd.DataFrame | None, dates: pd.DatetimeIndex, stores: pd.Index) -> tuple[np.ndarray, ...]:
    """[row, day]: whether the calendar explains a lack of sales. A long event, like school holidays, does not.

    With it comes each store's row. The stores that have no entries of their own share the first.
    """
    row_of = np.zeros(len(stores), int)
    if calendar is None:
        return np.zeros((1, len(dates)), bool), row_of
    short = (calendar["kind"] != "event") | ((calendar["end"] - calendar["start"]).dt.days < LONGEST_EVENT)
    store = stores.get_indexer(pd.Index(calendar["store"]))
    applies = short.to_numpy() & (calendar["store"].isna().to_numpy() | (store >= 0))
    spans, store = calendar[applies], store[applies]
    named = np.unique(store[store >= 0])
    row_of[named] = np.arange(len(named)) + 1
    row = np.where(store < 0, 0, row_of[store])
    changes = np.zeros((len(named) + 1, len(dates) + 1), np.int32)
    np.add.at(changes, (row, dates.searchsorted(spans["start"])), 1)
    np.add.at(changes, (row, dates.searchsorted(spans["end"], "right")), -1)
    explained = changes.cumsum(axis=1)[:, :-1] > 0
    return explained | explained[0], row_of

"""On which days each store traded. A day without rows and a day of zeros are alike in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.features.anomalies import store_totals
from pipeline.features.filters import trailing

SHORTEST_BREAK = 7  # days without trade, which no pattern of rest days can explain
_LONGEST_LULL = 56  # days without a sale that a slow seller may have by chance
# Evidence is weighed as if stray blank days were at least this common, so that one never passes for a change.
_FEWEST_STRAYS, _FEWEST_SLOW_STRAYS = 0.02, 0.25
_TOKEN_SHARE = 0.1  # of a weak day's sales
_MONTH, _MOST_TOKENS = 28, 2  # More such days in a month are the store's way of trading.


@dataclass(frozen=True)
class Record:
    """Grids of [store, day] run from day 0 to the last day forecast. Columns are [store, 1]."""

    dates: pd.DatetimeIndex
    last_day: int  # the last on which any store has a row. The silence after it may be a late export.
    traded: np.ndarray
    token: np.ndarray  # sold next to nothing, as in a test of the till. It is blank only beside a day without trade.
    blank: np.ndarray  # no trade, with nothing in the calendar to say why
    closed: np.ndarray  # declared so
    opened: np.ndarray  # declared so
    gap: np.ndarray  # the length of the run of blank or closed days that the day is in
    writes_zeros: np.ndarray  # column: most of its blank days have rows
    slow: np.ndarray  # column: it sells so little that a blank day need be no closure
    stray: np.ndarray  # column: the share of its working days that are blank

    @property
    def doubted_stray(self) -> np.ndarray:
        return np.maximum(self.stray, np.where(self.slow, _FEWEST_SLOW_STRAYS, _FEWEST_STRAYS))

    @property
    def credit(self) -> np.ndarray:
        """Column: how far a day counts as evidence. A slow seller's blank days come in runs, so each says less."""
        return np.where(self.slow, (1 - self.doubted_stray) ** 2, 1)

    def chance_of_sale(self, chance_open: np.ndarray) -> np.ndarray:
        """[store, day], for weighing evidence."""
        most = 1 - self.doubted_stray
        return np.where(self.slow, chance_open * most, np.minimum(chance_open, most))


def read_record(panel: Panel, horizon: int) -> Record:
    days = panel.last_day + 1 + horizon
    total, recorded = (np.pad(grid, ((0, 0), (0, horizon))) for grid in store_totals(panel))
    closed, opened = panel.special.closed[:, :days], panel.special.opened[:, :days]
    traded = total > 0
    # Zeros before a store's first sale are no closure, unless they are all that it has.
    begun = np.logical_or.accumulate(np.where(traded.any(axis=1, keepdims=True), traded, recorded), axis=1)
    idle = begun & ~traded & ~opened & (np.arange(days) <= panel.last_recorded_day)
    blank, gap = idle & ~closed, run_lengths(idle)

    last_trade = days - 1 - traded[:, ::-1].argmax(axis=1)[:, None]
    year = (np.arange(days) <= last_trade) & (np.arange(days) > last_trade - 364)
    with_lulls = _stray_share(traded & year, blank & year & (gap < _LONGEST_LULL))
    slow = _sells_little(total, traded & year, with_lulls)
    stray = np.where(slow, with_lulls, _stray_share(traded & year, blank & year & (gap < SHORTEST_BREAK)))
    token = _token_days(total) & ~slow & ~opened
    traded &= ~token
    idle = run_lengths(idle | token) > run_lengths(token)
    blank, gap = idle & ~closed, run_lengths(idle)
    dates = pd.date_range(panel.start, periods=days)
    writes_zeros = 2 * (blank & recorded).sum(axis=1, keepdims=True) > blank.sum(axis=1, keepdims=True)
    return Record(dates, panel.last_recorded_day, traded, token, blank, closed, opened, gap, writes_zeros, slow, stray)


def run_so_far(flags: np.ndarray) -> np.ndarray:
    """[row, day]: how many days in a row the flag has been set, this one included."""
    day = np.arange(flags.shape[1], dtype=np.int32)
    return day - np.maximum.accumulate(np.where(flags, -1, day), axis=1)


def run_lengths(flags: np.ndarray) -> np.ndarray:
    """[row, day]: the whole length of the run that each flagged day is in, and 0 on other days."""
    return run_so_far(flags) + run_so_far(flags[:, ::-1])[:, ::-1] - flags


def by_week(grid: np.ndarray) -> np.ndarray:
    """[store, week, day number mod 7], with the last week filled up with zeros."""
    return np.pad(grid, ((0, 0), (0, -grid.shape[1] % 7))).reshape(len(grid), -1, 7)


def _token_days(total: np.ndarray) -> np.ndarray:
    """[store, day]: the odd day that is far below the lower quartile of the store's days with sales before it."""
    sold = total > 0
    tiny = sold & (total < _TOKEN_SHARE * np.maximum.accumulate(total, axis=1))
    for store in np.flatnonzero(tiny.any(axis=1)):
        own = pd.Series(total[store, sold[store]])
        tiny[store, sold[store]] = own < _TOKEN_SHARE * own.rolling(_MONTH, min_periods=1).quantile(0.25).shift()
    return tiny & (trailing(np.add, tiny.astype(np.float32), _MONTH) <= _MOST_TOKENS)


def _stray_share(traded: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """That of the middle one of the weekdays on which the store often trades, so that rest days don't count."""
    open_days, blank_days = by_week(traded).sum(axis=1), by_week(blank).sum(axis=1)
    working = 3 * open_days >= open_days.max(axis=1, keepdims=True)
    shares = np.sort(np.where(working, (blank_days + 0.05) / (open_days + blank_days + 2), np.inf), axis=1)
    return np.take_along_axis(shares, (working.sum(axis=1, keepdims=True) - 1) // 2, axis=1)


def _sells_little(total: np.ndarray, traded: np.ndarray, stray: np.ndarray) -> np.ndarray:
    """Whether the store's days of trade reach down to nothing, as those of a busy shop that is often shut do not."""
    count = np.maximum(traded.sum(axis=1, keepdims=True), 1)

    def share(days: np.ndarray) -> np.ndarray:
        return (days & traded).sum(axis=1, keepdims=True) / count

    mean = (total * traded).sum(axis=1, keepdims=True) / count
    least = np.where(traded, total, np.inf).min(axis=1, keepdims=True)
    # In money, a lone sale shows as one amount that recurs, or as a small part of the mean.
    lone_sales = (share(total == least) >= 0.3) | (share(total < 0.2 * mean) >= 0.1)
    return (share((total == 1) | (total == 2)) >= 0.1) | (lone_sales & (stray >= 0.15))

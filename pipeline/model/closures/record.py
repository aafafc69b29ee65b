"""The days on which each store traded. A day without rows and a day of zeros count alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.data.panel import Panel
from pipeline.features.filters import lagged, rolling

SHORTEST_BREAK = 7  # days without trade, which no pattern of rest days can explain
_LONGEST_LULL = 56  # days without a sale that a slow seller may have by chance
# A stray is a single blank day on which the store usually trades. Strays are assumed to be at least this common, so
# that one of them never passes for a change of habit.
_FEWEST_STRAYS, _FEWEST_SLOW_STRAYS = 0.02, 0.25
_NEGLIGIBLE_SHARE = 0.1  # of a weak day's sales
_MONTH, _MOST_NEGLIGIBLE = 28, 2  # more negligible days than this in a month count as real trade


@dataclass(frozen=True)
class TradingRecord:
    """Grids of [store, day] run from day 0 to the last day forecast. Columns are [store, 1]."""

    dates: np.ndarray  # of datetime64[D]
    cutoff: int
    last_day: int  # the last day on which any store has a row; later days may only be missing from a late export
    traded: np.ndarray
    # Sold next to nothing, as in a test of the till; such a day is blank only if it is beside a day without trade.
    negligible: np.ndarray
    blank: np.ndarray  # no trade, with nothing in the calendar to say why
    closed: np.ndarray  # as the calendar declares
    opened: np.ndarray  # as the calendar declares
    gap: np.ndarray  # the length of the run of blank or closed days that the day is in
    writes_zeros: np.ndarray  # column: most of its blank days have rows
    slow: np.ndarray  # column: it sells so little that it may be open on a blank day
    stray: np.ndarray  # column: the share of its working days that are blank

    @cached_property
    def assumed_stray(self) -> np.ndarray:
        return np.maximum(self.stray, np.where(self.slow, _FEWEST_SLOW_STRAYS, _FEWEST_STRAYS))

    @cached_property
    def evidence_weight(self) -> np.ndarray:
        """Column: the weight of one day as evidence. A slow seller's blank days come in runs, so each says less."""
        return np.where(self.slow, (1 - self.assumed_stray) ** 2, 1)

    def chance_of_sale(self, chance_open: np.ndarray) -> np.ndarray:
        """[store, day], for weighing evidence."""
        most = 1 - self.assumed_stray
        return np.where(self.slow, chance_open * most, np.minimum(chance_open, most))


def read_record(panel: Panel, horizon: int) -> TradingRecord:
    days = panel.last_day + 1 + horizon
    total, recorded = (_extended(grid, horizon) for grid in panel.store_totals)
    closed, opened = panel.special.closed[:, :days], panel.special.opened[:, :days]
    traded = total > 0
    # Zeros before a store's first sale are no closure, unless they are all that it has.
    begun = np.where(traded.any(axis=1, keepdims=True), traded, recorded)
    idle = ~traded & ~opened & np.logical_or.accumulate(begun, axis=1)
    idle[:, panel.last_recorded_day + 1 :] = False
    blank, gap = idle & ~closed, run_lengths(idle)

    day, last_trade = (
        np.arange(days, dtype=np.int32),
        days - 1 - traded[:, ::-1].argmax(axis=1)[:, None].astype(np.int32),
    )
    year = (day <= last_trade) & (day > last_trade - 364)
    open_days = _by_weekday(traded & year)
    with_lulls = _stray_share(open_days, _by_weekday(blank & year & (gap < _LONGEST_LULL)))
    slow = _sells_little(total, traded & year, with_lulls)
    stray = np.where(slow, with_lulls, _stray_share(open_days, _by_weekday(blank & year & (gap < SHORTEST_BREAK))))
    negligible = _negligible_days(total, traded & ~slow) & ~opened
    if negligible.any():
        traded &= ~negligible
        idle = anywhere_in_run(idle | negligible, idle)
        blank, gap = idle & ~closed, run_lengths(idle)
    dates = np.datetime64(panel.start.date()) + day
    writes_zeros = 2 * (blank & recorded).sum(axis=1, keepdims=True) > blank.sum(axis=1, keepdims=True)
    return TradingRecord(
        dates,
        panel.last_day,
        panel.last_recorded_day,
        traded,
        negligible,
        blank,
        closed,
        opened,
        gap,
        writes_zeros,
        slow,
        stray,
    )


def last_flagged(flags: np.ndarray) -> np.ndarray:
    """[row]: the number of the last flagged day, or -1."""
    return np.where(flags.any(axis=1), flags.shape[1] - 1 - flags[:, ::-1].argmax(axis=1), -1)


def run_so_far(flags: np.ndarray) -> np.ndarray:
    """[row, day]: how many days in a row the flag has been set, this one included."""
    earlier, lengths = _runs(flags)
    return _on_flagged(flags, np.arange(1, lengths.sum() + 1) - earlier.repeat(lengths))


def run_lengths(flags: np.ndarray) -> np.ndarray:
    """[row, day]: the whole length of the run that each flagged day is in, and 0 on other days."""
    _, lengths = _runs(flags)
    return _on_flagged(flags, lengths.repeat(lengths))


def anywhere_in_run(runs: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """The days of those `runs` in which any day is flagged."""
    earlier, lengths = _runs(runs)
    return _on_flagged(runs, np.logical_or.reduceat(flags[runs], earlier).repeat(lengths)) > 0


def _runs(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each run of flagged days, row by row: the total length of the runs before it, and its own length."""
    ended = _extended(flags, 1)
    edges = np.flatnonzero(ended != lagged(ended, 1))
    lengths = edges[1::2] - edges[::2]
    return lengths.cumsum() - lengths, lengths


def _on_flagged(flags: np.ndarray, counts: np.ndarray) -> np.ndarray:
    grid = np.zeros(flags.shape, np.int32)
    grid[flags] = counts
    return grid


def by_week(grid: np.ndarray) -> np.ndarray:
    """[store, week, day number mod 7], with the last week filled up with zeros."""
    return _extended(grid, -grid.shape[1] % 7).reshape(len(grid), -1, 7)


def _extended(grid: np.ndarray, days: int) -> np.ndarray:
    """Appends `days` days of zeros. On a shop's few rows, `np.pad` takes many times as long."""
    return np.concatenate([grid, np.zeros((len(grid), days), grid.dtype)], axis=1)


def _by_weekday(flags: np.ndarray) -> np.ndarray:
    """[store, day number mod 7]: the number of flagged days."""
    return np.array([flags[:, weekday::7].sum(axis=1) for weekday in range(7)]).T


def _negligible_days(total: np.ndarray, sold: np.ndarray) -> np.ndarray:
    """[store, day]: the rare days that sold far less than the lower quartile of the store's `sold` days before them."""
    sales, counts = total[sold], sold.sum(axis=1)  # one store's days after another's
    # A quartile is costly, so it is taken only for the few days that are far below the best of their month.
    low = np.flatnonzero(sales < _NEGLIGIBLE_SHARE * rolling(np.maximum, sales[None], _MONTH + 1)[0])
    ends = counts.cumsum()
    first = (ends - counts)[np.searchsorted(ends, low, side="right")]  # of the same store
    month = sliding_window_view(np.concatenate([np.zeros(_MONTH, sales.dtype), sales]), _MONTH)[low]
    month[np.arange(-_MONTH, 0) < (first - low)[:, None]] = np.nan
    tiny = np.zeros(len(sales), bool)
    tiny[low] = sales[low] < _NEGLIGIBLE_SHARE * _lower_quartile(month)
    negligible = np.zeros_like(sold)
    negligible[sold] = tiny
    return negligible & (rolling(np.add, negligible.astype(np.int8), _MONTH) <= _MOST_NEGLIGIBLE)


def _lower_quartile(values: np.ndarray) -> np.ndarray:
    """Returns the interpolated lower quartile of each row, ignoring NaNs. `np.nanquantile` loops in Python."""
    ordered, rows = np.sort(values), np.arange(len(values))
    position = ((~np.isnan(values)).sum(axis=1) - 1).clip(0) / 4
    below, above = (ordered[rows, rounded(position).astype(int)].astype(float) for rounded in (np.floor, np.ceil))
    return below + (above - below) * (position % 1)


def _stray_share(open_days: np.ndarray, blank_days: np.ndarray) -> np.ndarray:
    """Returns the share of blank days, as a median over the weekdays on which the store often trades."""
    working = 3 * open_days >= open_days.max(axis=1, keepdims=True)
    shares = np.sort(np.where(working, (blank_days + 0.05) / (open_days + blank_days + 2), np.inf), axis=1)
    return np.take_along_axis(shares, (working.sum(axis=1, keepdims=True) - 1) // 2, axis=1)


def _sells_little(total: np.ndarray, traded: np.ndarray, stray: np.ndarray) -> np.ndarray:
    """Whether the store's totals reach down to a sale or two. Those of a busy shop that often shuts do not."""
    count = np.maximum(traded.sum(axis=1, keepdims=True), 1)

    def share(days: np.ndarray) -> np.ndarray:
        return (days & traded).sum(axis=1, keepdims=True) / count

    mean = (total * traded).sum(axis=1, keepdims=True) / count
    least = np.where(traded, total, np.inf).min(axis=1, keepdims=True)
    # Where sales are in money, a day with a single sale shows as an amount that recurs, or as a small part of the mean.
    lone_sales = (share(total == least) >= 0.3) | (share(total < 0.2 * mean) >= 0.1)
    return (share((total == 1) | (total == 2)) >= 0.1) | (lone_sales & (stray >= 0.15))

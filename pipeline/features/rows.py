"""A batch of things to predict, and the statistical anchor that the network corrects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.features.history import TINY, History, size_of


@dataclass(frozen=True)
class Rows:
    """Each row is a series, a cutoff (a day number) and a horizon."""

    series: np.ndarray
    cutoff: np.ndarray
    horizon: np.ndarray

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Rows":
        return Rows(self.series[chosen], self.cutoff[chosen], self.horizon[chosen])

    @cached_property
    def day(self) -> np.ndarray:
        return self.cutoff + self.horizon

    @cached_property
    def last_same_weekday(self) -> np.ndarray:
        return self.day - 7 * ((self.horizon + 6) // 7)

    def at(self, table: np.ndarray, day: np.ndarray, fill: float = 0) -> np.ndarray:
        """Each row's entry of a [series, day] table, or `fill` before day 0. `day` is [row] or [lag, row]."""
        return look_up(table, self.series, day, fill)


def look_up(table: np.ndarray, index: np.ndarray, day: np.ndarray, fill: float = 0) -> np.ndarray:
    """A table with one row serves every `index`."""
    early = day.min(initial=0) < 0
    cell = np.maximum(day, 0) if early else day
    if len(table) == 1:
        values = table[0].take(cell)
    elif table.flags.c_contiguous and cell.max(initial=0) < table.shape[1]:  # nearly twice as quick
        values = table.take(index * table.shape[1] + cell)
    else:
        values = table[index, cell]
    if early:
        values[day < 0] = fill
    return values


@dataclass(frozen=True)
class Anchor:
    """Per row, in units sold: the first guess `value`, the `level` and `size` behind it, and its likely error."""

    value: np.ndarray
    level: np.ndarray
    pattern: np.ndarray
    size: np.ndarray
    error: np.ndarray
    logarithmic: bool = False  # see `measure`

    @cached_property
    def base(self) -> np.ndarray:
        """The value plus a cushion, which keeps the logarithm finite at no sales."""
        return self.value + 0.2 * self.size + 0.5 * self.error

    @cached_property
    def gain(self) -> np.ndarray:
        """How many errors a factor of e is."""
        return self.base / self.error

    def measure(self, amount: np.ndarray) -> np.ndarray:
        """How far an amount is from the value, in errors. On the logarithmic scale, factors on sales add up."""
        if not self.logarithmic:
            return (amount - self.value) / self.error
        return np.log1p((np.maximum(amount, 0) - self.value) / self.base) * self.gain

    def measure_surprise(self, surprise: np.ndarray) -> np.ndarray:
        """The same for a day that misses the value by a share of its size."""
        return self.measure(self.value + surprise * self.size)

    def __getitem__(self, chosen: np.ndarray) -> "Anchor":
        parts = self.value, self.level, self.pattern, self.size, self.error
        value, level, pattern, size, error = (part[chosen] for part in parts)
        return Anchor(value, level, pattern, size, error, self.logarithmic)


def seasonal_anchor(history: History, rows: Rows, logarithmic: bool = False) -> Anchor:
    """The recent level times the weekday's usual share."""
    level = rows.at(history.level, rows.cutoff)
    pattern = rows.at(history.pattern, rows.last_same_weekday, fill=1)
    size = size_of(level * pattern, level, rows.at(history.levels[90], rows.cutoff))
    return Anchor(level * pattern, level, pattern, size, size * rows.at(history.noise, rows.cutoff), logarithmic)


def window_anchor(history: History, rows: Rows, window: int) -> Anchor:
    """The window's mean, as in the paper, where nothing older is used."""
    days = rows.cutoff - np.arange(window)[:, None]
    count = rows.at(history.seen, days).sum(axis=0, dtype=np.float32)
    mean = rows.at(history.demand, days).sum(axis=0) / np.maximum(count, 1)
    level = np.where(mean > 0, mean, rows.at(history.levels[90], rows.cutoff))
    return Anchor(mean, level, np.ones_like(mean), level + TINY, 0.3 * level + TINY)

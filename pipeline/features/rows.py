"""A batch of rows to predict, and the statistical base forecast that the network corrects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.features.history import TINY, History, magnitude_of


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
    """Returns `table[index, day]`, or `fill` before day 0. A table with one row serves every `index`."""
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
class BaseForecast:
    """A simple statistical forecast for each row, which the network corrects.

    `value` is the forecast: the `level` times the weekday's `pattern`. `scale` is its expected absolute error, which is
    proportional to `magnitude`. All but `pattern` are in units sold.
    """

    value: np.ndarray
    level: np.ndarray
    pattern: np.ndarray
    magnitude: np.ndarray
    scale: np.ndarray
    logarithmic: bool = False  # see `normalise`

    @cached_property
    def shifted(self) -> np.ndarray:
        """The value plus a small offset, which keeps the logarithm finite when nothing sells."""
        return self.value + 0.2 * self.magnitude + 0.5 * self.scale

    @cached_property
    def gain(self) -> np.ndarray:
        """The normalised distance that a factor of e on sales amounts to."""
        return self.shifted / self.scale

    def normalise(self, amount: np.ndarray) -> np.ndarray:
        """Returns an amount's distance from the value, in units of the scale. If `logarithmic`, factors add up."""
        if not self.logarithmic:
            return (amount - self.value) / self.scale
        return np.log1p((np.maximum(amount, 0) - self.value) / self.shifted) * self.gain

    def normalise_residual(self, residual: np.ndarray) -> np.ndarray:
        """Like `normalise`, for a `residual` that is given as a share of the magnitude."""
        return self.normalise(self.value + residual * self.magnitude)

    def __getitem__(self, chosen: np.ndarray) -> "BaseForecast":
        parts = self.value, self.level, self.pattern, self.magnitude, self.scale
        value, level, pattern, magnitude, scale = (part[chosen] for part in parts)
        return BaseForecast(value, level, pattern, magnitude, scale, self.logarithmic)


def seasonal_base(history: History, rows: Rows, logarithmic: bool = False) -> BaseForecast:
    """The base forecast is the recent level times the weekday's seasonal index."""
    level = rows.at(history.level, rows.cutoff)
    pattern = rows.at(history.pattern, rows.last_same_weekday, fill=1)
    magnitude = magnitude_of(level * pattern, level, rows.at(history.levels[90], rows.cutoff))
    return BaseForecast(
        level * pattern, level, pattern, magnitude, magnitude * rows.at(history.noise, rows.cutoff), logarithmic
    )


def window_base(history: History, rows: Rows, window: int) -> BaseForecast:
    """The base forecast is the window's mean, as in the paper, which uses nothing older."""
    days = rows.cutoff - np.arange(window)[:, None]
    count = rows.at(history.seen, days).sum(axis=0, dtype=np.float32)
    mean = rows.at(history.demand, days).sum(axis=0) / np.maximum(count, 1)
    level = np.where(mean > 0, mean, rows.at(history.levels[90], rows.cutoff))
    return BaseForecast(mean, level, np.ones_like(mean), level + TINY, 0.3 * level + TINY)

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
    if len(table) == 1:
        index = np.zeros_like(index)
    early = day < 0
    values = table[index, np.where(early, 0, day)]
    values[early] = fill
    return values


@dataclass(frozen=True)
class Anchor:
    """Per row, in units sold: the first guess `value`, the `level` and `size` behind it, and its likely error."""

    value: np.ndarray
    level: np.ndarray
    pattern: np.ndarray
    size: np.ndarray
    error: np.ndarray


def seasonal_anchor(history: History, rows: Rows) -> Anchor:
    """The recent level times the weekday's usual share."""
    level = rows.at(history.level, rows.cutoff)
    pattern = rows.at(history.pattern, rows.last_same_weekday, fill=1)
    size = size_of(level * pattern, level, rows.at(history.levels[90], rows.cutoff))
    return Anchor(level * pattern, level, pattern, size, size * rows.at(history.noise, rows.cutoff))


def window_anchor(history: History, rows: Rows, window: int) -> Anchor:
    """The window's mean, as in the paper, where nothing older is used."""
    days = rows.cutoff - np.arange(window)[:, None]
    count = rows.at(history.seen, days).sum(axis=0, dtype=np.float32)
    mean = rows.at(history.demand, days).sum(axis=0) / np.maximum(count, 1)
    level = np.where(mean > 0, mean, rows.at(history.levels[90], rows.cutoff))
    return Anchor(mean, level, np.ones_like(mean), level + TINY, 0.3 * level + TINY)

"""The residuals that the series of a store, of a product or of the whole business have in common."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pipeline.data.pooling import Exchange
from pipeline.features.history import TINY, History
from pipeline.features.rows import Rows, look_up

Table = np.ndarray | Callable[[], np.ndarray]  # [series, day], or a function that gives it if it is needed


class Peers:
    """Means over each series' peer group, in which quiet series weigh more than noisy ones.

    `key` sets the groups, which may span several parts. Each sum is pooled under its name, so names must be unique.
    """

    def __init__(self, history: History, exchange: Exchange, key: str) -> None:
        self.exchange, self.key, self.group_of = exchange, key, exchange.group_of[key]
        self.history = history
        self.total = self.sum("trust", lambda: self.precision) + TINY
        self.residual, self.weight = self.mean("residual", history.residual), self.mean("weight", history.weight)

    @cached_property
    def precision(self) -> np.ndarray:
        return (self.history.seen & ~self.history.shut) / (self.history.noise + 0.1)

    def sum(self, name: str, table: Table) -> np.ndarray:
        """[group, day]."""
        return self.exchange.sum(self.key, name, table)

    def mean(self, name: str, table: Table) -> np.ndarray:
        """Returns the weighted mean as [group, day]. A table that is shorter than the history holds its last days."""

        def trusted() -> np.ndarray:
            values = table() if callable(table) else table
            return values * self.precision[:, -values.shape[1] :]

        total = self.sum(name, trusted)
        return total / self.total[:, -total.shape[1] :]

    def at(self, table: np.ndarray, rows: Rows, day: np.ndarray) -> np.ndarray:
        return look_up(table, self.group_of[rows.series], day)

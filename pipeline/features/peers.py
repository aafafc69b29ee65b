"""How the series of a store, of a product or of the whole business surprise together."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pipeline.data.pooling import Exchange
from pipeline.features.history import TINY, History
from pipeline.features.rows import Rows, look_up

Table = np.ndarray | Callable[[], np.ndarray]  # [series, day], or a function that gives it if it is needed


class Peers:
    """The mean surprise of each series' group, with quiet series counting for more than noisy ones.

    The groups are those of `key`, across all parts. So each sum needs a name of its own.
    """

    def __init__(self, history: History, exchange: Exchange, key: str) -> None:
        self.exchange, self.key, self.group_of = exchange, key, exchange.group_of[key]
        self.history = history
        self.total = self.sum("trust", lambda: self.trust) + TINY
        self.surprise, self.weight = self.mean("surprise", history.surprise), self.mean("weight", history.weight)

    @cached_property
    def trust(self) -> np.ndarray:
        return (self.history.seen & ~self.history.shut) / (self.history.noise + 0.1)

    def sum(self, name: str, table: Table) -> np.ndarray:
        """[group, day]."""
        return self.exchange.sum(self.key, name, table)

    def mean(self, name: str, table: Table) -> np.ndarray:
        """A table with fewer days than the history holds the last ones."""

        def trusted() -> np.ndarray:
            values = table() if callable(table) else table
            return values * self.trust[:, -values.shape[1] :]

        total = self.sum(name, trusted)
        return total / self.total[:, -total.shape[1] :]

    def at(self, table: np.ndarray, rows: Rows, day: np.ndarray) -> np.ndarray:
        return look_up(table, self.group_of[rows.series], day)

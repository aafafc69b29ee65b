"""How the series of a store, of a product or of the whole business surprise together."""

from collections.abc import Callable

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
        self.trust = (history.seen & ~history.shut) / (history.noise + 0.1)
        self.total = self.sum("trust", self.trust) + TINY
        self.surprise, self.weight = self.mean("surprise", history.surprise), self.mean("weight", history.weight)

    def sum(self, name: str, table: Table) -> np.ndarray:
        """[group, day]."""
        return self.exchange.sum(self.key, name, table)

    def mean(self, name: str, table: Table) -> np.ndarray:
        return self.sum(name, lambda: (table() if callable(table) else table) * self.trust) / self.total

    def at(self, table: np.ndarray, rows: Rows, day: np.ndarray) -> np.ndarray:
        return look_up(table, self.group_of[rows.series], day)

"""How the series of a store, of a product or of the whole business surprise together."""

import numpy as np

from pipeline.features.filters import group_sum
from pipeline.features.history import TINY, History
from pipeline.features.rows import Rows, look_up


class Peers:
    """The mean surprise of each series' group, with quiet series counting for more than noisy ones."""

    def __init__(self, history: History, group_of: np.ndarray) -> None:
        self.group_of = group_of
        self.trust = (history.seen & ~history.shut) / (history.noise + 0.1)
        self.total = self.sum(self.trust) + TINY
        self.surprise, self.weight = self.mean(history.surprise), self.mean(history.weight)

    def sum(self, table: np.ndarray) -> np.ndarray:
        """[group, day] from [series, day]."""
        return group_sum(table, self.group_of)

    def mean(self, table: np.ndarray) -> np.ndarray:
        return self.sum(table * self.trust) / self.total

    def at(self, table: np.ndarray, rows: Rows, day: np.ndarray) -> np.ndarray:
        return look_up(table, self.group_of[rows.series], day)

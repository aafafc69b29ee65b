"""How the series of a store, of a product or of the whole business surprise together."""

import numpy as np

from pipeline.features.filters import group_sum
from pipeline.features.history import TINY, History
from pipeline.features.rows import Rows, look_up


class Peers:
    """The mean surprise of each series' group, with quiet series counting for more than noisy ones."""

    def __init__(self, history: History, group_of: np.ndarray) -> None:
        self.group_of = group_of
        trust = (history.seen & ~history.shut) / (history.noise + 0.1)
        total = group_sum(trust, group_of) + TINY
        self.surprise = group_sum(history.surprise * trust, group_of) / total
        self.weight = group_sum(history.weight * trust, group_of) / total

    def at(self, table: np.ndarray, rows: Rows, day: np.ndarray) -> np.ndarray:
        return look_up(table, self.group_of[rows.series], day)

"""Inputs that summarise more than the window: other time scales, the same weekday, and the other series."""

import numpy as np

from pipeline.features.filters import fading_sum, fading_weekday_sum, group_sum
from pipeline.features.history import TINY, History
from pipeline.features.rows import Anchor, Rows, look_up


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


class Context:
    def __init__(self, history: History, pools: list[Peers]) -> None:
        self.history = history
        self.shared = [
            (peers, [peers.surprise * peers.weight, *(_mean(peers.surprise, peers.weight, days) for days in (3, 12))])
            for peers in pools
        ]
        weight, miss = history.weight, np.abs(history.surprise) / history.noise - 1
        self.recent_misses = [_mean(miss, weight, days) for days in (4, 21)]
        self.weekday_miss = fading_weekday_sum(miss * weight, 12) / (fading_weekday_sum(weight, 12) + 2)
        self.zero_shares = [_mean(history.demand == 0, weight, days) for days in (5, 40)]

    def columns(self, rows: Rows, anchor: Anchor) -> list[np.ndarray]:
        history, cutoff, weekday = self.history, rows.cutoff, rows.last_same_weekday
        rivals = [rows.at(level, cutoff) * anchor.pattern for level in history.levels.values()]
        rivals += [
            anchor.level * rows.at(table, weekday, 1) for table in (history.recent_pattern, history.common_pattern)
        ]
        weeks = weekday - 7 * np.arange(5)[:, None]
        same_weekday = (rows.at(history.demand, weeks) - anchor.value) / anchor.error * rows.at(history.weight, weeks)
        gain = anchor.size / anchor.error
        return [
            *((rival - anchor.value) / anchor.error for rival in rivals),
            *(0.5 * same_weekday[:2]),
            np.sort(same_weekday, axis=0)[2],
            *(peers.at(table, rows, cutoff) * gain for peers, tables in self.shared for table in tables),
            *(rows.at(table, cutoff) for table in self.recent_misses),
            rows.at(self.weekday_miss, weekday),
            *(2 * rows.at(table, cutoff) for table in self.zero_shares),
            np.log(gain) - 1.5,
            # Small counts have a shape of their own.
            2 / (1 + anchor.value),
            2 / (1 + 3 * anchor.value),
            2 * (anchor.value / anchor.size - 1),
            3 / np.sqrt(rows.at(history.days_seen, cutoff) + 2),
        ]


def _mean(values: np.ndarray, weight: np.ndarray, half_life: float) -> np.ndarray:
    """A recent mean that fades to 0 where there is little to go on."""
    return fading_sum(values * weight, half_life) / (fading_sum(weight, half_life) + 0.5)

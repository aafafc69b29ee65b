"""Where the level stands: at several time scales, week by week, and among the other series."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import delayed, fading_mean, fading_sum, trailing
from pipeline.features.history import TINY

_WEEKS = 7 * np.arange(6)[:, None]
_LEADS = (1, 10)  # days ahead at which the series' record shows how much of a recent change has lasted


class Levels(Block):
    name, group, adapted = "levels", "context", 16

    def __init__(self, past: Past, state: State) -> None:
        history = self.history = past.history
        levels, weight = history.levels, history.weight
        due = delayed(history.pattern, 7, fill=1)
        self.weeks = trailing(np.add, history.demand * weight, 7), trailing(np.add, due * weight, 7)
        scale = 0.5 * (levels[10] + levels[90]) + TINY
        self.change = (levels[4] - levels[28]) / scale
        self.lasting = []
        for lead in _LEADS:
            change = delayed(self.change, lead) * weight * (delayed(history.days_seen, lead) > 14)
            outcome = np.minimum((history.demand - delayed(levels[28], lead) * due) / (delayed(scale, lead) + TINY), 3)
            doubt = 3 * history.noise**2
            self.lasting.append((fading_sum(change * outcome, 240) + doubt / 2) / (fading_sum(change**2, 240) + doubt))
        slow_change, trends = (levels[10] - levels[90]) / scale, {}
        self.pools = past.everyone, *past.by_store_and_product
        for peers in dict.fromkeys(self.pools):
            quick = [peers.surprise * peers.weight, fading_mean(peers.surprise, peers.weight, 3)]
            changes = peers.mean("change", self.change), peers.mean("slow change", slow_change)
            slow = [fading_mean(table, peers.weight, 0.5) for table in changes]
            trends[peers] = [*quick, *slow], trailing(np.maximum, peers.total, 7)
        self.trends = trends

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, anchor, history = batch.rows, batch.anchor, self.history
        cutoff = rows.cutoff
        sold, exposure = (rows.at(table, cutoff - _WEEKS) for table in self.weeks)
        weeks = (sold + 0.5 * anchor.level) / (exposure + 0.5)
        levels = np.stack([rows.at(level, cutoff) for level in history.levels.values()])
        rivals = anchor.measure(np.concatenate([levels, weeks]) * anchor.pattern)
        change = rivals[4] - rivals[2]
        lasting = [rows.at(table, cutoff).clip(-0.5, 1.5) - 0.5 for table in self.lasting]
        own_trust, pooled = 1 / (anchor.error / anchor.size + 0.1), {}
        for peers, (tables, trust) in self.trends.items():
            moves = anchor.measure_surprise(np.stack([peers.at(table, rows, cutoff) for table in tables]))
            pooled[peers] = [*moves, 0.4 * np.log1p(peers.at(trust, rows, cutoff) / own_trust)]
        shared = (column for peers in self.pools for column in pooled[peers])
        return [*rivals[:6], *shared, *rivals[6:], *lasting, *(share * change for share in lasting)]

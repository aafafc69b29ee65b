"""Where the level stands: at several time scales, week by week, and among the other series."""

from functools import cached_property

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import delayed, fading_mean, trailing
from pipeline.features.history import TINY
from pipeline.settings.model import Features

_WEEKS = 7 * np.arange(6)[:, None]
_LEADS = (1, 10)  # days ahead at which the series' record shows how much of a recent change has lasted
# More say nothing further, and the pretrained stack, which has met no such chain, would grow too sure of itself.
_MOST_PEERS = 2000


class PeerLimit(State):
    most_peers: int | None = None  # models of format 3 have no limit


class Levels(Block):
    name, group, adapted = "levels", "context", 16
    state_type = PeerLimit

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> PeerLimit:
        return PeerLimit(most_peers=_MOST_PEERS)

    def __init__(self, past: Past, state: PeerLimit) -> None:
        self.most_peers = state.most_peers or np.inf
        self.history, self.lately, self.pools = past.history, past.lately, (past.everyone, *past.by_store_and_product)
        lately, self.trends = past.lately, {}
        levels = {days: lately.of(level) for days, level in past.history.levels.items()}
        change, slow_change = _change(levels, 4, 28), _change(levels, 10, 90)
        for peers in dict.fromkeys(self.pools):
            weight = lately.of(peers.weight)
            changes = peers.mean("change", change), peers.mean("slow change", slow_change)
            quick = [lately.of(peers.surprise) * weight, lately.mean(peers.surprise, peers.weight, 3)]
            slow = [fading_mean(table, weight, 0.5) for table in changes]
            self.trends[peers] = [*quick, *slow], trailing(np.maximum, lately.of(peers.total), 7)

    @cached_property
    def weeks(self) -> list[np.ndarray]:
        """What was sold, and the exposure, in the week up to each day."""
        tables, weight = (self.history.demand, self.history.due), self.lately.of(self.history.weight)
        return [trailing(np.add, self.lately.of(table) * weight, 7) for table in tables]

    @cached_property
    def lasting(self) -> list[np.ndarray]:
        history, lately, shares = self.history, self.lately, []
        levels, doubt = history.levels, 3 * lately.of(history.noise) ** 2
        moved, scale = _change(levels, 4, 28), _scale(levels)
        for lead in _LEADS:
            change = delayed(moved * (history.days_seen > 14), lead) * history.weight
            missed = history.demand - delayed(levels[28], lead) * history.due
            outcome = np.minimum(missed / (delayed(scale, lead) + TINY), 3)
            shares.append((lately.sum(change * outcome, 240) + doubt / 2) / (lately.sum(change**2, 240) + doubt))
        return shares

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, anchor, history = batch.rows, batch.anchor, self.history
        cutoff, lately = rows.cutoff, self.lately
        sold, exposure = (lately.at(table, rows, cutoff - _WEEKS) for table in self.weeks)
        weeks = (sold + 0.5 * anchor.level) / (exposure + 0.5)
        levels = np.stack([rows.at(level, cutoff) for level in history.levels.values()])
        rivals = anchor.measure(np.concatenate([levels, weeks]) * anchor.pattern)
        change = rivals[4] - rivals[2]
        lasting = [lately.at(table, rows, cutoff).clip(-0.5, 1.5) - 0.5 for table in self.lasting]
        own_trust, pooled = 1 / (anchor.error / anchor.size + 0.1), {}
        for peers, (tables, trust) in self.trends.items():
            moves = anchor.measure_surprise(
                np.stack([peers.at(table, rows, cutoff - lately.first) for table in tables])
            )
            count = np.minimum(peers.at(trust, rows, cutoff - lately.first) / own_trust, self.most_peers)
            pooled[peers] = [*moves, 0.4 * np.log1p(count)]
        shared = (column for peers in self.pools for column in pooled[peers])
        return [*rivals[:6], *shared, *rivals[6:], *lasting, *(share * change for share in lasting)]


def _scale(levels: dict[float, np.ndarray]) -> np.ndarray:
    return 0.5 * (levels[10] + levels[90]) + TINY


def _change(levels: dict[float, np.ndarray], quick: float, slow: float) -> np.ndarray:
    """How far the level of one half-life is above that of another."""
    return (levels[quick] - levels[slow]) / _scale(levels)

"""Where the level stands: at several time scales, week by week, and among the other series."""

from functools import cached_property

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import ewm_mean, lagged, rolling
from pipeline.features.history import TINY
from pipeline.settings.model import Features

_WEEKS = 7 * np.arange(6)[:, None]
_LEADS = (1, 10)  # the horizons at which it is measured how much of the series' recent changes has lasted
# More peers add no information. The pretrained stack has seen no chain that large, and would become overconfident.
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
        self.history, self.tail, self.pools = past.history, past.tail, (past.everyone, *past.by_store_and_product)
        tail, self.trends = past.tail, {}
        levels = {days: tail.of(level) for days, level in past.history.levels.items()}
        change, slow_change = _change(levels, 4, 28), _change(levels, 10, 90)
        for peers in dict.fromkeys(self.pools):
            weight = tail.of(peers.weight)
            changes = peers.mean("change", change), peers.mean("slow change", slow_change)
            quick = [tail.of(peers.residual) * weight, tail.mean(peers.residual, peers.weight, 3)]
            slow = [ewm_mean(table, weight, 0.5) for table in changes]
            self.trends[peers] = [*quick, *slow], rolling(np.maximum, tail.of(peers.total), 7)

    @cached_property
    def weeks(self) -> list[np.ndarray]:
        """What was sold, and the exposure, in the week up to each day."""
        tables, weight = (self.history.demand, self.history.lagged_pattern), self.tail.of(self.history.weight)
        return [rolling(np.add, self.tail.of(table) * weight, 7) for table in tables]

    @cached_property
    def lasting(self) -> list[np.ndarray]:
        history, tail, shares = self.history, self.tail, []
        levels, ridge = history.levels, 3 * tail.of(history.noise) ** 2
        moved, scale = _change(levels, 4, 28), _scale(levels)
        for lead in _LEADS:
            change = lagged(moved * (history.days_seen > 14), lead) * history.weight
            missed = history.demand - lagged(levels[28], lead) * history.lagged_pattern
            outcome = np.minimum(missed / (lagged(scale, lead) + TINY), 3)
            shares.append((tail.sum(change * outcome, 240) + ridge / 2) / (tail.sum(change**2, 240) + ridge))
        return shares

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, base, history = batch.rows, batch.base, self.history
        cutoff, tail = rows.cutoff, self.tail
        sold, exposure = (tail.at(table, rows, cutoff - _WEEKS) for table in self.weeks)
        weeks = (sold + 0.5 * base.level) / (exposure + 0.5)
        levels = np.stack([rows.at(level, cutoff) for level in history.levels.values()])
        alternatives = base.normalise(np.concatenate([levels, weeks]) * base.pattern)
        change = alternatives[4] - alternatives[2]
        lasting = [tail.at(table, rows, cutoff).clip(-0.5, 1.5) - 0.5 for table in self.lasting]
        own_precision, pooled = 1 / (base.scale / base.magnitude + 0.1), {}
        for peers, (tables, precision) in self.trends.items():
            moves = base.normalise_residual(np.stack([peers.at(table, rows, cutoff - tail.first) for table in tables]))
            count = np.minimum(peers.at(precision, rows, cutoff - tail.first) / own_precision, self.most_peers)
            pooled[peers] = [*moves, 0.4 * np.log1p(count)]
        shared = (column for peers in self.pools for column in pooled[peers])
        return [*alternatives[:6], *shared, *alternatives[6:], *lasting, *(share * change for share in lasting)]


def _scale(levels: dict[float, np.ndarray]) -> np.ndarray:
    return 0.5 * (levels[10] + levels[90]) + TINY


def _change(levels: dict[float, np.ndarray], quick: float, slow: float) -> np.ndarray:
    """How far the level of one half-life is above that of another."""
    return (levels[quick] - levels[slow]) / _scale(levels)

"""Inputs that summarise more than the window: other time scales, the same weekday, and the other series."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.data.tables import ID_COLUMNS
from pipeline.features.blocks.base import Batch, Block, Past, State, trained_series
from pipeline.features.filters import ewm_mean, ewm_weekday_sum
from pipeline.features.peers import Peers
from pipeline.settings.model import Features


class Pools(State):
    by_store_and_product: bool


class Context(Block):
    name = group = "context"
    state_type = Pools

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> Pools:
        trained = trained_series(panel)
        return Pools(
            by_store_and_product=all(np.unique(of[trained]).size > 1 for of in (panel.store_of, panel.product_of))
        )

    def __init__(self, past: Past, state: Pools) -> None:
        history = self.history = past.history
        keys = ID_COLUMNS if state.by_store_and_product else ()
        pools = [past.everyone, *(Peers(history, past.exchange, key) for key in keys)]
        self.shared = [
            (
                peers,
                [peers.residual * peers.weight, *(ewm_mean(peers.residual, peers.weight, days) for days in (3, 12))],
            )
            for peers in pools
        ]
        weight, miss = history.weight, np.abs(history.residual) / history.noise - 1
        self.recent_misses = [ewm_mean(miss, weight, days) for days in (4, 21)]
        self.weekday_miss = ewm_weekday_sum(miss * weight, 12) / (ewm_weekday_sum(weight, 12) + 2)
        self.zero_shares = [ewm_mean(history.demand == 0, weight, days) for days in (5, 40)]

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, base = batch.rows, batch.base
        history, cutoff, weekday = self.history, rows.cutoff, rows.last_same_weekday
        alternatives = [rows.at(level, cutoff) * base.pattern for level in history.levels.values()]
        alternatives += [
            base.level * rows.at(table, weekday, 1) for table in (history.recent_pattern, history.common_pattern)
        ]
        weeks = weekday - 7 * np.arange(5)[:, None]
        same_weekday = (rows.at(history.demand, weeks) - base.value) / base.scale * rows.at(history.weight, weeks)
        gain = base.magnitude / base.scale
        columns = [
            *((rival - base.value) / base.scale for rival in alternatives),
            *(0.5 * same_weekday[:2]),
            np.sort(same_weekday, axis=0)[2],
            *(peers.at(table, rows, cutoff) * gain for peers, tables in self.shared for table in tables),
            *(rows.at(table, cutoff) for table in self.recent_misses),
            rows.at(self.weekday_miss, weekday),
            *(2 * rows.at(table, cutoff) for table in self.zero_shares),
            np.log(gain) - 1.5,
            # Small counts have a shape of their own.
            2 / (1 + base.value),
            2 / (1 + 3 * base.value),
            2 * (base.value / base.magnitude - 1),
            3 / np.sqrt(rows.at(history.days_seen, cutoff) + 2),
        ]
        return batch.jittered(columns)

"""Flags for the days at and around events, and how each series fared on such days before."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import ewm_sum
from pipeline.features.history import LEVEL_MEMORY
from pipeline.features.rows import Rows, look_up
from pipeline.settings.model import FeatureGroup

_SAME_EVENT_DECAY = 0.7 ** np.arange(4, dtype=np.float32)
_ANY_EVENT_DECAY = 0.93 ** np.arange(12, dtype=np.float32)


class Events(Block):
    name, group = "events", "calendar"

    def __init__(self, past: Past, state: State) -> None:
        panel, history = past.panel, past.history
        self.special, self.store_of = panel.special, panel.store_of
        self.history, self.everyone, self.weekday = history, past.everyone, past.weekday
        self.usable = history.seen & ~history.anomalous & (history.days_seen > 7)
        in_period = panel.special.period[:, : panel.last_day + 1] > 0
        self.recent_period = ewm_sum(in_period, LEVEL_MEMORY) / ewm_sum(np.ones((1, panel.last_day + 1)), LEVEL_MEMORY)

    def groups(self) -> set[FeatureGroup]:
        return {"calendar"} if self.special.event.any() or self.special.period.any() else set()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, base = batch.rows, batch.base
        special, store = self.special, self.store_of[rows.series]
        around = rows.day + np.array([0, 1, -1, 2])[:, None]
        events = look_up(special.event, store, around) > 0
        periods = look_up(special.period, store, rows.day + np.array([0, 2, -2])[:, None]) > 0
        # A holiday often trades like the series' Sunday.
        sunday = rows.at(self.history.pattern, rows.cutoff - (self.weekday[rows.cutoff] + 1) % 7, fill=1)
        like_sunday = (base.level * sunday - base.value) / base.scale
        memories = np.zeros((8, len(rows)), np.float32)
        near = np.flatnonzero(special.days_to_event[store, rows.day] != special.FAR)
        chains = (special.same_event_before, _SAME_EVENT_DECAY), (special.any_event_before, _ANY_EVENT_DECAY)
        for first, (previous, decay) in zip((0, 4), chains, strict=True):
            residual, common, multiple, known = self._estimate(rows[near], previous, decay)
            gain = base.magnitude[near] / base.scale[near]
            shift = (multiple * base.level[near] - known * base.value[near]) / base.scale[near]
            memories[first : first + 4, near] = residual * gain, common * gain, shift, known
        period_innovation = periods[0] - self.recent_period[store, rows.cutoff]
        return batch.jittered([*events, *periods, period_innovation, like_sunday * events[0], *memories])

    def _estimate(self, rows: Rows, previous: np.ndarray, decay: np.ndarray) -> list[np.ndarray]:
        """Returns means over the earlier matching days: the residual, that of all series, demand ÷ level, and 1.

        The means are shrunk towards 0, so the last one shows how much evidence there is.
        """
        history, store, chain = self.history, self.store_of[rows.series], [rows.day]
        for _ in decay:
            chain.append(look_up(previous, store, chain[-1], fill=-1))
        days = np.where(np.stack(chain[1:]) <= rows.cutoff, chain[1:], -1)
        level = rows.at(history.level, days - 1)
        weight = rows.at(self.usable, days) * (level > 0) * decay[:, None]
        multiple = np.minimum(rows.at(history.demand, days) / np.where(level > 0, level, 1), 6)
        estimates = rows.at(history.residual, days), rows.at(self.everyone.residual, days), multiple, 1
        return [(values * weight).sum(axis=0) / (weight.sum(axis=0) + 0.1) for values in estimates]

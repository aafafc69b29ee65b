"""Flags for the days at and around events, and how each series fared on such days before."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import fading_sum
from pipeline.features.history import LEVEL_MEMORY
from pipeline.features.rows import Rows, look_up
from pipeline.settings.model import FeatureGroup

_SAME_EVENT_FADE = 0.7 ** np.arange(4, dtype=np.float32)
_ANY_EVENT_FADE = 0.93 ** np.arange(12, dtype=np.float32)


class Events(Block):
    name, group = "events", "calendar"

    def __init__(self, past: Past, state: State) -> None:
        panel, history = past.panel, past.history
        self.special, self.store_of = panel.special, panel.store_of
        self.history, self.everyone, self.weekday = history, past.everyone, past.weekday
        self.usable = history.seen & ~history.anomalous & (history.days_seen > 7)
        in_period = panel.special.period[:, : panel.last_day + 1] > 0
        self.recent_period = fading_sum(in_period, LEVEL_MEMORY) / fading_sum(
            np.ones((1, panel.last_day + 1)), LEVEL_MEMORY
        )

    def groups(self) -> set[FeatureGroup]:
        return {"calendar"} if self.special.event.any() or self.special.period.any() else set()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, anchor = batch.rows, batch.anchor
        special, store = self.special, self.store_of[rows.series]
        around = rows.day + np.array([0, 1, -1, 2])[:, None]
        events = look_up(special.event, store, around) > 0
        periods = look_up(special.period, store, rows.day + np.array([0, 2, -2])[:, None]) > 0
        # A holiday often trades like the series' Sunday.
        sunday = rows.at(self.history.pattern, rows.cutoff - (self.weekday[rows.cutoff] + 1) % 7, fill=1)
        like_sunday = (anchor.level * sunday - anchor.value) / anchor.error
        memories = np.zeros((8, len(rows)), np.float32)
        near = np.flatnonzero(special.days_to_event[store, rows.day] != special.FAR)
        chains = (special.same_event_before, _SAME_EVENT_FADE), (special.any_event_before, _ANY_EVENT_FADE)
        for first, (previous, fade) in zip((0, 4), chains, strict=True):
            surprise, common, multiple, known = self._recall(rows[near], previous, fade)
            gain = anchor.size[near] / anchor.error[near]
            shift = (multiple * anchor.level[near] - known * anchor.value[near]) / anchor.error[near]
            memories[first : first + 4, near] = surprise * gain, common * gain, shift, known
        period_news = periods[0] - self.recent_period[store, rows.cutoff]
        return batch.blurred([*events, *periods, period_news, like_sunday * events[0], *memories])

    def _recall(self, rows: Rows, previous: np.ndarray, fade: np.ndarray) -> list[np.ndarray]:
        """Means over earlier days of the chain: own surprise, everyone's, demand ÷ level, and how much is known."""
        history, store, chain = self.history, self.store_of[rows.series], [rows.day]
        for _ in fade:
            chain.append(look_up(previous, store, chain[-1], fill=-1))
        days = np.where(np.stack(chain[1:]) <= rows.cutoff, chain[1:], -1)
        level = rows.at(history.level, days - 1)
        weight = rows.at(self.usable, days) * (level > 0) * fade[:, None]
        multiple = np.minimum(rows.at(history.demand, days) / np.where(level > 0, level, 1), 6)
        recalled = rows.at(history.surprise, days), rows.at(self.everyone.surprise, days), multiple, 1
        return [(values * weight).sum(axis=0) / (weight.sum(axis=0) + 0.1) for values in recalled]

"""The days at and around events, how each series fared on such days, and the feasts that no calendar need name."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import fading_sum, fading_weekday_sum
from pipeline.features.hindsight import Recalled, without_lone_peak
from pipeline.features.rows import Anchor, Rows, look_up
from pipeline.settings.model import FeatureGroup

_SAME_EVENT_FADE = 0.75 ** np.arange(4, dtype=np.float32)[:, None]
_ANY_EVENT_FADE = 0.93 ** np.arange(12, dtype=np.float32)[:, None]
_AROUND = np.array([0, 1, -1, 2, -2])[:, None]
# Spans of month and day: St Valentine's, the rush before Christmas, and the lull from then to early January.
_RUSH = (1218, 1222), (1223, 1223), (1224, 1224)
_LULL = (1225, 1226), (1227, 1230), (1231, 1231), (101, 101), (102, 110)
_FEAST_DATES = (214, 214), *_RUSH, *_LULL


class Occasions(Block):
    name, group, adapted = "occasions", "calendar", 15

    def __init__(self, past: Past, state: State) -> None:
        self.special, self.store_of, self.weekday = past.panel.special, past.panel.store_of, past.weekday
        self.history, self.hindsight = past.history, past.hindsight

    def groups(self) -> set[FeatureGroup]:
        return {"calendar"} if self.special.event.any() or self.special.period.any() else set()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        special, store = self.special, self.store_of[batch.rows.series]
        near = np.flatnonzero(special.days_to_event[store, batch.rows.day] != special.FAR)
        rows, anchor, store = batch.rows[near], batch.anchor[near], store[near]
        events = look_up(special.event, store, rows.day + _AROUND) > 0
        closed = look_up(special.closed, store, rows.day + np.array([1, -1, -2, -6])[:, None])
        # A holiday often trades like the series' Sunday.
        sunday = rows.at(self.history.pattern, rows.cutoff - (self.weekday[rows.cutoff] + 1) % 7, fill=1)
        flags = [*events, *closed[:2], closed[1:].all(axis=0), anchor.measure(anchor.level * sunday) * events[0]]
        same_multiple, same = self._recall(rows, anchor, special.same_event_before, _SAME_EVENT_FADE)
        any_multiple, others = self._recall(rows, anchor, special.any_event_before, _ANY_EVENT_FADE)
        # What is clear of this very event outranks what is known of events at large.
        at_large = [any_multiple, others.means[0] + others.standout, others.means[1], *others.details[:2]]
        unless_clear = [column * (1 - same.clear) for column in (same_multiple, *at_large)]
        found = [*flags, *same.means, *unless_clear, *same.details, *others.details[2:], same.standout]
        columns = np.zeros((len(found), len(batch.rows)), np.float32)
        columns[:, near] = found
        batch.standouts.append(columns[-1])
        return list(columns[:-1])

    def _recall(
        self, rows: Rows, anchor: Anchor, previous: np.ndarray, fade: np.ndarray
    ) -> tuple[np.ndarray, Recalled]:
        """First the earlier days as multiples of the level, since on a holiday the weekday may count for nothing."""
        history, store, chain = self.history, self.store_of[rows.series], [rows.day]
        for _ in fade:
            chain.append(look_up(previous, store, chain[-1], fill=-1))
        days = np.where(np.stack(chain[1:]) <= rows.cutoff, chain[1:], -1)
        level = rows.at(history.level, days - 1)
        weight = rows.at(self.hindsight.traded, days) * (level > 0) * fade
        multiple = np.minimum(rows.at(history.demand, days) / np.where(level > 0, level, 1), 12)
        multiple = 1 + without_lone_peak(multiple - 1, weight, anchor.error / anchor.size)
        mean = (anchor.measure(multiple * anchor.level) * weight).sum(axis=0) / (weight.sum(axis=0) + 0.1)
        return mean, self.hindsight.recall(rows, anchor, days, fade)


class Feasts(Block):
    """Flags for the days that are seldom ordinary, and the part that they had in the level and the weekday."""

    name, group = "feasts", "season"

    def __init__(self, past: Past, state: State) -> None:
        date, from_easter = past.almanac.month_and_day, past.almanac.from_easter
        flags = [(date >= first) & (date <= last) for first, last in _FEAST_DATES]
        flags += [from_easter == -1, np.isin(from_easter, (-2, 0, 1)), (date >= 1201) & (date <= 1217)]
        self.flags = np.array(flags, np.float32)
        rush, lull = (sum(flags[_FEAST_DATES.index(span)] for span in spans) for spans in (_RUSH, _LULL))
        self.recent = fading_sum(np.stack([rush, lull]), 6) / 4
        weeks = fading_weekday_sum(np.ones((1, len(date))), 6)
        self.share_of_weekday = 2 * fading_weekday_sum(np.stack([rush, lull]), 6) / weeks

    def columns(self, batch: Batch) -> list[np.ndarray]:
        return [
            *self.flags[:, batch.rows.day],
            *self.recent[:, batch.rows.cutoff],
            *self.share_of_weekday[:, batch.rows.last_same_weekday.clip(0)],
        ]

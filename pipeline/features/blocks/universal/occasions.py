"""The days at and around events, how each series sold on such days, and the feasts that need no calendar."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.day_effects import EffectEstimate, without_lone_peak
from pipeline.features.filters import ewm_sum, ewm_weekday_sum
from pipeline.features.rows import BaseForecast, Rows, look_up
from pipeline.settings.model import FeatureGroup

_SAME_EVENT_DECAY = 0.75 ** np.arange(4, dtype=np.float32)[:, None]
_ANY_EVENT_DECAY = 0.93 ** np.arange(12, dtype=np.float32)[:, None]
_AROUND = np.array([0, 1, -1, 2, -2])[:, None]
# Spans of month and day: St Valentine's, the rush before Christmas, and the lull from then to early January.
_RUSH = (1218, 1222), (1223, 1223), (1224, 1224)
_LULL = (1225, 1226), (1227, 1230), (1231, 1231), (101, 101), (102, 110)
_FEAST_DATES = (214, 214), *_RUSH, *_LULL


class Occasions(Block):
    name, group, adapted = "occasions", "calendar", 15

    def __init__(self, past: Past, state: State) -> None:
        self.special, self.store_of, self.weekday = past.panel.special, past.panel.store_of, past.weekday
        self.history, self.day_effects = past.history, past.day_effects

    def groups(self) -> set[FeatureGroup]:
        return {"calendar"} if self.special.event.any() or self.special.period.any() else set()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        special, store = self.special, self.store_of[batch.rows.series]
        near = np.flatnonzero(special.days_to_event[store, batch.rows.day] != special.FAR)
        rows, base, store = batch.rows[near], batch.base[near], store[near]
        events = look_up(special.event, store, rows.day + _AROUND) > 0
        closed = look_up(special.closed, store, rows.day + np.array([1, -1, -2, -6])[:, None])
        # A holiday often trades like the series' Sunday.
        sunday = rows.at(self.history.pattern, rows.cutoff - (self.weekday[rows.cutoff] + 1) % 7, fill=1)
        flags = [*events, *closed[:2], closed[1:].all(axis=0), base.normalise(base.level * sunday) * events[0]]
        same_multiple, same = self._estimate(rows, base, special.same_event_before, _SAME_EVENT_DECAY)
        any_multiple, others = self._estimate(rows, base, special.any_event_before, _ANY_EVENT_DECAY)
        # A clear effect of this very event takes precedence over the effect of events in general.
        at_large = [any_multiple, others.means[0] + others.proven_effect, others.means[1], *others.details[:2]]
        unless_clear = [column * (1 - same.clear) for column in (same_multiple, *at_large)]
        found = [*flags, *same.means, *unless_clear, *same.details, *others.details[2:], same.proven_effect]
        columns = np.zeros((len(found), len(batch.rows)), np.float32)
        columns[:, near] = found
        batch.proven_effects.append(columns[-1])
        return list(columns[:-1])

    def _estimate(
        self, rows: Rows, base: BaseForecast, previous: np.ndarray, decay: np.ndarray
    ) -> tuple[np.ndarray, EffectEstimate]:
        """Returns the earlier days' mean as a multiple of the level, and their effect given the weekday.

        The first is needed because the weekday may not matter on a holiday.
        """
        history, store, chain = self.history, self.store_of[rows.series], [rows.day]
        for _ in decay:
            chain.append(look_up(previous, store, chain[-1], fill=-1))
        days = np.where(np.stack(chain[1:]) <= rows.cutoff, chain[1:], -1)
        level = rows.at(history.level, days - 1)
        weight = rows.at(self.day_effects.traded, days) * (level > 0) * decay
        multiple = np.minimum(rows.at(history.demand, days) / np.where(level > 0, level, 1), 12)
        multiple = 1 + without_lone_peak(multiple - 1, weight, base.scale / base.magnitude)
        mean = (base.normalise(multiple * base.level) * weight).sum(axis=0) / (weight.sum(axis=0) + 0.1)
        return mean, self.day_effects.estimate(rows, base, days, decay)


class Feasts(Block):
    """Flags for the days that are seldom ordinary, and their weight in the recent level and the weekly pattern."""

    name, group = "feasts", "season"

    def __init__(self, past: Past, state: State) -> None:
        date, from_easter = past.date_parts.month_and_day, past.date_parts.from_easter
        flags = [(date >= first) & (date <= last) for first, last in _FEAST_DATES]
        flags += [from_easter == -1, np.isin(from_easter, (-2, 0, 1)), (date >= 1201) & (date <= 1217)]
        self.flags = np.array(flags, np.float32)
        rush, lull = (sum(flags[_FEAST_DATES.index(span)] for span in spans) for spans in (_RUSH, _LULL))
        self.recent = ewm_sum(np.stack([rush, lull]), 6) / 4
        weeks = ewm_weekday_sum(np.ones((1, len(date))), 6)
        self.share_of_weekday = 2 * ewm_weekday_sum(np.stack([rush, lull]), 6) / weeks

    def columns(self, batch: Batch) -> list[np.ndarray]:
        return [
            *self.flags[:, batch.rows.day],
            *self.recent[:, batch.rows.cutoff],
            *self.share_of_weekday[:, batch.rows.last_same_weekday.clip(0)],
        ]

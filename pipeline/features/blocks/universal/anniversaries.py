"""How the level changed at this point of earlier years and months, and the effects of the days that match this one."""

from functools import cached_property

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.date_parts import MONTHS_BACK, YEARS_BACK
from pipeline.features.day_effects import REACH, centred, on_record
from pipeline.features.filters import ewm_mean, ewm_sum, lagged, rolling
from pipeline.features.history import TINY
from pipeline.features.peers import Peers
from pipeline.features.rows import Rows

_YEAR = 364
_YEAR_DECAY, _MONTH_DECAY = (0.75 ** (YEARS_BACK - 1)).astype("f4"), (0.93 ** (MONTHS_BACK - 1)).astype("f4")
_STRETCHES = (7, 21)  # days
# The weekly pattern changes with the season, so the same weekday in the weeks around an anniversary counts too.
_WEEKDAYS_IN_SEASON = (_YEAR * np.array([[1], [2]]) + [-14, -7, 7]).reshape(-1, 1)


class Anniversaries(Block):
    name, group, adapted = "anniversaries", "last_year", 15

    def __init__(self, past: Past, state: State) -> None:
        history, day_effects = self.history, self.day_effects = past.history, past.day_effects
        self.date_parts, self.special, self.store_of = past.date_parts, past.panel.special, past.panel.store_of
        self.trusted, self.tail, everyone = ~history.anomalous & (history.days_seen >= 7), past.tail, past.everyone
        self.pooled = {
            peers: (peers.mean("relative", lambda: self.shares[0]), peers.mean("exposure", lambda: self.shares[1]))
            for peers in day_effects.peer_groups
        }
        self.common_repeat = ewm_mean(everyone.mean("repeat", lambda: self.repeat), past.tail.of(everyone.weight), 2)

    @cached_property
    def shares(self) -> tuple[np.ndarray, np.ndarray]:
        """Sales and exposure for pooling among peers. Sales are relative to a level too slow to follow the season."""
        long_level = lagged(self.history.levels[365], 1)
        known = self.trusted & (long_level > 0)
        return np.minimum(self.day_effects.sold / (long_level + TINY), 8) * known, self.day_effects.exposure * known

    @cached_property
    def stretches(self) -> list[np.ndarray]:
        return [_level(self.day_effects.sold, self.day_effects.exposure, days) for days in _STRETCHES]

    @cached_property
    def seasons(self) -> list[tuple[Peers, np.ndarray, list[np.ndarray]]]:
        """For each peer group: its recent level, and its level over the stretches around each day."""
        seasons = []
        for peers, (sold, open_for) in self.pooled.items():
            now = ewm_sum(sold, 7) / (ewm_sum(open_for, 7) + 1e-3) * (rolling(np.add, open_for, 14) > 2)
            seasons.append((peers, now, [_level(sold, open_for, days) for days in _STRETCHES]))
        return seasons

    @cached_property
    def repeat(self) -> np.ndarray:
        """How far the changes of the last months have repeated those of a year before."""
        history, tail = self.history, self.tail
        change = (history.levels[4] - history.levels[28]) / (history.levels[28] + history.levels[4] + TINY)
        change *= self.trusted & (history.days_seen >= 21)
        before, ridge = lagged(change, _YEAR) * self.trusted, 2 * tail.of(history.noise) ** 2
        return tail.sum(change * before, 365) / (tail.sum(change**2 * (before != 0) + before**2, 365) / 2 + ridge)

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, date_parts = batch.rows, self.date_parts
        store, yearly = self.store_of[rows.series], self._yearly_turns(batch)
        monthly = date_parts.same_day_of_month[:, rows.day]
        whole = np.where(monthly + _STRETCHES[0] // 2 + REACH // 2 <= rows.cutoff, monthly, -1)
        own, common, _, _ = self._turn(rows, whole - rows.horizon, whole, _MONTH_DECAY, 0, typical=True)
        turns, estimates = [*yearly[:5], *batch.base.normalise_residual(np.stack([own, common]))], []
        chains = date_parts.same_date[:, rows.day], date_parts.same_occasion[:, rows.day], monthly
        for days, decay in zip(chains, (_YEAR_DECAY, _YEAR_DECAY, _MONTH_DECAY), strict=True):
            # An event that has moved to another date says nothing about its old date.
            alike = self.special.days_to_event[store, days.clip(0)] == self.special.days_to_event[store, rows.day]
            weight = decay * np.maximum(alike, rows.at(self.history.weight, np.minimum(days, rows.cutoff)))
            estimates.append(self.day_effects.estimate(rows, batch.base, days, weight))
        batch.proven_effects.extend(chain.proven_effect for chain in estimates)
        weekdays = rows.day - _WEEKDAYS_IN_SEASON
        weekly = self.day_effects.estimate(rows, batch.base, weekdays, rows.at(self.history.weight, weekdays))
        return [
            *turns,
            *(column for chain in estimates for column in chain.means),
            *(weekly.means[0] + weekly.proven_effect, weekly.means[1]),
            *yearly[5:],
            *(column for chain in estimates for column in chain.details),
            *weekly.details[:2],
        ]

    def _yearly_turns(self, batch: Batch) -> list[np.ndarray]:
        rows, base = batch.rows, batch.base
        then, target = rows.cutoff - _YEAR * YEARS_BACK, rows.day - _YEAR * YEARS_BACK
        short, common_short, _, _ = self._turn(rows, then, target, _YEAR_DECAY, 0)
        long, common_long, evidence, scatter = self._turn(rows, then, target, _YEAR_DECAY, 1)
        turns = base.normalise_residual(np.stack([short, long, common_short, common_long]))
        sold = rows.at(self.stretches[1], target, -1)
        known = (sold >= 0) * _YEAR_DECAY
        as_then = _average(base.normalise(sold * base.pattern), known)
        repeats = [self.tail.at(table, rows, rows.cutoff) for table in (self.repeat, self.common_repeat)]
        repeated = [repeat * turn for repeat in repeats for turn in (turns[0] + turns[1], turns[2] + turns[3])]
        sizes = np.log1p(scatter * base.gain), np.sqrt(evidence), np.minimum(known.sum(axis=0), 1)
        return [*turns, 0.5 * as_then, *sizes, *(2 * repeat for repeat in repeats), *repeated]

    def _turn(
        self, rows: Rows, then: np.ndarray, target: np.ndarray, decay: np.ndarray, stretch: int, typical: bool = False
    ) -> list[np.ndarray]:
        """Estimates the relative change from the level on the days `then` to that around the `target` days.

        Returns the series' mean change, its peers' mean change, the sum of the weights and the mean deviation. With
        `typical`, one large change counts for little, such as Christmas among the months.
        """
        then, target, decay = (part[: on_record(then)] for part in (then, target, decay))
        level, sold = rows.at(self.history.level, then), rows.at(self.stretches[stretch], target, -1)
        weight = rows.at(self.trusted, then) * (sold >= 0) * decay
        turns = ((sold - level) / (0.8 * level + 0.2 * rows.at(self.history.levels[90], then) + TINY)).clip(-1, 8)
        own, common = _average(turns, weight, typical), []
        for peers, now, stretches in self.seasons:
            before, later = peers.at(now, rows, then), peers.at(stretches[stretch], rows, target)
            shared = (later / (before + 1e-3) - 1).clip(-1, 8)
            common.append(_average(shared, ((before > 0) & (later > 0)) * decay, typical))
        return [own, np.mean(common, axis=0), weight.sum(axis=0), _average(np.abs(turns - own), weight)]


def _level(sold: np.ndarray, exposure: np.ndarray, days: int) -> np.ndarray:
    """The level over the days around each one, or -1 where too few are known."""
    open_for = centred(exposure, days)
    return np.where(open_for > 0.3 * days, centred(sold, days) / (open_for + TINY), -1)


def _average(values: np.ndarray, weight: np.ndarray, typical: bool = False) -> np.ndarray:
    mean = (values * weight).sum(axis=0) / (weight.sum(axis=0) + (0.5 if typical else 0.02))
    if not typical:
        return mean
    reach = 1.5 * _average(np.abs(values - mean), weight)
    return _average(values.clip(mean - reach, mean + reach), weight) * weight.sum(axis=0) / (weight.sum(axis=0) + 2)

"""The expected effect of the coming plans, from how sales responded to earlier ones, and how uncertain it is.

A column's innovation is its departure from its recent mean and its weekday's usual value. Each known-ahead column has a
running regression of the day's residual on its innovation. The effects are summed over the columns, so the inputs mean
the same whatever a shop records, and in whatever units.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import ewm_sum, ewm_weekday_sum, lagged
from pipeline.features.history import LEVEL_MEMORY, TINY
from pipeline.settings.model import FeatureGroup

_MEMORY = 365  # days
_COLUMNS = 9


class Regression:
    """The running regression for one column of [series, day] `values`, which run past the cutoff."""

    def __init__(self, past: Past, name: str, values: np.ndarray) -> None:
        self.history, self.tail, self.values = past.history, past.tail, values
        history, so_far = past.history, values[:, : past.panel.last_day + 1]
        known = ~np.isnan(so_far)
        self.first = np.nan_to_num(values[np.arange(len(values)), known.argmax(axis=1), None])
        self.begun = np.logical_or.accumulate(known, axis=1)
        self.moved, self.counts = so_far - self.first, known * (history.weight + np.float32(1e-3))
        self.moved[~known] = 0
        # The level already reflects the column's recent mean, and the weekly pattern its usual value on each weekday.
        self.recent = self._mean(LEVEL_MEMORY)
        weight = history.weight * (known & lagged(self.begun, 1))
        departure = (self.moved - lagged(self.recent, 1)) * weight
        self.habit = ewm_weekday_sum(departure, 20) / (ewm_weekday_sum(weight, 20) + 1)
        self.innovation = departure - lagged(self.habit, 7) * weight
        self.pooled_response = self._pooled(past, f"response of {name}", history.residual)
        self.pooled_evidence = self._pooled(past, f"evidence of {name}", self.innovation)

    def _mean(self, half_life: float) -> np.ndarray:
        return ewm_sum(self.moved * self.counts, half_life) / (ewm_sum(self.counts, half_life) + TINY)

    def _pooled(self, past: Past, name: str, factor: np.ndarray) -> np.ndarray:
        total = past.everyone.sum(name, lambda: self.innovation * factor / (self.history.noise**2 + 0.02))
        return ewm_sum(total, _MEMORY)

    @cached_property
    def other_means(self) -> list[np.ndarray]:
        """Returns one mean that is quicker than the `recent` mean, and one that is slower."""
        slow = self.tail.sum(self.moved * self.counts, 40) / (self.tail.sum(self.counts, 40) + TINY)
        # After a long break the quick mean rests on very old terms. `tail.sum` would drop those at a different point.
        return [self.tail.of(self._mean(3)), slow]

    @cached_property
    def own_sums(self) -> list[np.ndarray]:
        """The numerator and the denominator of the series' own regression coefficient."""
        return [self.tail.sum(self.innovation * factor, _MEMORY) for factor in (self.history.residual, self.innovation)]

    def columns(self, batch: Batch, hidden: np.ndarray) -> np.ndarray:
        """[column, row]: six effects as shares of the day's magnitude, then three measures of novelty."""
        rows, cutoff = batch.rows, batch.rows.cutoff
        recent, first = rows.at(self.recent, cutoff), self.first[rows.series, 0]
        usual = first + recent + rows.at(self.habit, rows.last_same_weekday)
        value, eve = rows.at(self.values, np.stack([rows.day, rows.day - 1]))
        known = ~hidden & rows.at(self.begun, cutoff)
        innovation, before = (np.nan_to_num(change) * known for change in (value - usual, eve - value))
        noise = batch.base.scale / batch.base.magnitude
        response, evidence = (self.tail.at(table, rows, cutoff) for table in self.own_sums)
        pooled = rows.at(self.pooled_evidence, cutoff)
        # A price that moves by a hundredth is no real change, even the first time.
        step = innovation**2 + (0.02 * usual) ** 2 + np.float32(1e-9)
        common = rows.at(self.pooled_response, cutoff) / (pooled + 20 * step)
        own = (response + step * 60 * noise**2 * common) / (evidence + step * 60 * noise**2)
        notable = innovation**2 / (innovation**2 + (0.1 * usual) ** 2 + np.float32(1e-9))
        unknown = notable * 40 * step / (pooled + 40 * step)
        # A column that is usually 0 is mostly a promotion, which lifts sales. Any other column is mostly a price.
        expected = np.sign(innovation) * np.where(np.abs(usual) < np.abs(innovation), 1, -1)
        past = (
            rows.at(self.innovation, cutoff),
            *(self.tail.at(table, rows, cutoff) - recent for table in self.other_means),
        )
        effects = [own * innovation, common * innovation, own * before, *(own * change for change in past)]
        return np.array([*effects, notable * 3 * step / (evidence + 3 * step), unknown, unknown * expected], np.float32)


class Responses(Block):
    adapted = 2

    def __init__(self, past: Past, state: State) -> None:
        self.regressions = [
            Regression(past, f"{self.name} {name}", values) for name, values in self.drivers(past).items()
        ]
        self.follow_sales = past.panel.rows_follow_sales

    @abstractmethod
    def drivers(self, past: Past) -> dict[str, np.ndarray]:
        """Arrays of [series, day], by name."""

    def hidden(self, batch: Batch) -> np.ndarray:
        return np.zeros(len(batch.rows), bool)

    def groups(self) -> set[FeatureGroup]:
        return set()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        total, hidden = np.zeros((_COLUMNS, len(batch.rows)), np.float32), self.hidden(batch)
        if not self.regressions:
            return list(total)
        for regression in self.regressions:
            total += regression.columns(batch, hidden)
        return [*batch.base.normalise_residual(total[:6].clip(-0.9, 4)), *(2 * total[6:])]


class PlanResponses(Responses):
    name, group = "plan_responses", "known_ahead"

    def drivers(self, past: Past) -> dict[str, np.ndarray]:
        return past.panel.known

    def hidden(self, batch: Batch) -> np.ndarray:
        hidden = batch.unplanned
        return hidden if self.follow_sales is None else hidden | batch.rows.at(self.follow_sales, batch.rows.cutoff)


class PeriodResponses(Responses):
    name, group = "period_responses", "calendar"

    def drivers(self, past: Past) -> dict[str, np.ndarray]:
        period = past.panel.special.period > 0
        return {"period": period[past.panel.store_of].astype(np.float32)} if period.any() else {}

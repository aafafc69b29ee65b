"""What the coming plans should do to sales, judged by how sales have answered earlier ones, and how unsure that is.

Each known-ahead column has a running regression of the day's surprise on the column's news. Effects are summed over
the columns, so the inputs mean the same whatever a shop records, and in whatever units.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import delayed, fading_sum, fading_weekday_sum
from pipeline.features.history import LEVEL_MEMORY, TINY
from pipeline.settings.model import FeatureGroup

_MEMORY = 365  # days
_COLUMNS = 9


class Regression:
    """Tables for one column of [series, day] `values`, which run past the cutoff."""

    def __init__(self, past: Past, name: str, values: np.ndarray) -> None:
        self.history, self.lately, self.values = past.history, past.lately, values
        history, so_far = past.history, values[:, : past.panel.last_day + 1]
        known = ~np.isnan(so_far)
        self.first = np.nan_to_num(values[np.arange(len(values)), known.argmax(axis=1), None])
        self.begun = np.logical_or.accumulate(known, axis=1)
        self.moved, self.counts = so_far - self.first, known * (history.weight + np.float32(1e-3))
        self.moved[~known] = 0
        # The level already holds the column's recent mean, and the weekly pattern its habit by weekday.
        self.recent = self._mean(LEVEL_MEMORY)
        weight = history.weight * (known & delayed(self.begun, 1))
        departure = (self.moved - delayed(self.recent, 1)) * weight
        self.habit = fading_weekday_sum(departure, 20) / (fading_weekday_sum(weight, 20) + 1)
        self.news = departure - delayed(self.habit, 7) * weight
        self.pooled_response = self._pooled(past, f"response of {name}", history.surprise)
        self.pooled_evidence = self._pooled(past, f"evidence of {name}", self.news)

    def _mean(self, half_life: float) -> np.ndarray:
        return fading_sum(self.moved * self.counts, half_life) / (fading_sum(self.counts, half_life) + TINY)

    def _pooled(self, past: Past, name: str, factor: np.ndarray) -> np.ndarray:
        total = past.everyone.sum(name, lambda: self.news * factor / (self.history.noise**2 + 0.02))
        return fading_sum(total, _MEMORY)

    @cached_property
    def other_means(self) -> list[np.ndarray]:
        """A quicker and a slower one than the `recent` mean."""
        slow = self.lately.sum(self.moved * self.counts, 40) / (self.lately.sum(self.counts, 40) + TINY)
        # After a long break the quick one rests on ancient terms, which `lately.sum` would drop on another day.
        return [self.lately.of(self._mean(3)), slow]

    @cached_property
    def own_sums(self) -> list[np.ndarray]:
        """The series' response and its evidence."""
        return [self.lately.sum(self.news * factor, _MEMORY) for factor in (self.history.surprise, self.news)]

    def columns(self, batch: Batch, hidden: np.ndarray) -> np.ndarray:
        """[column, row]: six effects as shares of the day's size, then three measures of novelty."""
        rows, cutoff = batch.rows, batch.rows.cutoff
        recent, first = rows.at(self.recent, cutoff), self.first[rows.series, 0]
        usual = first + recent + rows.at(self.habit, rows.last_same_weekday)
        value, eve = rows.at(self.values, np.stack([rows.day, rows.day - 1]))
        known = ~hidden & rows.at(self.begun, cutoff)
        news, before = (np.nan_to_num(change) * known for change in (value - usual, eve - value))
        noise = batch.anchor.error / batch.anchor.size
        response, evidence = (self.lately.at(table, rows, cutoff) for table in self.own_sums)
        pooled = rows.at(self.pooled_evidence, cutoff)
        # A price that moves by a hundredth is no news, even the first time.
        step = news**2 + (0.02 * usual) ** 2 + np.float32(1e-9)
        common = rows.at(self.pooled_response, cutoff) / (pooled + 20 * step)
        own = (response + step * 60 * noise**2 * common) / (evidence + step * 60 * noise**2)
        notable = news**2 / (news**2 + (0.1 * usual) ** 2 + np.float32(1e-9))
        unknown = notable * 40 * step / (pooled + 40 * step)
        # What is usually 0 is mostly a promotion, which lifts sales. Anything else is mostly a price.
        expected = np.sign(news) * np.where(np.abs(usual) < np.abs(news), 1, -1)
        past = rows.at(self.news, cutoff), *(self.lately.at(table, rows, cutoff) - recent for table in self.other_means)
        effects = [own * news, common * news, own * before, *(own * change for change in past)]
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
        return [*batch.anchor.measure_surprise(total[:6].clip(-0.9, 4)), *(2 * total[6:])]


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

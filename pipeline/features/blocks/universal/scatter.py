"""How widely the series scatters, how often it sells nothing, and how little is known of it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import ewm_mean, lagged
from pipeline.features.history import TINY


class _Errors(NamedTuple):
    misses: list[np.ndarray]
    weekday_miss: np.ndarray
    autocorrelation: np.ndarray
    skew: np.ndarray


class _Gaps(NamedTuple):
    zeros: list[np.ndarray]
    weekday_zeros: np.ndarray
    evidence: np.ndarray
    last_seen: np.ndarray
    last_sold: np.ndarray
    whole_units: np.ndarray


class Scatter(Block):
    name, group, adapted = "scatter", "context", 4

    def __init__(self, past: Past, state: State) -> None:
        self.history, self.tail, self.everyone = past.history, past.tail, past.everyone
        weekly = self.everyone.mean("weekly change", lambda: self.weekly_change / self.tail.of(self.history.noise) - 1)
        self.common_change = ewm_mean(weekly, self.tail.of(self.everyone.weight), 1)

    @cached_property
    def daily_change(self) -> np.ndarray:
        return self._change(1)

    @cached_property
    def weekly_change(self) -> np.ndarray:
        """A young series' residuals mostly come from its unknown weekly pattern, which week-on-week changes avoid."""
        return self._change(7)

    def _change(self, lag: int) -> np.ndarray:
        history, tail = self.history, self.tail
        demand, level = history.demand, tail.of(history.level)
        # The root lets special days count, for series in which nearly every day is special.
        before, both = lagged(demand, lag), np.sqrt(np.minimum(history.weight, lagged(history.weight, lag)))
        moved, sold = tail.sum(np.abs(demand - before) * both, 40), tail.sum((demand + before) * both, 40)
        return (1.4 * moved + tail.of(history.noise) * level) / (sold + level + TINY)

    @cached_property
    def errors(self) -> _Errors:
        history, tail = self.history, self.tail
        settled, standardised = history.weight * (history.days_seen > 7), history.residual / history.noise
        miss, residual = np.minimum(np.abs(standardised), 8) - 1, np.clip(standardised, -3, 3) * settled
        return _Errors(
            misses=[tail.mean(miss, settled, days) for days in (4, 21)],
            weekday_miss=tail.weekday_sum(miss * settled, 12) / (tail.weekday_sum(settled, 12) + 2),
            autocorrelation=tail.sum(residual * lagged(residual, 1), 120) / (tail.sum(residual**2, 120) + 15),
            skew=tail.mean(np.sign(residual), settled, 90),
        )

    @cached_property
    def gaps(self) -> _Gaps:
        demand, weight, tail = self.history.demand, self.history.weight, self.tail
        zero, day = demand == 0, np.arange(demand.shape[1], dtype=np.int32)
        return _Gaps(
            zeros=[tail.mean(zero, weight, days) for days in (5, 40)],
            weekday_zeros=tail.weekday_sum(zero * weight, 6) / (tail.weekday_sum(weight, 6) + 0.5),
            evidence=tail.sum(weight, 40),
            last_seen=tail.highest(day * (weight > 0)),
            last_sold=tail.highest(day * (demand > 0)),
            whole_units=~tail.highest(demand != np.rint(demand)),
        )

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, base, errors, gaps = batch.rows, batch.base, self.errors, self.gaps
        cutoff, weekday, noise = rows.cutoff, rows.last_same_weekday, base.scale / base.magnitude

        def now(table: np.ndarray) -> np.ndarray:
            return self.tail.at(table, rows, cutoff)

        whole_units, days_seen = now(gaps.whole_units), rows.at(self.history.days_seen, cutoff)
        last_seen, last_sold = now(gaps.last_seen), now(gaps.last_sold)
        week = batch.window[:7]
        ordered, autocorrelation = np.sort(week, axis=0), now(errors.autocorrelation)
        return [
            np.log(base.gain) - 1.5,
            *(now(table) for table in errors.misses),
            self.tail.at(errors.weekday_miss, rows, weekday),
            *(2 * np.log(now(table) / noise + 0.1) for table in (self.daily_change, self.weekly_change)),
            2 * self.everyone.at(self.common_change, rows, cutoff - self.tail.first),
            *ordered[[1, 3, 5]],
            np.log(np.abs(np.diff(batch.window[:14], axis=0)).mean(axis=0) + 0.1),
            4 * autocorrelation,
            4 * autocorrelation * week[0],
            4 * now(errors.skew),
            *(2 * now(table) for table in gaps.zeros),
            2 * self.tail.at(gaps.weekday_zeros, rows, weekday),
            0.5 * np.log1p(cutoff - last_seen),
            0.5 * np.log1p(np.maximum(last_seen - last_sold, 0)),
            base.gain / 8,
            # Small counts have a shape of their own.
            whole_units * np.minimum(np.sqrt(base.value) / base.scale, 3),
            whole_units * 2 / (1 + base.value),
            whole_units * 2 / (1 + 3 * base.value),
            3 / np.sqrt(days_seen + 2),
            6 / np.sqrt(now(gaps.evidence) + 2) - 1,  # after a long break, a series is young again
            0.5 * np.log1p(np.minimum(days_seen, 730)) - 2,
            # A late starter, not just the start of the records.
            (cutoff > 2 * days_seen + 7) * 3 / np.sqrt(days_seen + 2),
        ]

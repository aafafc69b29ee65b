"""How widely the series scatters, how often it sells nothing, and how little is known of it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import delayed, fading_mean
from pipeline.features.history import TINY


class _Errors(NamedTuple):
    misses: list[np.ndarray]
    weekday_miss: np.ndarray
    echo: np.ndarray
    skew: np.ndarray


class _Gaps(NamedTuple):
    zeros: list[np.ndarray]
    weekday_zeros: np.ndarray
    evidence: np.ndarray
    last_seen: np.ndarray
    last_sold: np.ndarray
    counted: np.ndarray


class Scatter(Block):
    name, group, adapted = "scatter", "context", 4

    def __init__(self, past: Past, state: State) -> None:
        self.history, self.lately, self.everyone = past.history, past.lately, past.everyone
        weekly = self.everyone.mean(
            "weekly change", lambda: self.weekly_change / self.lately.of(self.history.noise) - 1
        )
        self.common_change = fading_mean(weekly, self.lately.of(self.everyone.weight), 1)

    @cached_property
    def daily_change(self) -> np.ndarray:
        return self._change(1)

    @cached_property
    def weekly_change(self) -> np.ndarray:
        """Errors of a young series are mostly its unknown weekly pattern. Changes from week to week are not."""
        return self._change(7)

    def _change(self, lag: int) -> np.ndarray:
        history, lately = self.history, self.lately
        demand, level = history.demand, lately.of(history.level)
        # Where nearly every day is special, those must do.
        before, both = delayed(demand, lag), np.sqrt(np.minimum(history.weight, delayed(history.weight, lag)))
        moved, sold = lately.sum(np.abs(demand - before) * both, 40), lately.sum((demand + before) * both, 40)
        return (1.4 * moved + lately.of(history.noise) * level) / (sold + level + TINY)

    @cached_property
    def errors(self) -> _Errors:
        history, lately = self.history, self.lately
        settled, error = history.weight * (history.days_seen > 7), history.surprise / history.noise
        miss, surprise = np.minimum(np.abs(error), 8) - 1, np.clip(error, -3, 3) * settled
        return _Errors(
            misses=[lately.mean(miss, settled, days) for days in (4, 21)],
            weekday_miss=lately.weekday_sum(miss * settled, 12) / (lately.weekday_sum(settled, 12) + 2),
            echo=lately.sum(surprise * delayed(surprise, 1), 120) / (lately.sum(surprise**2, 120) + 15),
            skew=lately.mean(np.sign(surprise), settled, 90),
        )

    @cached_property
    def gaps(self) -> _Gaps:
        demand, weight, lately = self.history.demand, self.history.weight, self.lately
        zero, day = demand == 0, np.arange(demand.shape[1], dtype=np.int32)
        return _Gaps(
            zeros=[lately.mean(zero, weight, days) for days in (5, 40)],
            weekday_zeros=lately.weekday_sum(zero * weight, 6) / (lately.weekday_sum(weight, 6) + 0.5),
            evidence=lately.sum(weight, 40),
            last_seen=lately.highest(day * (weight > 0)),
            last_sold=lately.highest(day * (demand > 0)),
            counted=~lately.highest(demand != np.rint(demand)),
        )

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, anchor, errors, gaps = batch.rows, batch.anchor, self.errors, self.gaps
        cutoff, weekday, noise = rows.cutoff, rows.last_same_weekday, anchor.error / anchor.size

        def now(table: np.ndarray) -> np.ndarray:
            return self.lately.at(table, rows, cutoff)

        counted, days_seen = now(gaps.counted), rows.at(self.history.days_seen, cutoff)
        last_seen, last_sold = now(gaps.last_seen), now(gaps.last_sold)
        week = batch.window[:7]
        ordered, echo = np.sort(week, axis=0), now(errors.echo)
        return [
            np.log(anchor.gain) - 1.5,
            *(now(table) for table in errors.misses),
            self.lately.at(errors.weekday_miss, rows, weekday),
            *(2 * np.log(now(table) / noise + 0.1) for table in (self.daily_change, self.weekly_change)),
            2 * self.everyone.at(self.common_change, rows, cutoff - self.lately.first),
            *ordered[[1, 3, 5]],
            np.log(np.abs(np.diff(batch.window[:14], axis=0)).mean(axis=0) + 0.1),
            4 * echo,
            4 * echo * week[0],
            4 * now(errors.skew),
            *(2 * now(table) for table in gaps.zeros),
            2 * self.lately.at(gaps.weekday_zeros, rows, weekday),
            0.5 * np.log1p(cutoff - last_seen),
            0.5 * np.log1p(np.maximum(last_seen - last_sold, 0)),
            anchor.gain / 8,
            # Small counts have a shape of their own.
            counted * np.minimum(np.sqrt(anchor.value) / anchor.error, 3),
            counted * 2 / (1 + anchor.value),
            counted * 2 / (1 + 3 * anchor.value),
            3 / np.sqrt(days_seen + 2),
            6 / np.sqrt(now(gaps.evidence) + 2) - 1,  # after a long break, a series is young again
            0.5 * np.log1p(np.minimum(days_seen, 730)) - 2,
            (cutoff > 2 * days_seen + 7) * 3 / np.sqrt(days_seen + 2),  # a newcomer, not just the start of the records
        ]

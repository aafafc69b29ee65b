"""How widely the series scatters, how often it sells nothing, and how little is known of it."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import delayed, fading_mean, fading_sum, fading_weekday_sum
from pipeline.features.history import TINY


class Scatter(Block):
    name, group, adapted = "scatter", "context", 4

    def __init__(self, past: Past, state: State) -> None:
        history = self.history = past.history
        demand, weight, self.everyone = history.demand, history.weight, past.everyone
        # Errors of a young series are mostly its unknown weekly pattern. Changes from week to week are not.
        settled = weight * (history.days_seen > 7)
        miss = np.minimum(np.abs(history.surprise) / history.noise, 8) - 1
        self.misses = [fading_mean(miss, settled, days) for days in (4, 21)]
        self.evidence = fading_sum(weight, 40)
        self.weekday_miss = fading_weekday_sum(miss * settled, 12) / (fading_weekday_sum(settled, 12) + 2)
        self.changes, plain = [], np.sqrt(weight)  # where nearly every day is special, those must do
        for lag in 1, 7:
            before, both = delayed(demand, lag), np.minimum(plain, delayed(plain, lag))
            moved, sold = fading_sum(np.abs(demand - before) * both, 40), fading_sum((demand + before) * both, 40)
            self.changes.append((1.4 * moved + history.noise * history.level) / (sold + history.level + TINY))
        self.common_change = fading_mean(
            self.everyone.mean("weekly change", self.changes[1] / history.noise - 1), self.everyone.weight, 1
        )
        surprise = np.clip(history.surprise / history.noise, -3, 3) * settled
        self.echo = fading_sum(surprise * delayed(surprise, 1), 120) / (fading_sum(surprise**2, 120) + 15)
        self.skew = fading_mean(np.sign(surprise), settled, 90)
        self.zeros = [fading_mean(demand == 0, weight, days) for days in (5, 40)]
        self.weekday_zeros = fading_weekday_sum((demand == 0) * weight, 6) / (fading_weekday_sum(weight, 6) + 0.5)
        day = np.arange(demand.shape[1], dtype=np.int32)
        self.last_seen, self.last_sold = (np.maximum.accumulate(day * did, axis=1) for did in (weight > 0, demand > 0))
        self.counted = ~np.logical_or.accumulate(demand != np.rint(demand), axis=1)

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, anchor, history = batch.rows, batch.anchor, self.history
        cutoff, weekday, noise = rows.cutoff, rows.last_same_weekday, anchor.error / anchor.size
        counted, days_seen = rows.at(self.counted, cutoff), rows.at(history.days_seen, cutoff)
        last_seen, last_sold = rows.at(self.last_seen, cutoff), rows.at(self.last_sold, cutoff)
        week = batch.window[:7]
        ordered, echo = np.sort(week, axis=0), rows.at(self.echo, cutoff)
        return [
            np.log(anchor.gain) - 1.5,
            *(rows.at(table, cutoff) for table in self.misses),
            rows.at(self.weekday_miss, weekday),
            *(2 * np.log(rows.at(table, cutoff) / noise + 0.1) for table in self.changes),
            2 * self.everyone.at(self.common_change, rows, cutoff),
            *ordered[[1, 3, 5]],
            np.log(np.abs(np.diff(batch.window[:14], axis=0)).mean(axis=0) + 0.1),
            4 * echo,
            4 * echo * week[0],
            4 * rows.at(self.skew, cutoff),
            *(2 * rows.at(table, cutoff) for table in self.zeros),
            2 * rows.at(self.weekday_zeros, weekday),
            0.5 * np.log1p(cutoff - last_seen),
            0.5 * np.log1p(np.maximum(last_seen - last_sold, 0)),
            anchor.gain / 8,
            # Small counts have a shape of their own.
            counted * np.minimum(np.sqrt(anchor.value) / anchor.error, 3),
            counted * 2 / (1 + anchor.value),
            counted * 2 / (1 + 3 * anchor.value),
            3 / np.sqrt(days_seen + 2),
            6 / np.sqrt(rows.at(self.evidence, cutoff) + 2) - 1,  # after a long break, a series is young again
            0.5 * np.log1p(np.minimum(days_seen, 730)) - 2,
            (cutoff > 2 * days_seen + 7) * 3 / np.sqrt(days_seen + 2),  # a newcomer, not just the start of the records
        ]

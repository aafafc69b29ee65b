"""The weekly pattern, estimated from the series' own weekday, from the days beside it and from other series."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import rolling
from pipeline.features.history import TINY

_WEEK = np.arange(7)[:, None]


class Weekday(Block):
    name, group, adapted, jitter = "weekday", "weekday", 0, 0

    def __init__(self, past: Past, state: State) -> None:
        self.weekday = past.weekday

    def columns(self, batch: Batch) -> list[np.ndarray]:
        return list(self.weekday[batch.rows.day] == _WEEK)


class WeeklyShape(Block):
    """Plain means by weekday, which need no earlier weeks and so serve from a shop's first days."""

    name, group, adapted = "weekly_shape", "context", 8

    def __init__(self, past: Past, state: State) -> None:
        history = self.history = past.history
        self.weekday, self.tail = past.weekday, past.tail
        self.evidence = past.tail.weekday_sum(history.weight, 6)
        self.mean = past.tail.weekday_sum(history.demand * history.weight, 6) / (self.evidence + TINY)
        known = np.minimum(self.evidence, 1)
        days = rolling(np.add, known, 7)
        self.week = rolling(np.add, self.mean * known, 7) / (days + TINY)
        # Each weekday is compared with the series' own week. Quiet series with whole weeks weigh most.
        precision = known * (days / 7) ** 2 * (self.week > 0) / (past.tail.of(history.noise) ** 2 + 0.01)
        excess = (self.mean / (self.week + TINY) - 1) * precision
        self.pools = past.everyone, *past.by_store_and_product
        self.common = {
            peers: peers.sum("weekday's excess", excess) / (peers.sum("weekday's trust", precision) + 0.1)
            for peers in dict.fromkeys(self.pools)
        }

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, base, history = batch.rows, batch.base, self.history
        same = rows.last_same_weekday
        week = rows.cutoff - (rows.cutoff - same - _WEEK) % 7  # from the weekday forecast onwards
        evidence, means = (self.tail.at(table, rows, week) for table in (self.evidence, self.mean))
        known = np.minimum(evidence, 1)
        average = _mean(means, known) + TINY
        shape = (means / average - 1) * known
        weekday = self.weekday[week.clip(0)]
        alike = _mean(shape, known * ((weekday > 4) == (weekday[0] > 4)) * np.where(weekday == 4, 0.3, 1).astype("f4"))
        common = {peers: peers.at(table, rows, week - self.tail.first) for peers, table in self.common.items()}
        everyone = common[self.pools[0]]
        noise = base.scale / base.magnitude
        spreads = [np.sqrt(_mean(values**2, known)) / noise for values in (shape, shape - everyone, everyone)]
        likeness = ((shape * everyone).sum(axis=0) + noise**2) / ((everyone**2 * known).sum(axis=0) + noise**2)
        guesses = [shape[0], alike, *(common[peers][0] for peers in self.pools)]
        guesses += [
            everyone[0] * likeness,
            *(rows.at(table, same, 1) - 1 for table in (history.recent_pattern, history.common_pattern)),
        ]
        weeks = same - 7 * np.arange(5)[:, None]
        sold, weight = base.normalise(rows.at(history.demand, weeks)), rows.at(history.weight, weeks)
        latest = sold * weight
        return [
            *base.normalise(base.level * (1 + np.stack(guesses))),
            *base.normalise(np.stack([np.where(known[0] > 0, means[0], average), average * base.pattern])),
            *(2 * np.tanh(shape[[1, 6]])),
            *(0.5 * latest[:4]),
            *(0.3 * (sold * (weight > 0) - latest)[:2]),  # special days, which may have been ordinary after all
            np.sort(latest, axis=0)[2],
            np.log1p(np.abs(latest).mean(axis=0)),
            *np.log1p(spreads),
            1 / (0.5 + evidence[0]),
            1 - known.mean(axis=0),
            2 * (base.value / base.magnitude - 1),
        ]


def _mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (values * weight).sum(axis=0) / (weight.sum(axis=0) + 1e-3)

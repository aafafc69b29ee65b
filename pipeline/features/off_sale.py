"""Zeros that say nothing of demand: before a launch, out of season or out of stock, and a new store's rest days."""

import numpy as np

from pipeline.features.filters import lagged, rolling

_FIRST_DAYS = 7  # the days after a run of zeros that show how often the series sells when it is on sale
# For runs of zeros before the first sale, and for later runs: the shortest length, and the significance level.
_BEFORE_LAUNCH, _LATER = (5, 1e-2), (21, 1e-4)
_BUSY_DAY = 10  # sales a day, which a slow seller does not reach by chance
_YOUNG_DAYS = 28


def off_sale(demand: np.ndarray) -> np.ndarray:
    """[series, day]: the runs of zeros that have ended and were no accident.

    They would distort the level and pattern.
    """
    flags = np.zeros(demand.shape, bool)
    some = np.flatnonzero((demand == 0).sum(axis=1) >= _BEFORE_LAUNCH[0])
    sold = demand[some] > 0
    paused = ~rolling(np.maximum, sold, _LATER[0])[:, _LATER[0] - 1 :].all(axis=1)
    some = some[paused | ~sold[:, : _BEFORE_LAUNCH[0]].any(axis=1)]  # no other series has a run that is long enough
    zero, sold = demand[some] == 0, demand[some] > 0
    zeros = np.cumsum(zero, axis=1, dtype=np.int32)
    run = lagged(zeros - np.maximum.accumulate(zeros * sold, axis=1), 1)
    series, end = np.nonzero(sold & (run >= _BEFORE_LAUNCH[0]))
    length, days = run[series, end], end[:, None] + np.arange(_FIRST_DAYS)
    cells, known = (series[:, None], days.clip(max=demand.shape[1] - 1)), days < demand.shape[1]
    selling, recorded = ((did & known).sum(axis=1) for did in (sold[cells], sold[cells] | zero[cells]))
    # The first two sales are not counted: every run ends with one, and a slow seller may have a second by chance.
    chance = (1 - np.maximum(selling - 2, 0) / (recorded + 1)) ** length
    launch = end == sold.argmax(axis=1)[series]
    shortest, unlikely = np.where(launch[:, None], _BEFORE_LAUNCH, _LATER).T
    ended = (length >= shortest) & (chance < unlikely)
    ended |= launch & (length >= _LATER[0]) & (selling == recorded) & (demand[some[series], end] >= _BUSY_DAY / 2)
    for row, day, count in zip(series[ended], end[ended], length[ended], strict=True):
        flags[some[row], np.flatnonzero(zero[row, :day])[-count:]] = True
    return flags


def young_stores(totals: np.ndarray) -> np.ndarray:
    """[store], from [store, day] demand: whether it has had three busy days, and first sold under four weeks ago.

    Until its weekly pattern is known, such a store's blank days would pass for a fall in the level.
    """
    recent, sold_before = totals[:, -_YOUNG_DAYS:], (totals[:, :-_YOUNG_DAYS] > 0).any(axis=1)
    trading_days = (recent > 0).sum(axis=1)
    return ~sold_before & (trading_days > 2) & (recent.sum(axis=1) > _BUSY_DAY * trading_days)

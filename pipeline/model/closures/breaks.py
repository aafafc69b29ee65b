"""Whether a store whose latest days are blank has shut without notice, and how long it will stay so."""

import numpy as np

from pipeline.model.closures.record import SHORTEST_BREAK, TradingRecord, run_so_far

_DAYS_BETWEEN = 500  # from one break to the next, until a store's own record says otherwise
_FOR_GOOD = 0.15  # the share of breaks that never end
_HALF_END_WITHIN = 8  # days, for the breaks that do end
_PRIOR_BREAKS = 3  # the general distribution of lengths weighs as much as this many of a store's own breaks
_LONGEST_HEAD_START = 14  # days by which a store may shut before a declared closure begins
_ENDS_AS_LAST_YEAR = 0.7


def chance_of_break(record: TradingRecord, days: np.ndarray, usual: np.ndarray, working: np.ndarray) -> np.ndarray:
    """[store, one of `days`]: the chance that a break has begun and lasts through that day.

    `usual` is the chance of opening on `days` if there is no break. `working` marks every day that is usually open.
    """
    chance = np.zeros(usual.shape)
    if not (record.blank[:, days] & (usual > 0.5)).any():
        return chance
    resumed = record.traded | record.opened | _ends_of_closures(record)
    silence = run_so_far(~resumed)
    start = record.last_day + 1 - silence[:, record.last_day]
    missed = record.blank[:, days] & (days >= start[:, None])
    log_likelihood_ratio = -(np.log1p(-record.chance_of_sale(usual)) * missed * record.evidence_weight).sum(axis=1)
    for store in np.flatnonzero((missed & (usual > 0.5)).any(axis=1)).tolist():
        due = record.blank[store] & working[store]
        first = start[store] + due[start[store] :].argmax()
        sold = (record.traded[store] | record.negligible[store])[: start[store]]
        earlier = _earlier_breaks(sold, due[: start[store]] & ~sold) * ~record.slow[store]
        earlier = earlier[earlier > 0]
        so_far = record.last_day + 1 - first
        rate = (len(earlier) + 1) / (record.traded[store].sum() + _DAYS_BETWEEN)
        odds = rate * _lasting(so_far - 1) * np.exp(min(log_likelihood_ratio[store], 50))
        length = np.maximum(days + 1 - first, so_far)
        lasts = (earlier[:, None] >= length).sum(axis=0) + _PRIOR_BREAKS * _lasting(length) / _lasting(so_far)
        lasts /= (earlier >= so_far).sum() + _PRIOR_BREAKS
        unbroken = days - silence[store, days] < start[store]
        chance[store] = odds / (1 + odds) * _with_last_year(record, store, days, lasts) * unbroken
    return chance


def _lasting(days: np.ndarray | int) -> np.ndarray:
    """The survival function of breaks. The longer a break has lasted, the less likely it is to end soon."""
    return _FOR_GOOD + (1 - _FOR_GOOD) / (1 + np.asarray(days) / _HALF_END_WITHIN)


def _earlier_breaks(sold: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """Returns the length of each earlier break of two or more missed days, from its first day to the next sale."""
    trades, misses = np.flatnonzero(sold), np.flatnonzero(missed)
    following, first, count = np.unique(np.searchsorted(trades, misses), return_index=True, return_counts=True)
    ended = (count >= 2) & (following < len(trades))
    return trades[following[ended]] - misses[first[ended]]


def _with_last_year(record: TradingRecord, store: int, days: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """A store that was also away a year ago is likely to return when it did then."""
    then = record.last_day - 364
    if then < 0 or record.gap[store, then] < SHORTEST_BREAK or not record.traded[store, then:].any():
        return lasts
    returns = record.last_day + record.traded[store, then:].argmax()
    return _ENDS_AS_LAST_YEAR * (days < returns) + (1 - _ENDS_AS_LAST_YEAR) * lasts


def _ends_of_closures(record: TradingRecord) -> np.ndarray:
    """Marks the days of a declared closure after which a store is expected back.

    The closure explains a shorter run of days without sales just before it. It does not bring back a store that has
    long been gone.
    """
    closed = run_so_far(record.closed)
    before = run_so_far(record.closed | (record.gap > 0) | (np.arange(closed.shape[1]) > record.last_day)) - closed
    return (closed >= SHORTEST_BREAK) & (before <= np.minimum(closed, _LONGEST_HEAD_START))

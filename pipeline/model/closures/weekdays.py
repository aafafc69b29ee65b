"""The weekly habit. Each weekday of a store is a hidden Markov chain over the weeks: at rest, irregular or working."""

import numpy as np

from pipeline.model.closures.record import SHORTEST_BREAK, TradingRecord, by_week

_REST, _WORKING = 0, 2
_AT_FIRST = np.array([[0.11], [0.02], [0.87]], np.float32)
# The transition matrix, from the state of a row to the state of a column.
_WEEKLY_CHANGE = np.array([[0.996, 0.001, 0.003], [0.02, 0.96, 0.02], [0.0015, 0.0005, 0.998]], np.float32)
_STRAY_OPENINGS = 0.04
_CHANCE_AT_REST = 0.01
# A change that came at this time of earlier years may come again. These pseudo-counts of years without the change
# temper that. The count is higher for a new rest day, since having nothing to sell on an open day is the worse error.
_YEARS_WITHOUT = {(_REST, _WORKING): 0.15, (_WORKING, _REST): 1.0}
_WEEKS_WITHOUT = 30
_YEARS = 2


def weekly_habit(record: TradingRecord, holiday: np.ndarray) -> np.ndarray:
    """[store, day]: the chance of opening, from the earlier days on the same weekday. A blank `holiday` is ignored."""
    stores, days = record.traded.shape
    first = max(record.last_day // 7 - 52 * (_YEARS + 1), 0) * 7
    blank = record.blank & ~holiday & (record.gap < SHORTEST_BREAK * np.where(record.slow, 2, 1))
    # Arrays from here on are [week, chain] or [week, state, chain], with a chain for each weekday of each store.
    traded, blank = (
        by_week(grid[:, first:]).transpose(1, 0, 2).reshape(-1, stores * 7) for grid in (record.traded, blank)
    )
    slow, stray, assumed, evidence_weight = (
        column.repeat(7) for column in (record.slow, record.stray, record.assumed_stray, record.evidence_weight)
    )
    sells = np.array([_STRAY_OPENINGS, 0.5, 1])[:, None] * (1 - assumed)
    # Days a week apart are seldom in the same run of blank days, so their evidence is discounted less.
    if_traded, if_blank = ((chance ** np.sqrt(evidence_weight)).astype(np.float32) for chance in (sells, 1 - sells))
    likelihood = np.where(traded[:, None], if_traded, np.where(blank[:, None], if_blank, np.float32(1)))
    seen = traded | blank
    expected = _filtered(likelihood, seen)
    chains = np.flatnonzero(blank.any(axis=0))  # no other weekday was ever at rest
    if len(chains):
        resting = _smoothed(expected.take(chains, axis=2), likelihood.take(chains, axis=2))[:, _REST] > 0.5
        changed = (resting != resting[0]).any(axis=0)
        if changed.any():
            chains = chains[changed]
            resting, seen = resting.compress(changed, axis=1), seen.take(chains, axis=1)
            expected[..., chains] = _filtered(likelihood.take(chains, axis=2), seen, _own_changes(resting, seen))
    # A slow seller is presumed open, and its weak weekday is not one on which it is often shut.
    expected[:, _REST] *= evidence_weight
    opens = np.array([np.full(len(slow), _CHANCE_AT_REST), np.where(slow, 1, 0.5), 1 - stray * ~slow], np.float32)
    chance = ((expected * opens).sum(axis=1) / expected.sum(axis=1)).reshape(-1, stores, 7).transpose(1, 0, 2)
    return np.pad(chance.reshape(stores, -1), ((0, 0), (first, 0)), constant_values=1)[:, :days]


def _filtered(likelihood: np.ndarray, seen: np.ndarray, own: np.ndarray | None = None) -> np.ndarray:
    """The forward pass: the probability of each state before each week is seen. `own` adds each chain's own changes."""
    expected, waiting = np.empty_like(likelihood), ~np.logical_or.accumulate(seen)
    belief, change = _AT_FIRST.repeat(seen.shape[1], axis=1), _WEEKLY_CHANGE.T
    for week, any_waiting in enumerate(np.any(waiting, axis=1)):
        if own is not None:
            rest, working = belief[_REST], belief[_WORKING]
            taken_up, given_up = rest * own[0, week], working * own[1, week]
            rest -= taken_up
            working += taken_up
            working -= given_up
            rest += given_up
        expected[week] = belief
        belief = _normalised(change.dot(belief * likelihood[week]))
        if any_waiting:
            np.copyto(belief, _AT_FIRST, where=waiting[week])
    return expected


def _smoothed(expected: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
    """The backward pass: the probability of each state, given all weeks."""
    later = np.ones_like(likelihood)
    for week in range(len(later) - 1, 0, -1):
        later[week - 1] = _normalised(_WEEKLY_CHANGE.dot(later[week] * likelihood[week]))
    later *= expected * likelihood
    return later / later.sum(axis=1, keepdims=True)


def _normalised(belief: np.ndarray) -> np.ndarray:
    return belief / (belief[0] + belief[1] + belief[2])


def _own_changes(resting: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """[change, week, chain]: the chance of each change, from how often it came and in which weeks of earlier years."""
    hazards = []
    for change, years_without in _YEARS_WITHOUT.items():
        before = resting if change[0] == _REST else ~resting
        changed, could = np.zeros((2, *resting.shape), np.float32)
        for year in range(1, _YEARS + 1):
            if (weeks := len(resting) - 52 * year - 1) > 0:
                then, at_risk = slice(1, weeks + 1), before[:weeks]
                did = at_risk & ~before[then]
                changed[-weeks:] += did / year
                could[-weeks:] += (did | (at_risk & seen[then])) / year**2
        often = (before[:-1] & ~before[1:]).sum(axis=0) / (2 * (before & seen).sum(axis=0) + _WEEKS_WITHOUT)
        hazards.append(np.minimum(changed / (could + years_without) + often, 0.9))
    return np.array(hazards)

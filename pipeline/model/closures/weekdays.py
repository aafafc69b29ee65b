"""The weekly habit. Each weekday of a store is a hidden Markov chain over the weeks: at rest, irregular or working."""

import numpy as np

from pipeline.model.closures.record import SHORTEST_BREAK, Record, by_week

_REST, _WORKING = 0, 2
_AT_FIRST = np.array([0.11, 0.02, 0.87])
_WEEKLY_CHANGE = np.array([[0.996, 0.001, 0.003], [0.02, 0.96, 0.02], [0.0015, 0.0005, 0.998]])  # [from, to]
_STRAY_OPENINGS = 0.04
_CHANCE_AT_REST = 0.01
# A change that came at this time of earlier years may come again. Imagined years without it temper that, and more so
# for a new rest day, since nothing to sell on an open day is the worse mistake.
_YEARS_WITHOUT = {(_REST, _WORKING): 0.15, (_WORKING, _REST): 1.0}
_WEEKS_WITHOUT = 30
_YEARS = 2


def weekly_habit(record: Record, holiday: np.ndarray) -> np.ndarray:
    """[store, day]: the chance of opening that the same weekday's earlier days give. A blank `holiday` says nothing."""
    days = record.traded.shape[1]
    first = max(days // 7 - 52 * (_YEARS + 1), 0) * 7 if days - record.last_day < 364 else 0
    blank = record.blank & ~holiday & (record.gap < SHORTEST_BREAK * np.where(record.slow, 2, 1))
    traded, blank = (by_week(grid[:, first:]).transpose(1, 0, 2)[..., None] for grid in (record.traded, blank))
    working = 1 - record.doubted_stray
    sells = np.stack([_STRAY_OPENINGS * working, 0.5 * working, working], axis=-1)
    credit = np.sqrt(record.credit[..., None])  # days a week apart are seldom in the same run
    # Arrays from here on are [week, store, weekday, state].
    likelihood = np.where(traded, sells**credit, np.where(blank, (1 - sells) ** credit, 1)).astype(np.float32)
    expected = _filtered(likelihood, {})
    resting = _smoothed(expected, likelihood)[..., _REST] > 0.5
    if (resting != resting[0]).any():
        expected = _filtered(likelihood, _own_changes(resting, (traded | blank)[..., 0]))
    # A slow seller is presumed open, and its weak weekday is not one on which it is often shut.
    expected[..., _REST] *= record.credit
    expected /= expected.sum(axis=-1, keepdims=True)
    opens = np.where(record.slow, [_CHANCE_AT_REST, 1, 1], [_CHANCE_AT_REST, 0.5, 1])
    opens[:, _WORKING:] -= record.stray * ~record.slow
    chance = np.einsum("wsdk,sk->swd", expected, opens).reshape(len(opens), -1)
    return np.pad(chance, ((0, 0), (first, 0)), constant_values=1)[:, :days]


def _filtered(likelihood: np.ndarray, own: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
    """The belief in each state before each week is seen."""
    expected = np.empty_like(likelihood)
    belief = np.broadcast_to(_AT_FIRST, likelihood.shape[1:]).copy()
    begun = np.logical_or.accumulate(likelihood[..., _REST] != 1)
    for week, evidence in enumerate(likelihood):
        moves = [(states, belief[..., states[0]] * hazard[week]) for states, hazard in own.items()]
        for (source, target), moved in moves:
            belief[..., source] -= moved
            belief[..., target] += moved
        expected[week] = belief
        belief = (belief * evidence) @ _WEEKLY_CHANGE
        belief /= belief.sum(axis=-1, keepdims=True)
        belief[~begun[week]] = _AT_FIRST
    return expected


def _smoothed(expected: np.ndarray, likelihood: np.ndarray) -> np.ndarray:
    """The belief in each state with hindsight."""
    joint, later = expected * likelihood, np.ones(likelihood.shape[1:])
    for week in range(len(joint) - 1, 0, -1):
        later = (later * likelihood[week]) @ _WEEKLY_CHANGE.T
        later /= later.sum(axis=-1, keepdims=True)
        joint[week - 1] *= later
    return joint / joint.sum(axis=-1, keepdims=True)


def _own_changes(resting: np.ndarray, seen: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    """[week, store, weekday]: for each change, its chance from how often it came, and when in earlier years."""
    hazards = {}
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
        hazards[change] = np.minimum(changed / (could + years_without) + often, 0.9)
    return hazards

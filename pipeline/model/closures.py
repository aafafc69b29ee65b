"""Days whose forecast follows from a rule and not from the network: closures, and series that have stopped."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.anomalies import store_totals
from pipeline.features.history import History
from pipeline.features.rows import look_up

DORMANT_DAYS = 56
_HABIT_WEEKS = 8
_SHORTEST_HABIT = 3
_YEAR = 364


def closed_days(panel: Panel, horizon: int) -> np.ndarray:
    """[series, horizon]: planned closures, and weekdays on which the store habitually sells nothing."""
    total, _ = store_totals(panel)
    stores, coming = np.arange(len(total)), panel.last_day + 1 + np.arange(horizon)
    traded = total > 0
    habit = _closed_weekdays(traded, panel.last_day)[:, coming % 7]
    if panel.last_day >= _YEAR + 7 * _SHORTEST_HABIT:
        # A shop that had the same rest day a year ago, and then gave it up for the season, is likely to again.
        then = _closed_weekdays(traded, panel.last_day - _YEAR)[:, coming % 7]
        last_year = coming - _YEAR * ((coming + 6 - panel.last_day) // _YEAR + 1)
        habit &= ~(then & traded[:, last_year] & traded[:, last_year + 7])
    # A shop that opened on this event last time may do so whatever the weekday.
    before = panel.special.same_event_before[stores[:, None], coming]
    before = np.where((before <= panel.last_day) & (panel.special.event[stores[:, None], coming] > 0), before, -1)
    habit &= ~(look_up(traded, stores[:, None], before) & (before % 7 == coming % 7))
    return (habit | panel.special.closed[stores[:, None], coming])[panel.store_of]


def _closed_weekdays(traded: np.ndarray, last_day: int) -> np.ndarray:
    """[store, day number mod 7]: no trade on that weekday in any of the last weeks of regular trade."""
    weeks = min((last_day + 1) // 7, 52)
    first = last_day + 1 - 7 * weeks
    by_week = traded[:, first : last_day + 1].reshape(len(traded), weeks, 7)[:, ::-1]
    regular = by_week.sum(axis=2) >= 2
    recent = regular & (np.cumsum(regular, axis=1) <= _HABIT_WEEKS)
    days_open, count = (by_week & recent[..., None]).sum(axis=1), recent.sum(axis=1, keepdims=True)
    # Among days that often see no sale anyway, a few blank Sundays prove nothing.
    steady = days_open.sum(axis=1, keepdims=True) >= 0.8 * count * (days_open > 0).sum(axis=1, keepdims=True)
    return np.roll((days_open == 0) & steady & (count >= _SHORTEST_HABIT), first % 7, axis=1)


def chance_of_trade(history: History, horizon: int) -> np.ndarray:
    """[series, horizon]: 1, except while a store is shut without notice. The longer it has been, the less likely."""
    days_shut = (
        np.logical_and.accumulate((history.shut | ~history.seen)[:, ::-1], axis=1) & history.seen[:, ::-1]
    ).sum(axis=1)
    ahead = np.arange(1, horizon + 1)
    return ahead / (ahead + 2 * days_shut[:, None])


def with_chance_of_nothing(quantiles: np.ndarray, chance: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """The quantiles, [row, quantile], of selling as forecast with probability `chance` and nothing otherwise."""
    within = (alphas - 1 + chance[:, None]) / chance[:, None]
    mixed = [np.interp(shares, alphas, row) for shares, row in zip(within, quantiles, strict=True)]
    return np.where(within > 0, np.reshape(mixed, quantiles.shape), 0)


def dormant_forecasts(history: History, horizon: int, alphas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Series with no sale for weeks in a store that is not shut, and their quantiles, [series, horizon, quantile].

    They stay at zero, unless they were also asleep a year ago and then came back.
    """
    seen, sold = history.seen & ~history.shut, history.demand > 0
    recent = slice(-DORMANT_DAYS, None)
    never = ~sold.any(axis=1) & seen.any(axis=1)
    dormant = np.flatnonzero(never | (~sold[:, recent].any(axis=1) & (seen[:, recent].sum(axis=1) >= DORMANT_DAYS / 2)))
    quantiles = np.zeros((len(dormant), horizon, len(alphas)))
    then = seen.shape[1] - 1 - _YEAR
    if then >= 28:
        returning = ~sold[dormant, then - 28 : then - 6].any(axis=1)
        around = then + 1 + np.arange(horizon)[:, None] + np.arange(-7, 8)
        for index in np.flatnonzero(returning & sold[dormant, then - 6 : then + horizon + 8].any(axis=1)):
            quantiles[index] = np.quantile(history.demand[dormant[index], around], alphas, axis=1).T
    return dormant, quantiles

"""Products that have stopped selling while their store trades, for good or for a season."""

import numpy as np

from pipeline.features.history import History
from pipeline.model.closures.record import SHORTEST_BREAK, run_lengths

DORMANT_DAYS = 56
_FEWEST_SEEN = 14  # of those days must be on record, which a stall with two market days a week meets
_YEAR = 364


def dormant_forecasts(history: History, horizon: int, alphas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the series that have sold nothing for weeks, and their forecasts as [series, horizon, quantile].

    Days on which the store was on a break do not count. The forecast is zero, unless the series was also dormant a year
    ago and then came back.
    """
    seen, sold = history.seen & ~history.shut, history.demand > 0
    quiet = np.flatnonzero(~sold[:, -DORMANT_DAYS:].any(axis=1))
    running = run_lengths(~seen[quiet]) < SHORTEST_BREAK
    recent = np.cumsum(running[:, ::-1], axis=1)[:, ::-1] <= DORMANT_DAYS
    stopped = ~(sold[quiet] & recent).any(axis=1) & ((seen[quiet] & recent).sum(axis=1) >= _FEWEST_SEEN)
    dormant = quiet[stopped | (~sold[quiet].any(axis=1) & seen[quiet].any(axis=1))]
    quantiles = np.zeros((len(dormant), horizon, len(alphas)))
    then = seen.shape[1] - 1 - _YEAR
    if then >= 28:
        returning = ~sold[dormant, then - 28 : then - 6].any(axis=1)
        around = then + 1 + np.arange(horizon)[:, None] + np.arange(-7, 8)
        for index in np.flatnonzero(returning & sold[dormant, then - 6 : then + horizon + 8].any(axis=1)):
            quantiles[index] = np.quantile(history.demand[dormant[index], around], alphas, axis=1).T
    return dormant, quantiles

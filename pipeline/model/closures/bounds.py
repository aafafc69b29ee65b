"""What the chance of opening makes of a forecast's quantiles."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.history import History
from pipeline.model.closures import SURELY_SHUT, in_doubt
from pipeline.model.closures.record import SHORTEST_BREAK
from pipeline.model.newcomers import widened

_TRADING_DAYS = 28
_UNKNOWN_DAY_VARIANCE = 0.2**2  # of the log level
_DAILY_DRIFT, _IMAGINED_SPANS = 0.015**2, 56
_UNFORESEEN = 0.5  # of the drift's variance. The season explains some, and the forecast's own spread holds some.


def with_chance_of_closure(quantiles: np.ndarray, chance: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """[series, horizon, quantile]: of selling as forecast with the `chance`, and nothing otherwise.

    A small doubt either way is dropped. It would only tell the owner, who knows, that the shop might be shut.
    """
    doubted, mixed = in_doubt(chance), quantiles.copy()
    within = 1 - (1 - alphas) / chance[doubted, None]
    rows = [np.interp(shares, alphas, row) for shares, row in zip(within, quantiles[doubted], strict=True)]
    mixed[doubted] = np.where(within > 0, np.reshape(rows, within.shape), 0)
    mixed[chance <= SURELY_SHUT] = 0
    return mixed


def widened_after_break(panel: Panel, history: History, quantiles: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """The network takes the level from before a break as current. This adds how far it may have drifted since.

    That is how far the series' level has moved over equally long spans before, and a random walk where it has few.
    """
    day = np.arange(panel.last_day + 1)
    since_trade = np.logical_and.accumulate(panel.store_totals[0][:, ::-1] == 0, axis=1)[:, ::-1]
    known_shut = panel.special.closed[:, : len(day)] | (day <= panel.last_recorded_day)
    away, quantiles = (since_trade & known_shut).sum(axis=1)[panel.store_of], quantiles.copy()
    for days in np.unique(away[(away >= SHORTEST_BREAK) & (away < len(day))]):
        own = np.flatnonzero(away == days)
        settled = history.seen[own] & ~history.anomalous[own] & (history.days_seen[own] > 14) & (history.level[own] > 0)
        level = np.log(np.where(settled, history.level[own], 1))
        spans = settled[:, days:] & settled[:, :-days]
        moves = (np.minimum((level[:, days:] - level[:, :-days]) ** 2, 1) * spans).sum(axis=1)
        variance = (moves + _IMAGINED_SPANS * _DAILY_DRIFT * days) / (spans.sum(axis=1) + _IMAGINED_SPANS)
        quantiles[own] = widened(quantiles[own], _UNFORESEEN * variance, alphas)
    return quantiles


def like_trading_days(panel: Panel, history: History, wanted: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """[cell, quantile] for the `wanted` cells of [series, horizon]: days on which a store opens against its habit.

    The network has seen no trade on such a day, or has learnt its zeros. So the day is taken to be like the store's
    last days of trade: those on the same weekday if there are a few, or else all of them.
    """
    traded, found = panel.store_totals[0] > 0, []
    for series, step in zip(*np.nonzero(wanted), strict=True):
        days = np.flatnonzero(traded[panel.store_of[series]] & history.seen[series])[-_TRADING_DAYS:]
        alike = days[days % 7 == (panel.last_day + 1 + step) % 7]
        sold = history.demand[series, alike if len(alike) >= 3 else days]
        found.append(np.quantile(sold, alphas) if len(sold) else np.zeros(len(alphas)))
    bounds = np.reshape(found, (-1, 1, len(alphas)))
    return widened(bounds, np.full(len(bounds), _UNKNOWN_DAY_VARIANCE), alphas)[:, 0]

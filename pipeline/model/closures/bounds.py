"""How closures and the chance of opening change a forecast's quantiles."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.history import History
from pipeline.model.closures import SURELY_SHUT, in_doubt
from pipeline.model.closures.record import SHORTEST_BREAK
from pipeline.model.cold_start import widened

_TRADING_DAYS = 28
_UNKNOWN_DAY_VARIANCE = 0.2**2  # of the log level
_DAILY_DRIFT, _PRIOR_SPANS = 0.015**2, 56
_UNFORESEEN = 0.5  # the share of the drift's variance to add; the season and the forecast's own spread cover the rest


def with_chance_of_closure(quantiles: np.ndarray, chance: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """[series, horizon, quantile] of a mixture: sales as forecast with the `chance`, and no sales otherwise.

    A chance near 0 or 1 is treated as certain. The owner knows whether the shop opens, and would gain nothing from it.
    """
    doubted, mixed = in_doubt(chance), quantiles.copy()
    within = 1 - (1 - alphas) / chance[doubted, None]
    rows = [np.interp(shares, alphas, row) for shares, row in zip(within, quantiles[doubted], strict=True)]
    mixed[doubted] = np.where(within > 0, np.reshape(rows, within.shape), 0)
    mixed[chance <= SURELY_SHUT] = 0
    return mixed


def widened_after_break(panel: Panel, history: History, quantiles: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """Widens the forecast of a store on a break, whose level may have drifted since its last sale.

    The variance is that of the series' earlier changes of level over equally long spans. Where there are few such
    spans, it leans on a random walk.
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
        variance = (moves + _PRIOR_SPANS * _DAILY_DRIFT * days) / (spans.sum(axis=1) + _PRIOR_SPANS)
        quantiles[own] = widened(quantiles[own], _UNFORESEEN * variance, alphas)
    return quantiles


def like_trading_days(panel: Panel, history: History, wanted: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """Forecasts the days on which a store opens against its habit, as [cell, quantile].

    `wanted` marks those cells of [series, horizon]. The network has seen no trade on such a day, or has learnt to
    forecast zero. So the quantiles come from the store's last days of trade: those on the same weekday if there are at
    least three, and otherwise all of them.
    """
    traded, found = panel.store_totals[0] > 0, []
    for series, step in zip(*np.nonzero(wanted), strict=True):
        days = np.flatnonzero(traded[panel.store_of[series]] & history.seen[series])[-_TRADING_DAYS:]
        alike = days[days % 7 == (panel.last_day + 1 + step) % 7]
        sold = history.demand[series, alike if len(alike) >= 3 else days]
        found.append(np.quantile(sold, alphas) if len(sold) else np.zeros(len(alphas)))
    bounds = np.reshape(found, (-1, 1, len(alphas)))
    return widened(bounds, np.full(len(bounds), _UNKNOWN_DAY_VARIANCE), alphas)[:, 0]

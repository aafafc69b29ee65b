"""Censored demand: what a day that sold out would have sold, from the share of trade that is done by each hour.

Daily tables do not show that curve, but it can be inferred. Suppose that a day sells its stock when a share F of its
trade is done. Its demand was then stock ÷ F. Only the right curve makes those demands and the sales of the other days
look like draws from one distribution.
"""

import numpy as np
from pydantic import BaseModel

from pipeline.data.panel import Panel
from pipeline.features.filters import lagged
from pipeline.features.history import summarise

_PIECES = 6
_LEAST_SHARE = 0.1  # a day that sold out sooner says next to nothing about demand, and is masked
_MOST_DAYS = 60_000
_ROUNDS = 3


class TradingCurve(BaseModel, frozen=True):
    """`shares` is the share of a day's trade done at evenly spaced times. The hours are for stores that state none."""

    opens: float
    closes: float
    shares: list[float]

    def elapsed(self, panel: Panel, hours: np.ndarray) -> np.ndarray:
        """[series, day] hours as a share of the opening time."""
        stated = panel.stores.reindex(columns=["opens", "closes"]).astype(float)
        opens = stated["opens"].fillna(self.opens).to_numpy()[panel.store_of, None]
        closes = stated["closes"].fillna(self.closes).to_numpy()[panel.store_of, None]
        overnight = closes <= opens
        hours = np.where(overnight & (hours <= closes), hours + 24, hours)
        return np.clip((hours - opens) / (closes + 24 * overnight - opens), 0, 1)

    def share_served(self, panel: Panel) -> np.ndarray:
        """[series, day]: the share of demand that came while stock lasted."""
        served = np.ones(panel.sales.shape, np.float32)
        if panel.sold_out_at is not None:
            sold_out = ~np.isnan(panel.sold_out_at)
            elapsed = self.elapsed(panel, panel.sold_out_at)[sold_out]
            served[sold_out] = np.interp(elapsed, np.linspace(0, 1, len(self.shares)), self.shares)
        return served


def estimate_demand(panel: Panel, curve: TradingCurve | None) -> np.ndarray:
    """[series, day]: sales, scaled up on the days that sold out."""
    if curve is None:
        return panel.sales
    served = curve.share_served(panel)
    return panel.sales / np.where(served >= _LEAST_SHARE, served, np.nan)


def fit_trading_curve(panel: Panel) -> TradingCurve | None:
    """Returns None if nothing has sold out."""
    if panel.sold_out_at is None or np.isnan(panel.sold_out_at).all():
        return None
    times = panel.sold_out_at[~np.isnan(panel.sold_out_at)]
    # A few sell-outs cannot show the whole day, so a shop's usual hours are assumed around them.
    few = len(times) < 200
    opens, closes = min(times.min(), 8 if few else 24), max(times.max() + 0.01, 18 if few else 0)
    curve = TradingCurve(opens=opens, closes=closes, shares=np.linspace(0, 1, _PIECES + 1).tolist())
    elapsed = curve.elapsed(panel, panel.sold_out_at)
    calm = np.zeros((len(panel.stores), panel.last_day + 1), bool)
    for _ in range(_ROUNDS):
        history = summarise(panel, estimate_demand(panel, curve), calm)
        expected = lagged(history.level, 1) * lagged(history.pattern, 7)
        ordinary = panel.special.event[panel.store_of, : panel.last_day + 1] == 0
        usable = ordinary & (panel.sales > 0) & (expected > 0) & (history.days_seen > 14) & ~(elapsed < 0.02)
        cells = np.flatnonzero(usable)
        cells = cells[:: len(cells) // _MOST_DAYS + 1]
        if np.isnan(elapsed.ravel()[cells]).all():
            break
        ratio = panel.sales.ravel()[cells] / expected.ravel()[cells]
        shares = _likeliest_shares(ratio, lagged(history.noise, 1).ravel()[cells], elapsed.ravel()[cells])
        curve = curve.model_copy(update={"shares": shares.tolist()})
    return curve


def _likeliest_shares(ratio: np.ndarray, noise: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """Fits the curve by maximum likelihood. The square root of demand ÷ expected demand is taken to be logistic."""
    from scipy.optimize import minimize
    from scipy.special import softmax

    sold_out = ~np.isnan(elapsed)
    piece, within = np.divmod(np.minimum(elapsed[sold_out], 0.9999) * _PIECES, 1)
    piece = piece.astype(int)

    def misfit(parameters: np.ndarray) -> float:
        centre, log_scale, logits = parameters[0], parameters[1], parameters[2:]
        steps = softmax(logits)
        served = (np.cumsum(steps) - steps)[piece] + steps[piece] * within
        root = np.sqrt(ratio)
        root[sold_out] /= np.sqrt(served)
        distance = np.abs(root - centre) / (noise * np.exp(log_scale))
        density = -distance - 2 * np.log1p(np.exp(-distance)) - log_scale
        # On a sold-out day the observation is the time, so the density needs the Jacobian of that change of variable.
        stretch = np.log(root[sold_out] * steps[piece] / served)
        return (0.5 * logits @ logits - density.sum() - stretch.sum()) / len(ratio)

    # Sell-outs that all fall at one hour would otherwise put the whole day's trade there.
    limits = [(0.5, 1.5), (-4, 2), *[(-3, 3)] * _PIECES]
    best = minimize(misfit, np.r_[1.0, -1.0, np.zeros(_PIECES)], method="L-BFGS-B", bounds=limits)
    return np.r_[0, np.cumsum(softmax(best.x[2:]))]

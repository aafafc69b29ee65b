"""The whole distribution of demand, drawn through a forecast's quantiles.

Between and beyond the quantiles it is a straight line against the normal score, so it passes through every published
bound and is exact for normal errors.
"""

import numpy as np
from scipy.special import ndtri

_SLICES = 200


def quantile_at(bounds: np.ndarray, alphas: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """[row]: the quantile `wanted`, [row], of `bounds`, [row, quantile]."""
    return np.maximum(np.einsum("rq,rq->r", bounds, interpolation_weights(alphas, wanted)), 0)


def mean_of(bounds: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """[row]: expected demand."""
    return bounds @ _slice_weights(alphas).mean(axis=0)


def expected_sales(bounds: np.ndarray, alphas: np.ndarray, stock: np.ndarray) -> np.ndarray:
    """[row]: the mean of the lesser of demand and `stock`."""
    return sum((bounds @ weights).clip(0, stock) for weights in _slice_weights(alphas)) / np.float64(_SLICES)


def _slice_weights(alphas: np.ndarray) -> np.ndarray:
    return interpolation_weights(alphas, (np.arange(_SLICES) + 0.5) / _SLICES)


def interpolation_weights(alphas: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """[wanted, quantile]: how much of each known quantile makes up each wanted one."""
    known, score, row = ndtri(alphas), ndtri(wanted), np.arange(len(wanted))
    left = np.clip(np.searchsorted(known, score) - 1, 0, len(known) - 2)
    share = np.round((score - known[left]) / np.diff(known)[left], 12)
    weights = np.zeros((len(wanted), len(known)))
    weights[row, left], weights[row, left + 1] = 1 - share, share
    return weights

"""Sample paths of demand: each day has its forecast's quantiles, and days move together as in a Gaussian copula."""

from functools import cache, lru_cache

import numpy as np

from pipeline.decisions.distribution import interpolation_weights
from pipeline.model.dependence import Dependence, span_of

PATHS = 1024
LONGEST = 200  # days: the longest horizon, as much again for a lead time, and a look at what will expire


def correlation_over(days: int, dependence: Dependence) -> float:
    """The mean correlation between two of a series' next so many days."""
    return getattr(dependence, span_of(days))


def continued(values: np.ndarray, days: int) -> np.ndarray:
    """[item, day, ...] for so many days. Beyond the horizon, its last week repeats."""
    horizon, day = values.shape[1], np.arange(days)
    week = min(horizon, 7)
    return values[:, np.where(day < horizon, day, horizon - week + (day - horizon) % week)]


def demand_paths(bounds: np.ndarray, alphas: np.ndarray, whole_units: np.ndarray, correlation: float) -> np.ndarray:
    """[day, item, path] from the [item, day, quantile] `bounds`. `whole_units` is [item]."""
    weights = _weights(tuple(alphas), correlation)[: bounds.shape[1]]
    paths = bounds.astype(np.float32).transpose(1, 0, 2) @ weights
    np.maximum(paths, 0, out=paths)
    return np.rint(paths, out=paths, where=whole_units[:, None])


def normal_paths(mean: np.ndarray, lasting: np.ndarray, daily: np.ndarray) -> np.ndarray:
    """The same from [item, day] means, and the deviations that all days share and that each has to itself."""
    draws = _draws().astype(np.float32)
    mean, lasting, daily = (values.T[..., None].astype(np.float32) for values in (mean, lasting, daily))
    return np.maximum(mean + lasting * draws[0] + daily * draws[1 : len(mean) + 1, None], 0)


@cache
def _draws() -> np.ndarray:
    """[1 + day, path] standard normal values, made symmetric and uncorrelated so that few paths go a long way.

    Every item gets the same ones, so a quantity depends neither on chance nor on the other items.
    """
    half = np.linalg.qr(np.random.default_rng(0).standard_normal((PATHS // 2, LONGEST + 1)))[0].T
    return np.hstack([half, -half]) * np.sqrt(PATHS / 2)


@lru_cache(maxsize=8)
def _weights(alphas: tuple[float, ...], correlation: float) -> np.ndarray:
    """[day, quantile, path]. The paths take evenly spaced quantiles of each day, in the order of the copula's draws."""
    scores = np.sqrt(correlation) * _draws()[0] + np.sqrt(1 - correlation) * _draws()[1:]
    evenly = interpolation_weights(np.array(alphas), (np.arange(PATHS) + 0.5) / PATHS).astype(np.float32)
    return np.ascontiguousarray(evenly[scores.argsort().argsort()].transpose(0, 2, 1))

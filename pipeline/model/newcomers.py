"""Forecasts for series with no sales yet, borrowed from those whose attributes and names are most alike."""

import numpy as np
from scipy.special import ndtri

from pipeline.data.panel import Panel
from pipeline.features.static import LOCATION, Descriptions
from pipeline.features.words import word_vector

_UNKNOWN_SPREAD = 1.0  # in log sales, assumed where there are too few stores or products to measure it
_MOST_COMPARED = 500


def borrowed_quantiles(
    panel: Panel,
    described: Descriptions,
    newcomers: np.ndarray,
    donors: np.ndarray,
    level: np.ndarray,
    quantiles: np.ndarray,
    alphas: np.ndarray,
) -> np.ndarray:
    """[newcomer, horizon, quantile], from the `level` and `quantiles` of the series numbered in `donors`.

    A log level is a store's part plus a product's. A part that is unknown is the mean over similar ones, and the
    interval widens by how far that guess misses when each known one is left out in turn.
    """
    log_level = np.log(level[donors])
    groups = panel.store_of, panel.product_of
    parts = _two_way_fit(log_level, groups[0][donors], groups[1][donors], len(panel.stores), len(panel.products))
    residual = log_level - log_level.mean() - sum(part[of[donors]] for part, of in zip(parts, groups, strict=True))
    freedom = len(donors) + 1 - sum(len(np.unique(of[donors])) for of in groups)
    guess = np.full(len(newcomers), log_level.mean())
    variance = np.full(len(newcomers), (residual @ residual + 0.1) / (max(freedom, 0) + 1))
    likeness = np.ones((len(newcomers), len(donors)), np.float32)
    for key, part, of in zip(("store", "product"), parts, groups, strict=True):
        known, examples = np.unique(of[donors], return_index=True)
        similar = _likeness(panel, described, key, newcomers, donors[examples])
        sample = np.arange(len(known))[:: len(known) // _MOST_COMPARED + 1]
        among = _likeness(panel, described, key, donors[examples][sample], donors[examples])
        among[np.arange(len(sample)), sample] = 0
        misses = part[known][sample] - among @ part[known] / np.maximum(among.sum(axis=1), 1e-9)
        is_known = np.isin(of[newcomers], known)
        guess += np.where(is_known, part[of[newcomers]], similar @ part[known] / similar.sum(axis=1))
        variance += ~is_known * (misses @ misses + 2 * _UNKNOWN_SPREAD**2) / (len(sample) + 1)
        likeness *= similar[:, np.searchsorted(known, of[donors])]
    shapes = np.tensordot(
        likeness / likeness.sum(axis=1, keepdims=True), quantiles[donors] / level[donors, None, None], 1
    )
    return widened(shapes * np.exp(guess)[:, None, None], variance, alphas)


def widened(quantiles: np.ndarray, variance: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """Adds doubt about log sales, by series or by series and horizon, to quantiles of [series, horizon, quantile]."""
    median = np.maximum(quantiles[..., len(alphas) // 2, None], 0.1 * quantiles[..., -1:]) + 1e-30
    distance = np.log(np.maximum(quantiles, 1e-30) / median)
    scores = ndtri(alphas)
    stretch = np.sqrt(distance**2 + scores**2 * variance.reshape(variance.shape + (1,) * (3 - variance.ndim))) - np.abs(
        distance
    )
    return np.sort(quantiles * np.exp(np.sign(scores) * stretch), axis=-1)


def _two_way_fit(
    values: np.ndarray, store_of: np.ndarray, product_of: np.ndarray, stores: int, products: int
) -> tuple[np.ndarray, np.ndarray]:
    def means(rest: np.ndarray, of: np.ndarray, count: int) -> np.ndarray:
        return np.bincount(of, rest, count) / np.maximum(np.bincount(of, minlength=count), 1)

    centred, by_store = values - values.mean(), np.zeros(stores)
    for _ in range(10):
        by_product = means(centred - by_store[store_of], product_of, products)
        by_store = means(centred - by_product[product_of], store_of, stores)
    return by_store, by_product


def _likeness(panel: Panel, described: Descriptions, key: str, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """[these, those] weights for pairs of series, judged on their store or on their product."""
    score = np.zeros((len(these), len(those)))
    for column in panel.stores if key == "store" else panel.products:
        if column in described.labels:
            labels = np.array(described.labels[column])
            score += (3 if column == key else 1) * ((labels[these, None] == labels[those]) & (labels[those] != ""))
    if key == "product":
        vectors = np.stack([word_vector(name) for name in described.texts["name"]])
        score += 4 * vectors[these] @ vectors[those].T
    elif all(column in described.numbers for column in LOCATION):
        degrees = np.hypot(
            *(described.numbers[axis][these, None] - described.numbers[axis][those] for axis in LOCATION)
        )
        score += np.nan_to_num(np.exp(-degrees / 0.3))
    return np.exp(score)

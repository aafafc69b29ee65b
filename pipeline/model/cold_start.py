"""Cold starts: a series with no sales yet borrows its forecast from series with similar attributes and names."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipeline.data.series_index import SeriesIndex
from pipeline.data.tables import ID_COLUMNS
from pipeline.features.static import LOCATION, Descriptions, describe
from pipeline.features.words import word_vector

_UNKNOWN_SPREAD = 1.0  # in log sales, assumed where there are too few stores or products to measure it
_MOST_LEFT_OUT = 500
_AT_ONCE = 500  # cold-start series in a batch, since each is compared with thousands of donors


class Donors(NamedTuple):
    """The series that can lend a forecast. All have a `level`, and those that are `compared` also have `shapes`."""

    series: np.ndarray
    level: np.ndarray
    compared: np.ndarray  # the positions of those series in the panel
    shapes: np.ndarray  # [compared, horizon, quantile], as multiples of the level


def borrowed_quantiles(panel: SeriesIndex, cold_series: np.ndarray, donors: Donors, alphas: np.ndarray) -> np.ndarray:
    """Returns [cold-start series, horizon, quantile].

    The log level of a series is modelled as a store effect plus a product effect. An unknown effect is estimated by the
    mean over similar stores or products. The interval widens by the leave-one-out error of that estimate.
    """
    described, log_level = describe(panel), np.log(donors.level)
    groups = panel.store_of[donors.series], panel.product_of[donors.series]
    parts = _two_way_fit(log_level, *groups, len(panel.stores), len(panel.products))
    residual = log_level - log_level.mean() - sum(part[of] for part, of in zip(parts, groups, strict=True))
    freedom = len(log_level) + 1 - sum(len(np.unique(of)) for of in groups)
    guess = np.full(len(cold_series), log_level.mean())
    variance = np.full(len(cold_series), (residual @ residual + 0.1) / (max(freedom, 0) + 1))
    kinds = []
    for key, part, selling in zip(ID_COLUMNS, parts, groups, strict=True):
        of = panel.groups(key)[1]
        known, examples, kind_of_donor = np.unique(of[donors.compared], return_index=True, return_inverse=True)
        similarity = _similarity(panel, described, key, donors.compared[examples])
        sample = np.arange(len(known))[:: len(known) // _MOST_LEFT_OUT + 1]
        among = similarity(donors.compared[examples][sample])
        among[np.arange(len(sample)), sample] = 0
        misses = part[known][sample] - among @ part[known] / np.maximum(among.sum(axis=1), 1e-9)
        is_known = np.isin(of[cold_series], selling)
        guess += np.where(is_known, part[of[cold_series]], 0)
        variance += ~is_known * (misses @ misses + 2 * _UNKNOWN_SPREAD**2) / (len(sample) + 1)
        kinds.append((similarity, part[known], is_known, kind_of_donor))
    shapes = np.empty((len(cold_series), *donors.shapes.shape[1:]))
    for first in range(0, len(cold_series), _AT_ONCE):
        batch = slice(first, first + _AT_ONCE)
        weight = np.ones((len(cold_series[batch]), len(donors.compared)), np.float32)
        for similarity, known_parts, is_known, kind_of_donor in kinds:
            similar = similarity(cold_series[batch])
            guess[batch] += np.where(is_known[batch], 0, similar @ known_parts / similar.sum(axis=1))
            weight *= similar[:, kind_of_donor]
        shapes[batch] = np.tensordot(weight / weight.sum(axis=1, keepdims=True), donors.shapes, 1)
    return widened(shapes * np.exp(guess)[:, None, None], variance, alphas)


def widened(quantiles: np.ndarray, variance: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """Widens [series, horizon, quantile] by a `variance` of log sales, given by series or by series and horizon."""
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


def _similarity(
    panel: SeriesIndex, described: Descriptions, key: str, those: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Returns a function that gives [these, those] weights: how similar the series' stores, or products, are."""
    columns = [column for column in (panel.stores if key == "store" else panel.products) if column in described.labels]
    codes = {column: pd.factorize(pd.Series(described.labels[column]).replace("", None))[0] for column in columns}

    def vectors(series: np.ndarray) -> np.ndarray:
        return np.stack([word_vector(described.texts["name"][at]) for at in series.tolist()])

    def weights(these: np.ndarray) -> np.ndarray:
        score = np.zeros((len(these), len(those)))
        for column, labels in codes.items():
            score += (3 if column == key else 1) * ((labels[these, None] == labels[those]) & (labels[those] >= 0))
        if key == "product":
            score += 4 * vectors(these) @ vectors(those).T
        elif all(column in described.numbers for column in LOCATION):
            axes = (described.numbers[axis] for axis in LOCATION)
            score += np.nan_to_num(np.exp(-np.hypot(*(axis[these, None] - axis[those] for axis in axes)) / 0.3))
        return np.exp(score)

    return weights

"""Running sums over [series, day] arrays. Each day's result rests on that day and earlier ones only."""

import math
from functools import lru_cache, reduce

import numpy as np

_BLOCK = 32


def ewm_sum(values: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted sum along the last axis. Each term's weight halves every `half_life` steps.

    It is computed by two matrix products, within blocks and across them, which is several times quicker than a loop.
    """
    length = values.shape[-1]
    blocks = -(-length // _BLOCK)
    padded = np.empty((*values.shape[:-1], blocks * _BLOCK), np.float32)
    padded[..., :length], padded[..., length:] = values, 0
    decay = _decay_matrix(_BLOCK + 1, half_life)
    rows = padded.reshape(-1, _BLOCK)
    ends = (rows @ decay[:_BLOCK, _BLOCK - 1]).reshape(-1, blocks) @ _decay_matrix(blocks, half_life / _BLOCK)
    padded.reshape(-1, blocks, _BLOCK)[:, 1:, 0] += ends[:, :-1] * decay[0, 1]
    # A small product for each series stays in the cache, and is quicker than one for all.
    by_series = padded.reshape(len(padded), math.prod(padded.shape[1:]) // _BLOCK, _BLOCK)
    return (by_series @ decay[:_BLOCK, :_BLOCK]).reshape(padded.shape)[..., :length]


def running_sum(values: np.ndarray) -> np.ndarray:
    """Like `np.cumsum` over the days, which takes over twice as long."""
    return ewm_sum(values, np.inf)


@lru_cache(maxsize=128)
def _decay_matrix(size: int, half_life: float) -> np.ndarray:
    age = np.arange(size) - np.arange(size)[:, None]
    # Ancient terms are dropped, since denormal numbers are very slow.
    return np.where((age >= 0) & (age < 30 * half_life), 0.5 ** (np.abs(age) / half_life), 0).astype(np.float32)


def ewm_mean(values: np.ndarray, weight: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted mean, shrunk towards 0 where there is little weight."""
    return ewm_sum(values * weight, half_life) / (ewm_sum(weight, half_life) + 0.5)


def ewm_weekday_sum(values: np.ndarray, half_life_weeks: float) -> np.ndarray:
    """Like `ewm_sum`, but over only the earlier days on the same weekday."""
    count, length = values.shape
    weeks = -(-length // 7)
    padded = np.zeros((count, weeks * 7), np.float32)
    padded[:, :length] = values
    summed = ewm_sum(padded.reshape(count, weeks, 7).transpose(0, 2, 1), half_life_weeks)
    return summed.transpose(0, 2, 1).reshape(count, -1)[:, :length]


def rolling(combine: np.ufunc, values: np.ndarray, days: int) -> np.ndarray:
    """The sum (`np.add`) or maximum (`np.maximum`) of the last `days` days, counting 0 before the first."""
    count, length = values.shape
    # The rows lie end to end with zeros between them, since NumPy is several times quicker on one unbroken array.
    size, parts, span, done = count * (days + length), [], 1, 0
    spans = np.zeros(size + days, values.dtype)
    spans[:size].reshape(count, days + length)[:, days:] = values
    while span <= days:  # each entry of `spans` covers `span` days from its own, and the `parts` cover the last `done`
        if days & span:
            done += span
            parts.append(spans[days + 1 - done :][:size])
        if 2 * span <= days:
            spans = combine(spans[span:], spans[:-span])
        span *= 2
    return reduce(combine, parts).reshape(count, days + length)[:, :length].copy()


def lagged(values: np.ndarray, days: int, fill: float = 0) -> np.ndarray:
    """Each day gets the value of `days` days before."""
    result = np.empty_like(values)
    result[:, :days] = fill
    result[:, days:] = values[:, : max(values.shape[1] - days, 0)]
    return result

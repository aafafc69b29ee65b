"""Finds level shifts: days on which sales suddenly left the forecasts behind. Their misses count as one event."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

_DAYS, _DISTANCE = 5, 2  # a shift misses by this many spreads on average, to one side, over this many days
_FARTHEST = 3  # distances are clipped to this many spreads, so that a bulk order or two do not pass for a shift


def in_shift(series: np.ndarray, day: np.ndarray, horizon: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """[row]: whether it lies in a shift. `distance` is the outcome minus the median, in spreads, or NaN if unknown."""
    flags, known = np.zeros(len(day), bool), np.flatnonzero(np.isfinite(distance))
    if len(known):
        cells = series[known], day[known] - day[known].min()
        shape = cells[0].max() + 1, cells[1].max() + 1
        cell, size = np.ravel_multi_index(cells, shape), shape[0] * shape[1]
        # The oldest forecasts of a day count most, since the later ones have seen the shift.
        summed = np.bincount(cell, horizon[known] * distance[known].clip(-_FARTHEST, _FARTHEST), size)
        daily = (summed / np.maximum(np.bincount(cell, horizon[known], size), 1)).reshape(shape)
        lasting = np.abs(uniform_filter1d(daily, _DAYS, mode="constant")) > _DISTANCE
        flags[known] = maximum_filter1d(lasting, _DAYS)[cells]
    return flags

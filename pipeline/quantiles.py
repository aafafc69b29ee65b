"""How levels, quantiles and output columns correspond."""

from collections.abc import Iterable

import numpy as np


def quantile_columns(levels: Iterable[int]) -> dict[str, float]:
    """Each bound's column and its quantile α, in ascending order of α, with the median in the middle."""
    ordered = sorted(levels)
    lower = {f"lower_{level}": (100 - level) / 200 for level in reversed(ordered)}
    return lower | {"median": 0.5} | {f"upper_{level}": (100 + level) / 200 for level in ordered}


def alphas_of(levels: Iterable[int]) -> np.ndarray:
    return np.array(list(quantile_columns(levels).values()))


def edges_of(alphas: np.ndarray) -> np.ndarray:
    """[quantile + 1]: the limits of the range of probability that each quantile stands for."""
    return np.r_[0, (alphas[:-1] + alphas[1:]) / 2, 1]


def published_columns(levels: Iterable[int]) -> list[str]:
    """The same columns in the order of the output files."""
    return ["median", *(f"{side}_{level}" for level in sorted(levels) for side in ("lower", "upper"))]

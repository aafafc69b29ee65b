"""How forecast errors move together, which decides how wide the interval of a total is."""

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy.special import ndtri

from pipeline.data.tables import id_columns
from pipeline.quantiles import alphas_of, edges_of, quantile_columns
from pipeline.settings import MAX_HORIZON

# The defaults count for as much as this many independent totals.
_PRIOR_TOTALS = 24
_LARGEST_SCORE = 2.5
# Each correlation is used for totals over at most this many days.
SPANS = {"week": 7, "fortnight": 14, "four_weeks": 28, "longer": MAX_HORIZON}


class Dependence(BaseModel, frozen=True):
    """The mean correlation between the errors of two parts of a total."""

    week: float = 0.22  # two of a series' next 7 days
    fortnight: float = 0.19  # two of its next 14
    four_weeks: float = 0.17  # two of its next 28
    longer: float = 0.15  # two of all the days of a longer horizon
    products: float = 0.25  # two products of a store

    @property
    def products_over_days(self) -> float:
        """Over several days chance averages out, and what lasts, like a turn of the season, is more often shared."""
        return self.products + (1 - self.products) * self.fortnight


def fit_dependence(rows: pd.DataFrame, levels: tuple[int, ...]) -> Dependence:
    """Fits on held-out forecasts that have their `demand`. With few rows the result stays near the defaults."""
    keys, prior = id_columns(rows), Dependence()
    bounds, alphas = rows[list(quantile_columns(levels))].to_numpy(float), alphas_of(levels)
    errors = rows[[*keys, "cutoff", "date", "horizon"]].assign(
        score=_normal_scores(bounds, rows["demand"].to_numpy(float), alphas), spread=spread_of(bounds, alphas)
    )
    errors = errors[errors["score"].notna() & (errors["spread"] > 0)]
    series, store_day = [*keys, "cutoff"], [*(key for key in keys if key != "product"), "cutoff", "date"]
    found = {"products": _correlation(errors, store_day, prior.products)}
    for name, days in SPANS.items():
        found[name] = _correlation(errors[errors["horizon"] <= days], series, getattr(prior, name))
        if days >= max(SPANS["fortnight"], errors["horizon"].max()):
            break
    return Dependence(**found)


def span_of(days: int) -> str:
    """The name of the correlation that serves a total over so many days."""
    return next(name for name, longest in SPANS.items() if days <= longest)


def spread_of(bounds: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """[...]: the standard deviation of the normal distribution that is nearest to `bounds`, [..., quantile]."""
    scores = ndtri(alphas)
    return (bounds - bounds[..., :1]) @ scores / (scores @ scores)


def _normal_scores(bounds: np.ndarray, outcomes: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """Returns where each outcome lies in its forecast, as a standard normal value. Outliers are clipped."""
    scores, row = ndtri(alphas), np.arange(len(bounds))
    below, reached = (bounds < outcomes[:, None]).sum(axis=1), (bounds <= outcomes[:, None]).sum(axis=1)
    left = np.clip(below - 1, 0, len(alphas) - 2)
    share = (outcomes - bounds[row, left]) / np.maximum(bounds[row, left + 1] - bounds[row, left], 1e-9)
    between = scores[left] + share * np.diff(scores)[left]
    edges = edges_of(alphas)
    tied = ndtri((edges[below] + edges[reached]) / 2)
    return np.where(reached > below, tied, between).clip(-_LARGEST_SCORE, _LARGEST_SCORE)


def _correlation(errors: pd.DataFrame, total: list[str], prior: float) -> float:
    """Returns the mean correlation of the pairs of rows that agree in the columns `total`.

    Each pair has the weight that it has in the variance of that total. The scores are not centred, because a lasting
    bias adds up in a total just as correlated errors do.
    """
    group = errors.groupby(total, sort=False).ngroup().to_numpy()
    score, spread = errors["score"].to_numpy(), errors["spread"].to_numpy()
    weight = spread / np.bincount(group, spread)[group]
    together = np.sum(np.bincount(group, weight * score) ** 2) - np.sum((weight * score) ** 2)
    at_most = np.sum(weight * (1 - weight) * score**2)
    if at_most < 1e-9:
        return prior
    # The effective sample size is the number of weeks times the root of the number of series, since neighbouring
    # cutoffs share days and the series' errors are correlated.
    evidence = errors["date"].nunique() / 7 * np.sqrt(len(errors) / len(errors.groupby(["cutoff", "date"]).size()))
    return float(np.clip((evidence * together / at_most + _PRIOR_TOTALS * prior) / (evidence + _PRIOR_TOTALS), 0, 1))

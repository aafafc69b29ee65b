"""The one scorer of every benchmark, for Bandcast and its peers alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.evaluation.metrics import row_scales, score_rows, summarise
from pipeline.quantiles import quantile_columns


def against(rows: pd.DataFrame, truth: Panel) -> pd.DataFrame:
    """The rows that `truth` has sales for, with those as their `demand`."""
    series, day = truth.series_of(rows), (rows["date"] - truth.start).dt.days.to_numpy()
    known = (series >= 0) & (day >= 0) & (day <= truth.last_day)
    return rows[known].assign(demand=truth.sales[series[known], day[known]], sold_out=False).dropna(subset="demand")


def score_by(rows: pd.DataFrame, panel: Panel, levels: Sequence[int], by: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each group of `by`. Series whose sales never changed before the first cutoff are left out.

    `loss` is in each series' week-on-week changes of the year before. `cover_surplus` is the share inside minus
    the level, and `cover_gap` its size, both as means over the levels. docs/outputs.md defines the rest.
    """
    scale = row_scales(panel, rows, rows["cutoff"].min())
    rows, scale = rows[scale > 0], scale[scale > 0]
    means = summarise(score_rows(rows, levels, scale).assign(**{column: rows[column] for column in by}), by)
    surplus = np.mean([means[f"inside_{level}"] - level / 100 for level in levels], axis=0)
    means = means.assign(loss=means["scaled_loss"], cover_surplus=surplus)
    shares = [f"{name}_{level}" for name in ("inside", "coverage") for level in levels]
    return means[[*by, "rows", "loss", "cover_gap", "cover_surplus", "coverage_error", *shares]]


def score(rows: pd.DataFrame, panel: Panel, levels: Sequence[int]) -> dict[str, float]:
    return score_by(rows, panel, levels).iloc[0].to_dict()


def flaws(rows: pd.DataFrame, levels: Sequence[int]) -> dict[str, float]:
    """The shares of rows with bounds out of order, and with a bound below zero."""
    bounds = rows[list(quantile_columns(levels))]
    crossed, negative = (bounds.diff(axis=1) < 0).any(axis=1), (bounds < 0).any(axis=1)
    return {"crossed": float(crossed.mean()), "negative": float(negative.mean())}

"""Scores summed by day. The series' errors on one day are correlated, so days are the units of evidence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.evaluation.metrics import loss_and_inside


def score_days(rows: pd.DataFrame, levels: Sequence[int]) -> pd.DataFrame:
    """By `date`: the number of `rows` and of `series`, the summed `loss`, and the rows `inside_70`, and so on.

    `rows_70` and `series_70` count only those that have the level. Days taken to be closed are left out.
    """
    rows = rows[rows["demand"].notna() & ~rows["closed"]]
    loss, inside = loss_and_inside(rows, levels)

    def counts(scored: np.ndarray, suffix: str = "") -> dict[str, np.ndarray]:
        forecasts = rows["cutoff"].where(scored).groupby(rows["date"]).transform("nunique").to_numpy()
        return {f"rows{suffix}": scored.astype(int), f"series{suffix}": scored / np.maximum(forecasts, 1)}

    scores = counts(np.ones(len(rows), bool)) | {"loss": loss}
    for level in levels:
        scores |= {f"inside_{level}": inside[level]} | counts(~np.isnan(inside[level]), f"_{level}")
    return pd.DataFrame(scores, pd.Index(rows["date"])).groupby("date").sum()


def coverage_standard_error(level: int, outcomes: float | pd.Series) -> float | pd.Series:
    """Returns the standard error of a calibrated interval's coverage over this many independent outcomes."""
    return np.sqrt(level * (100 - level) / outcomes) / 100

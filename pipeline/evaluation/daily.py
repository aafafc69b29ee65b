"""Scores summed by day. Series move together on a day, so it is days that count as evidence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.model.calibration import share_below
from pipeline.model.loss import asymmetric_loss
from pipeline.quantiles import alphas_of, quantile_columns


def score_days(rows: pd.DataFrame, levels: Sequence[int]) -> pd.DataFrame:
    """By `date`: the number of `rows` and of `series`, the summed `loss`, and the rows `inside_70`, and so on.

    An outcome that equals a bound counts as partly inside. Otherwise a right forecast of small counts would
    always seem to cover too much.
    """
    rows = rows[rows["demand"].notna() & ~rows["closed"]]
    columns, alphas = list(quantile_columns(levels)), alphas_of(levels)
    bounds, demand = rows[columns].to_numpy(float), rows["demand"].to_numpy(float)
    below = dict(zip(columns, share_below(bounds, demand, alphas).T, strict=True))
    scores = {
        "date": rows["date"],
        "rows": 1,
        "series": 1 / rows.groupby("date")["cutoff"].transform("nunique"),
        "loss": asymmetric_loss(demand[:, None], bounds, alphas).mean(axis=1),
        **{f"inside_{level}": below[f"upper_{level}"] - below[f"lower_{level}"] for level in levels},
    }
    return pd.DataFrame(scores).groupby("date").sum()


def chance_error(level: int, outcomes: float | pd.Series) -> float | pd.Series:
    """The standard error of a right interval's coverage over so many independent outcomes."""
    return np.sqrt(level * (100 - level) / outcomes) / 100

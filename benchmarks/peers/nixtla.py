"""To and from the long tables that statsforecast and neuralforecast use."""

import numpy as np
import pandas as pd

from benchmarks.peers.problem import Problem
from pipeline.quantiles import quantile_columns


def long_table(problem: Problem, fewest_days: int, grids: dict[str, np.ndarray]) -> pd.DataFrame:
    """Each series from its first sale. One with under `fewest_days` before the test is led in with zeros."""
    first = np.minimum(np.isfinite(problem.sales).argmax(axis=1), problem.first_test - fewest_days)
    series, day = np.nonzero(np.arange(len(problem.dates)) >= first[:, None])
    values = {name: grid[series, day] for name, grid in ({"y": problem.gapless} | grids).items()}
    return pd.DataFrame({"unique_id": series, "ds": problem.dates[day], **values})


def bounds_of(problem: Problem, table: pd.DataFrame, model: str, median: str) -> np.ndarray:
    names = [
        median if name == "median" else name.replace("lower_", f"{model}-lo-").replace("upper_", f"{model}-hi-")
        for name in quantile_columns(problem.levels)
    ]
    return table.set_index(["unique_id", "ds"]).sort_index()[names].to_numpy()

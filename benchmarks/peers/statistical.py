"""statsforecast's seasonal naive and automatic exponential smoothing, one model for each series."""

import numpy as np
from statsforecast import StatsForecast
from statsforecast.models import AutoETS, SeasonalNaive

from benchmarks.peers.nixtla import bounds_of, long_table
from benchmarks.peers.problem import Problem


def forecast(problem: Problem, name: str) -> np.ndarray:
    model = (AutoETS if name == "ets" else SeasonalNaive)(season_length=7, alias=name)
    table = StatsForecast(models=[model], freq="D").cross_validation(
        h=problem.horizon,
        df=long_table(problem, 28, {}),
        n_windows=problem.test_days // problem.horizon,
        step_size=problem.horizon,
        refit=False,
        level=problem.levels,
    )
    return bounds_of(problem, table, name, median=name)

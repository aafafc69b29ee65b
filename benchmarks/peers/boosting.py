"""LightGBM as a practitioner would set it up: one direct model for each quantile, on lags divided by the level."""

import lightgbm
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.peers.problem import VALIDATION_DAYS, Problem
from pipeline.quantiles import alphas_of

_WEEKS = 8
_ROWS_WANTED = 150_000
_FEWEST_TREES, _MOST_TREES, _PATIENCE = 100, 600, 40
_PARAMETERS = {"objective": "quantile", "learning_rate": 0.05, "feature_fraction": 0.7, "verbose": -1}
_CATEGORICAL = ["series", "event", "next_event"]


def forecast(problem: Problem, name: str) -> np.ndarray:
    """The number of trees is found on the last training days, which a second fit then takes in."""
    series, day, gap = _training_rows(problem)
    columns, level = _features(problem, series, day, gap)
    inputs, target = np.array([*columns.values()], np.float32).T, problem.sales[series, day] / level

    def dataset(chosen: np.ndarray, reference: lightgbm.Dataset | None = None) -> lightgbm.Dataset:
        names = {"feature_name": list(columns), "categorical_feature": _CATEGORICAL}
        return lightgbm.Dataset(inputs[chosen], target[chosen], reference, free_raw_data=False, **names)

    held_out = day >= problem.first_test - VALIDATION_DAYS
    training, everything = dataset(~held_out), dataset(np.ones_like(held_out))
    validation = dataset(held_out, training)

    series, elapsed = np.indices((len(problem.sales), problem.test_days)).reshape(2, -1)
    coming, coming_level = _features(problem, series, problem.first_test + elapsed, elapsed % problem.horizon)
    coming_inputs, bounds = np.array([*coming.values()], np.float32).T, []
    for alpha in alphas_of(problem.levels):
        parameters, stop = _PARAMETERS | {"alpha": alpha}, lightgbm.early_stopping(_PATIENCE, verbose=False)
        probe = lightgbm.train(parameters, training, _MOST_TREES, [validation], callbacks=[stop])
        model = lightgbm.train(parameters, everything, max(probe.best_iteration, _FEWEST_TREES))
        bounds.append(model.predict(coming_inputs) * coming_level)
    return np.transpose(bounds)


def _training_rows(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each recorded day at a random horizon, several times over where the data are few."""
    cells = np.argwhere(np.isfinite(problem.sales[:, : problem.first_test]))
    series, day = np.tile(cells, (np.clip(_ROWS_WANTED // len(cells), 1, problem.horizon), 1)).T
    gap = np.random.default_rng(0).integers(0, problem.horizon, len(day))
    has_history = day - gap >= 7 * _WEEKS
    return series[has_history], day[has_history], gap[has_history]


def _features(
    problem: Problem, series: np.ndarray, day: np.ndarray, gap: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Inputs by name, and the level that divides the amounts. `gap` counts the unseen days before `day`."""
    past = sliding_window_view(problem.gapless, 7 * _WEEKS, axis=1)[series, day - gap - 7 * _WEEKS]
    floor = 0.05 * np.nanmean(problem.sales[:, : problem.first_test], axis=1) + 1e-6
    level = past[:, -28:].mean(axis=1) + floor[series]
    past = past / level[:, None]
    alike = past.reshape(-1, _WEEKS, 7)[np.arange(len(day)), :, gap % 7]
    columns = {
        "series": series,
        "event": problem.event[series, day],
        "next_event": np.pad(problem.event, ((0, 0), (0, 1)), mode="edge")[series, day + 1],
        "weekday": problem.dates.day_of_week.to_numpy()[day],
        "day_of_month": problem.dates.day.to_numpy()[day],
        "gap": gap,
        "log_level": np.log(level),
        **{f"lag_{back}": past[:, -back] for back in range(14, 0, -1)},
        **{f"weekday_lag_{back}": alike[:, -back] for back in range(4, 0, -1)},
        "weekday_mean": alike.mean(axis=1),
        "weekday_median": np.median(alike, axis=1),
        "weekday_recent_mean": alike[:, -4:].mean(axis=1),
        "weekday_spread": alike.std(axis=1),
        "week_mean": past[:, -7:].mean(axis=1),
        "long_mean": past.mean(axis=1),
        "last_year": np.pad(problem.gapless, ((0, 0), (364, 0)), constant_values=np.nan)[series, day] / level,
    }
    return columns | {name: grid[series, day] for name, grid in problem.covariates.items()}, level

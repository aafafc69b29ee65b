"""neuralforecast's NBEATSx with every covariate, trained on all the quantiles at once and stopped early."""

import numpy as np
from neuralforecast import NeuralForecast
from neuralforecast.losses.pytorch import MQLoss
from neuralforecast.models import NBEATSx

from benchmarks.peers.nixtla import bounds_of, long_table
from benchmarks.peers.problem import VALIDATION_DAYS, Problem

_STACKS = 3
_NETWORK = {
    "input_size": 28,
    "stack_types": ["identity"] * _STACKS,
    "mlp_units": [[128, 128]] * _STACKS,
    "dropout_prob_theta": 0.2,
    "scaler_type": "identity",  # each series is standardised as a whole instead
}
_TRAINING = {"windows_batch_size": 512, "max_steps": 1500, "val_check_steps": 25, "early_stop_patience_steps": 3}
_QUIET = dict.fromkeys(["logger", "enable_progress_bar", "enable_model_summary"], False)


def forecast(problem: Problem, name: str) -> np.ndarray:
    weekday = problem.dates.day_of_week.to_numpy() * np.ones(problem.sales.shape)
    known = problem.covariates | {f"weekday_{day}": (weekday == day).astype(float) for day in range(7)}
    table = long_table(problem, 0, {"available_mask": np.isfinite(problem.sales).astype(float)} | known)
    loss = MQLoss(level=problem.levels)
    model = NBEATSx(problem.horizon, loss=loss, futr_exog_list=[*known], alias=name, **_NETWORK, **_TRAINING, **_QUIET)
    forecasts = NeuralForecast(models=[model], freq="D", local_scaler_type="standard").cross_validation(
        table, n_windows=None, step_size=problem.horizon, val_size=VALIDATION_DAYS, test_size=problem.test_days
    )
    return bounds_of(problem, forecasts, name, median=f"{name}-median")

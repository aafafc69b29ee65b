"""The search for better settings, on rolling periods that end before the back-test begins.

A trial depends only on the seed and on the trials of earlier rounds. So the search gives the same trials whether it
runs in sequence or in parallel, and whether or not it is interrupted and resumed.
"""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Literal

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import BaseDistribution, CategoricalDistribution
from pydantic import BaseModel, ValidationError

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.samples import sample_panel
from pipeline.data.writing import atomic_path
from pipeline.errors import InputError
from pipeline.evaluation.backtest import Fold, combine, plan_folds, run_fold
from pipeline.evaluation.metrics import row_scales, score_rows, summarise
from pipeline.evaluation.search_space import Choice, Value, apply_choice, search_space
from pipeline.model.storage import MODEL_SETTINGS
from pipeline.settings import Settings

_FEWEST_TRAINING_DAYS, _SHORTEST_PERIOD = 84, 14
_STRIDE = 5  # days between cutoffs, so that each horizon meets every weekday
# A trial redraws only this many settings. The defaults are good and trials are few, so redrawing all would seldom win.
_REDRAWN = 3
_UNPRUNED_TRIALS = 4
_ATTEMPTS = 50


class Trial(BaseModel, frozen=True):
    """`changes` are from the current settings. `losses` has one for each period that the trial got through."""

    number: int
    changes: Choice
    losses: tuple[float, ...] = ()
    state: Literal["complete", "pruned", "fail"] = "complete"

    def ratios(self, first: "Trial") -> np.ndarray:
        """Returns, after each period, the running mean of its loss ÷ the `first` trial's loss."""
        own = np.divide(self.losses, first.losses[: len(self.losses)])
        return np.cumsum(own) / np.arange(1, len(own) + 1)


@dataclass(frozen=True)
class Plan:
    """`periods` is in order from the latest to the earliest, and `panel` ends with the latest."""

    panel: Panel
    settings: Settings
    periods: list[Fold]
    space: dict[str, list[Value]]

    @property
    def first_date(self) -> pd.Timestamp:
        return self.periods[-1].cutoffs[0] + pd.Timedelta(days=1)

    def digest(self, fingerprint: str) -> str:
        """Returns a digest that changes whenever earlier trials are not comparable. `fingerprint` is the data's."""
        own = self.settings.model_dump_json(include=MODEL_SETTINGS)
        described = fingerprint, own, self.periods, self.space, self.settings.tuning.at_once
        return hashlib.sha256(repr(described).encode()).hexdigest()[:16]


Job = tuple[Choice, Fold]
RunJobs = Callable[[list[Job]], list[float]]


def plan_search(panel: AnyPanel, settings: Settings) -> Plan:
    """Periods are shortened where the sales are few, and a large chain is tuned on a sample of it."""
    options, tested_after = settings.tuning, panel.day_of(plan_folds(panel, settings)[0].cutoffs[0])
    end = min(tested_after, panel.last_day - settings.promotion.days)
    days = min(options.period_days, (end + 1 - _FEWEST_TRAINING_DAYS) // options.periods)
    if days < _SHORTEST_PERIOD:
        raise InputError(
            f"sales: tuning needs {_FEWEST_TRAINING_DAYS + options.periods * _SHORTEST_PERIOD} days before the "
            f"back-test, and there are {max(end + 1, 0)}. Keep the defaults until there are more, or lower "
            "tuning.periods or backtest.days."
        )
    stride = min(_STRIDE, settings.horizon)
    periods = [
        Fold(tuple(map(panel.date_of, range(last - days, last, stride))), panel.date_of(last))
        for last in range(end, end - options.periods * days, -days)
    ]
    earlier = panel.cut(panel.date_of(end))
    drawn = sample_panel(earlier, settings.training.sample_size)
    return Plan(drawn, settings, periods, search_space(drawn, settings))


def period_loss(plan: Plan, job: Job) -> float:
    """The scaled loss of a fit just before the period; NaN if training diverged or nothing could be scored."""
    changes, period = job
    panel, settings = plan.panel, apply_choice(plan.settings, changes)
    try:
        rows = combine(panel, settings, [run_fold(panel, settings, period)]).rows
    except ArithmeticError:
        return math.nan
    if rows.empty:
        return math.nan
    scale = row_scales(panel, rows, period.cutoffs[0])
    return float(summarise(score_rows(rows, settings.levels, scale))["scaled_loss"].iloc[0])


def search(plan: Plan, earlier: Sequence[Trial], run: RunJobs) -> Iterator[Trial]:
    """Yields the trials after the `earlier` ones. `run` gives the `period_loss` of each job, in order."""
    options, trials = plan.settings.tuning, list(earlier)
    deadline = monotonic() + 60 * options.minutes
    if not trials:
        trials.append(_first_trial(plan, run))
        yield trials[0]
    while len(trials) < options.trials and monotonic() < deadline:
        settled = trials[: len(trials) - (len(trials) - 1) % options.at_once]
        proposals: list[tuple[Trial, optuna.Trial]] = []
        for _ in range(len(trials), min(len(settled) + options.at_once, options.trials)):
            proposals.append(_propose(plan, settled, [*trials, *(trial for trial, _ in proposals)]))
        for trial in _run_round(plan, trials[0], proposals, run):
            trials.append(trial)
            yield trial


def best_trial(trials: Sequence[Trial], min_gain: float = 0) -> Trial:
    """The first trial, unless another lowers the loss by at least the share `min_gain`."""
    first = trials[0]
    best = min((trial for trial in trials if trial.state == "complete"), key=lambda trial: trial.ratios(first)[-1])
    return best if 1 - best.ratios(first)[-1] >= min_gain else first


def _first_trial(plan: Plan, run: RunJobs) -> Trial:
    losses = run([({}, period) for period in plan.periods])
    for period, loss in zip(plan.periods, losses, strict=True):
        if not loss > 0:
            raise InputError(
                f"sales: the current settings have no loss to improve on in the period up to {period.end:%Y-%m-%d}. "
                "If the shop was shut then, change tuning.periods or tuning.period_days; if not, lower "
                "training.learning_rate."
            )
    return Trial(number=0, changes={}, losses=tuple(losses))


def _propose(plan: Plan, settled: list[Trial], tried: list[Trial]) -> tuple[Trial, optuna.Trial]:
    """Returns the best `settled` trial with a few settings drawn again, and Optuna's handle for pruning it."""
    random = np.random.default_rng([plan.settings.seed, len(tried)])
    current = {key: values[0] for key, values in plan.space.items()}
    distributions: dict[str, BaseDistribution] = {key: CategoricalDistribution(v) for key, v in plan.space.items()}
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        sampler=optuna.samplers.TPESampler(n_startup_trials=_UNPRUNED_TRIALS, seed=int(random.integers(2**31))),
        pruner=optuna.pruners.MedianPruner(_UNPRUNED_TRIALS),
    )
    for trial in settled:
        ratios = trial.ratios(settled[0]).tolist()
        study.add_trial(
            optuna.trial.create_trial(
                state=optuna.trial.TrialState[trial.state.upper()],
                value=ratios[-1] if trial.state == "complete" else None,
                params=current | trial.changes,
                distributions=distributions,
                intermediate_values=dict(enumerate(ratios)),
            )
        )
    best = current | best_trial(settled).changes
    for _ in range(_ATTEMPTS):
        redrawn = random.choice(list(best), _REDRAWN, replace=False)
        study.enqueue_trial({key: value for key, value in best.items() if key not in redrawn})
        handle = study.ask(distributions)
        changes = {key: value for key, value in handle.params.items() if value != current[key]}
        if all(changes != trial.changes for trial in tried):
            break
        study.tell(handle, state=optuna.trial.TrialState.FAIL)
    return Trial(number=len(tried), changes=changes), handle


def _run_round(plan: Plan, first: Trial, proposals: list[tuple[Trial, optuna.Trial]], run: RunJobs) -> list[Trial]:
    trials = [trial for trial, _ in proposals]
    for step, period in enumerate(plan.periods):
        alive = [place for place, trial in enumerate(trials) if trial.state == "complete"]
        for place, loss in zip(alive, run([(trials[place].changes, period) for place in alive]), strict=True):
            trial, handle = trials[place], proposals[place][1]
            if math.isnan(loss):
                trials[place] = trial.model_copy(update={"state": "fail"})
                continue
            trial = trial.model_copy(update={"losses": (*trial.losses, loss)})
            handle.report(trial.ratios(first)[-1], step)
            pruned = step + 1 < len(plan.periods) and handle.should_prune()
            trials[place] = trial.model_copy(update={"state": "pruned"}) if pruned else trial
    return trials


class _Stored(BaseModel):
    format: Literal[1]
    trials: list[Trial]


def save_trials(trials: list[Trial], path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(_Stored(format=1, trials=trials).model_dump_json(indent=1), "utf-8")


def load_trials(path: Path) -> list[Trial]:
    """Returns an empty list if there is no such file yet."""
    try:
        return _Stored.model_validate_json(path.read_bytes()).trials if path.exists() else []
    except ValidationError:
        raise InputError(
            f"{path}: these trials are damaged, or come from a newer Bandcast. Delete the file to search afresh."
        ) from None

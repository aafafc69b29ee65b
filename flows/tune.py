"""The search for better settings."""

import itertools
import shutil
from functools import partial
from pathlib import Path

from flows.runtime.compute import run_each
from flows.runtime.console import progress, say
from flows.runtime.steps import command, step
from flows.tasks.inputs import DEFAULT_OUT, load_inputs
from flows.tasks.runs import tracked
from pipeline.data.writing import atomic_path
from pipeline.evaluation import tuning
from pipeline.evaluation.search_space import apply_choice, settings_text
from pipeline.home import bandcast_home
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings
from pipeline.tracking.runs import Run


@command("tune")
def tune(data: Path, out: Path = DEFAULT_OUT, config: Path | None = None, assignments: list[str] | None = None) -> Path:
    """Searches, or goes on with an earlier search of the same data and settings. Returns the file written."""
    inputs = load_inputs(data, load_settings(data, config, assignments or ()), out)
    settings, plan = inputs.settings, tuning.plan_search(inputs.panel, inputs.settings)
    stored = bandcast_home() / "tuning" / f"{plan.digest(inputs.fingerprint)}.json"
    trials, span = tuning.load_trials(stored), f"{plan.first_date:%F} to {plan.panel.cutoff:%F}"
    if trials:
        say(f"Going on from the {len(trials)} trials in {stored}.")
    with tracked(inputs, "tune") as run:
        with progress(f"Trying settings on {span}") as show:
            for trial in tuning.search(plan, trials, partial(run_each, settings, tuning.period_loss, (plan,))):
                trials.append(trial)
                tuning.save_trials(trials, stored)
                step("log trial")(_log_trial)(run, plan, trial, trials[0])
                show(f"{len(trials)} trials, the best {1 - tuning.best_trial(trials).ratios(trials[0])[-1]:.1%} better")
        chosen = tuning.best_trial(trials, settings.tuning.min_gain)
        verdict = _verdict(trials, chosen, span)
        path = step("write settings")(_write)(data, apply_choice(settings, chosen.changes), verdict, out)
        run.log_metrics({"loss_ratio": chosen.ratios(trials[0])[-1], "trials": len(trials)})
        run.set_tags({"chosen_trial": chosen.number})
        run.log_files([path])
    say("\n".join([*verdict, f"Wrote {path}. See how it does on later days with `bandcast backtest --config`."]))
    return path


def _log_trial(run: Run, plan: tuning.Plan, trial: tuning.Trial, first: tuning.Trial) -> None:
    with run.child(f"trial {trial.number}") as child:
        child.log_params({key: trial.changes.get(key, values[0]) for key, values in plan.space.items()})
        child.set_tags({"state": trial.state})
        for period, (loss, ratio) in enumerate(zip(trial.losses, trial.ratios(first), strict=True), 1):
            child.log_metrics({"period_loss": loss, "loss_ratio": ratio}, period)


def _verdict(trials: list[tuning.Trial], chosen: tuning.Trial, span: str) -> list[str]:
    gain = 1 - tuning.best_trial(trials).ratios(trials[0])[-1]
    found = f"Trials: {len(trials)}, on {span}. The best lowers the loss there by {gain:.1%}"
    if not chosen.changes:
        return [f"{found}, which is under tuning.min_gain, so the settings stay as they were."]
    return [f"{found}:", *(f"  {key}: {value}" for key, value in chosen.changes.items())]


def _write(data: Path, chosen: Settings, verdict: list[str], out: Path) -> Path:
    own, path = load_settings(data), out / "bandcast.yaml"
    # How and where this search ran is no part of its answer.
    chosen = chosen.model_copy(update={"tuning": own.tuning, "compute": own.compute})
    defaults = Settings(name=own.name if own.name in (data.resolve().name, data.stem) else None)
    text = "".join(f"# {line}\n" for line in verdict) + settings_text(chosen, own, defaults)
    if path.exists() and path.read_bytes() != text.encode():
        copies = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
        say(f"The earlier {path.name} is kept as {shutil.copy2(path, next(c for c in copies if not c.exists()))}.")
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode())
    return path

"""Fitting, registering and promoting a model."""

from datetime import date
from pathlib import Path

from flows.runtime.console import progress, say, warn
from flows.runtime.steps import command, step
from flows.tasks.inputs import DEFAULT_OUT, Inputs, load_inputs
from flows.tasks.runs import exclusively, tracked
from pipeline.evaluation.backtest import Backtest
from pipeline.evaluation.promotion import decide
from pipeline.model.forecaster import Forecaster, fit
from pipeline.settings.loading import load_settings
from pipeline.tracking.registry import Registry, Version
from pipeline.tracking.runs import Run


@command("train")
def train(
    data: Path,
    cutoff: date | None = None,
    out: Path = DEFAULT_OUT,
    config: Path | None = None,
    assignments: list[str] | None = None,
) -> int:
    """Fits and registers a model, which becomes champion if it passes the promotion checks. Returns its version."""
    settings = load_settings(data, config, assignments or ())
    with exclusively(settings):
        everything = load_inputs(data, settings, out)
        inputs = everything.until(cutoff)
        with tracked(inputs, "train") as run:
            version, model = fit_and_register(inputs, run)
            warn([*inputs.warnings, *model.warnings, *consider(everything, run, version, model)])
    return version.number


def fit_and_register(inputs: Inputs, run: Run) -> tuple[Version, Forecaster]:
    """Leaves the champion as it is."""
    model = _fit(inputs)
    run.log_epochs(model.epochs)
    version = _register(inputs, run, model)
    run.set_tags({"model_version": version.number})
    say(f"Registered version {version.number} of {inputs.name}, trained on sales up to {model.trained_through:%F}.")
    return version, model


def model_as_of(inputs: Inputs, run: Run) -> tuple[Version, Forecaster]:
    """A model that saw nothing after the inputs' cutoff. One is trained if none is as fresh as a back-test's."""
    registry, cutoff = Registry(inputs.name), inputs.panel.cutoff
    version = registry.newest_until(cutoff, inputs.settings)
    if version is not None and not inputs.settings.backtest.refit_due((cutoff - version.trained_through).days):
        return version, load_model(registry, version)
    with run.child(f"train {cutoff:%F}") as child:
        return fit_and_register(inputs, child)


def consider(
    inputs: Inputs, run: Run, version: Version, model: Forecaster, tested: Backtest | None = None
) -> list[str]:
    """Makes the model champion if it deserves it, and logs why. Returns warnings."""
    registry = Registry(inputs.name)
    current = registry.champion()
    champion = None if current is None else load_model(registry, current)
    with progress("Deciding on promotion"):
        decision = step("decide on promotion")(decide)(inputs.panel, model, champion, inputs.settings, tested)
    outcome, reasons = "promoted" if decision.promote else "refused", " ".join(decision.reasons)
    run.set_tags({"promotion": outcome, "promotion_reasons": reasons})
    run.log_json("promotion.json", {"format_version": 1, "champion": current and current.number, **vars(decision)})
    registry.annotate(version, f"{outcome.capitalize()}. {reasons}", {"promotion": outcome})
    if current is not None and not decision.promote:
        return [f"Version {version.number} was not promoted, so version {current.number} stays champion. {reasons}"]
    step("promote")(registry.promote)(version)
    say(f"Version {version.number} is now the champion.")
    return [f"The model is weak, and in use only for want of a better one. {reasons}"] if decision.weak else []


@step("load model")
def load_model(registry: Registry, version: Version) -> Forecaster:
    return registry.load(version)


@step("train")
def _fit(inputs: Inputs) -> Forecaster:
    with progress("Training") as show:
        return fit(inputs.panel, inputs.settings, lambda epoch: show(f"epoch {epoch.number}"))


@step("register model")
def _register(inputs: Inputs, run: Run, model: Forecaster) -> Version:
    return Registry(inputs.name).register(run, model, inputs.tables, inputs.fingerprint)

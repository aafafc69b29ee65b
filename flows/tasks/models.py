"""Fitting, registering and promoting a model."""

from flows.runtime.alerts import report
from flows.runtime.console import progress, say
from flows.runtime.steps import step
from flows.tasks.inputs import Inputs
from flows.tasks.shop import Shop, with_champion
from pipeline.errors import InputError
from pipeline.evaluation.backtest import Backtest
from pipeline.evaluation.promotion import Decision, decide
from pipeline.lifecycle.champion import apply_decision
from pipeline.lifecycle.versions import PROMOTED, REFUSED, Registered
from pipeline.model.forecaster import Forecaster, fit
from pipeline.model.storage import MODEL_SETTINGS
from pipeline.settings.loading import changed_settings
from pipeline.tracking.registry import Registry
from pipeline.tracking.runs import Run


def fit_and_register(inputs: Inputs, run: Run) -> Registered:
    """Leaves the champion as it is."""
    trained = register(inputs, run, _fit(inputs))
    number, through = trained.version.number, trained.model.trained_through
    say(f"Registered version {number} of {inputs.name}, trained on sales up to {through:%F}.")
    return trained


def register(inputs: Inputs, run: Run, model: Forecaster) -> Registered:
    run.log_epochs(model.epochs)
    registry = Registry(inputs.name)
    version = step("register model")(registry.register)(run, model, inputs.tables, inputs.fingerprint, inputs.panel)
    run.set_tags({"model_version": version.number})
    return Registered(version, model)


def consider_promotion(
    shop: Shop, run: Run, candidate: Registered, tested: Backtest | None = None
) -> tuple[Shop, list[str]]:
    """Promotes the candidate if it passes, and logs why. Returns the shop, which then has a champion, and warnings."""
    champion, settings, number = shop.champion, shop.inputs.settings, candidate.version.number
    with progress("Deciding on promotion"):
        decision = step("decide on promotion")(decide)(
            shop.inputs.whole, candidate.model, champion.model if champion else None, settings, tested
        )
    reasons = " ".join(decision.reasons)
    run.set_tags({"promotion": PROMOTED if decision.promote else REFUSED, "promotion_reasons": reasons})
    before = champion and champion.version.number
    run.log_json("promotion.json", {"format_version": 1, "champion": before, **vars(decision)})
    step("promote" if decision.promote else "refuse")(apply_decision)(shop.registry, candidate.version, decision)
    if decision.promote:
        say(f"Version {number} is now the champion.")
        report(settings, "promotion", None)
        report(settings, "model", None)
        return with_champion(shop, candidate), _caveats(shop, candidate, decision)
    if champion is None:
        raise InputError(f"Version {number} of {shop.inputs.name} cannot serve, and there is no other. {reasons}")
    refusal = f"Version {number} was not promoted, so version {before} stays champion. {reasons}"
    if decision.weak:
        report(settings, "promotion", refusal)
    return shop, [refusal]


def _caveats(shop: Shop, promoted: Registered, decision: Decision) -> list[str]:
    caveats = []
    if decision.weak:
        caveats.append(f"The model is weak, and in use only for want of a better one. {' '.join(decision.reasons)}")
    if shop.champion and shop.champion.version.trained_through > promoted.version.trained_through:
        caveats.append(f"{decision.reasons[0]} If this is an old export, undo that with `bandcast rollback`.")
    if dropped := changed_settings(shop.inherited, shop.inputs.settings, MODEL_SETTINGS):
        caveats.append(
            f"The champion before had settings that were not given this time, which changes {dropped}. "
            "To keep them, put them in the data folder's bandcast.yaml and train again."
        )
    return caveats


@step("train")
def _fit(inputs: Inputs) -> Forecaster:
    with progress("Training") as show:
        return fit(inputs.panel, inputs.settings, lambda epoch: show(f"epoch {epoch.number}"))

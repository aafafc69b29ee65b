"""The forecast of the days after a cutoff."""

import shlex
from dataclasses import replace
from datetime import date
from pathlib import Path

from flows.runtime.console import progress, say
from flows.runtime.steps import command, step
from flows.tasks.inputs import DEFAULT_OUT, Inputs, load_inputs
from flows.tasks.results import publish
from flows.tasks.runs import exclusively, tracked
from flows.train import load_model, model_as_of
from pipeline.errors import InputError
from pipeline.evaluation.freshness import check_freshness
from pipeline.model.forecaster import Forecaster
from pipeline.reporting.outputs import Outlook, look_ahead
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings
from pipeline.store.forecasts import ForecastStore, Origin
from pipeline.tracking.location import bandcast_home
from pipeline.tracking.registry import Registry, Version
from pipeline.tracking.runs import Run


@command("forecast")
def forecast(
    data: Path,
    cutoff: date | None = None,
    out: Path = DEFAULT_OUT,
    config: Path | None = None,
    assignments: list[str] | None = None,
) -> Path:
    """Forecasts with the champion, or with an earlier model if it saw days after `cutoff`. Returns the CSV's path."""
    settings = load_settings(data, config, assignments or ())
    with exclusively(settings):
        champion = _champion(settings, data)
        inputs = load_inputs(data, settings, out).until(cutoff)
        with tracked(inputs, "forecast") as run:
            inputs, outlook = forecast_with(champion, inputs, run)
            publish(inputs, run, out, outlook=outlook)
    return out / "forecast.csv"


def forecast_with(champion: Version, inputs: Inputs, run: Run) -> tuple[Inputs, Outlook]:
    """The inputs come back with the forecast's warnings, and with the horizon and levels that the model can serve."""
    store, cutoff = ForecastStore.at(bandcast_home(), inputs.name), inputs.panel.cutoff
    if cutoff > inputs.last_sale:
        inputs = inputs.warned(check_freshness(inputs.panel.cut(inputs.last_sale), cutoff.date(), inputs.source.name))
    eligible = champion.trained_through <= cutoff
    if eligible:
        version, model = champion, load_model(Registry(inputs.name), champion)
    else:
        say(f"The champion has seen sales after {cutoff:%F}, so an earlier model stands in.")
        version, model = model_as_of(inputs, run)
    looking_back = cutoff < inputs.last_sale and any(issued > cutoff for issued in store.cutoffs())
    live = eligible and not looking_back
    run.set_tags({"model_version": version.number, "issued": live})
    with progress(f"Forecasting with version {version.number}"):
        origin = Origin(version.number, inputs.fingerprint) if live else None
        return _predict(_within_reach(inputs, model), model, store, origin)


@step("find champion")
def _champion(settings: Settings, data: Path) -> Version:
    champion = Registry(str(settings.name)).champion()
    if champion is None:
        path = shlex.quote(str(data))
        raise InputError(
            f"There is no trained model named {settings.name!r} yet. Run `bandcast train {path}` first, or "
            f"`bandcast run {path}` to train, test and forecast in one go."
        )
    return champion


@step("forecast")
def _predict(inputs: Inputs, model: Forecaster, store: ForecastStore, origin: Origin | None) -> tuple[Inputs, Outlook]:
    """Without an `origin` nothing is stored."""
    panel, horizon = inputs.panel, inputs.settings.horizon
    if origin is None:
        made = model.predict(panel, store.calibration_before(panel.cutoff), horizon)
    else:
        made = store.issue(model, panel, origin, horizon)
    outlook = look_ahead(panel, inputs.settings, made.rows, model.dependence, model.explain(panel, horizon))
    return inputs.warned([*model.warnings, *made.warnings]), outlook


def _within_reach(inputs: Inputs, model: Forecaster) -> Inputs:
    asked, own, warnings = inputs.settings, model.settings, []
    levels = asked.levels if set(asked.levels) <= set(own.all_levels) else own.levels
    if levels != asked.levels:
        warnings.append(f"The model has the levels {list(levels)}, not {list(asked.levels)}. Train again for those.")
    if own.horizon < asked.horizon:
        warnings.append(f"The model looks {own.horizon} days ahead, not {asked.horizon}. Train again to see further.")
    reach = {"horizon": min(asked.horizon, own.horizon), "levels": levels, "support_levels": own.all_levels}
    return replace(inputs, settings=asked.model_copy(update=reach)).warned(warnings)

"""The whole chain."""

from datetime import date
from pathlib import Path

from flows.backtest import back_test
from flows.forecast import forecast_with
from flows.runtime.steps import command
from flows.tasks.inputs import DEFAULT_OUT, load_inputs
from flows.tasks.results import publish
from flows.tasks.runs import exclusively, tracked
from flows.train import consider, fit_and_register
from flows.validate import write_understood
from pipeline.settings.loading import load_settings
from pipeline.tracking.registry import Registry


@command("run")
def run(
    data: Path,
    cutoff: date | None = None,
    out: Path = DEFAULT_OUT,
    config: Path | None = None,
    assignments: list[str] | None = None,
) -> Path:
    """Validates, trains, back-tests, promotes and forecasts. Returns the path of the forecast's CSV."""
    settings = load_settings(data, config, assignments or ())
    with exclusively(settings):
        everything = load_inputs(data, settings, out)
        inputs, registry = everything.until(cutoff), Registry(everything.name)
        day = f"{inputs.panel.cutoff:%F}"
        with tracked(inputs, "run") as whole:
            write_understood(inputs, out)
            with whole.child(f"train {day}") as training:
                version, model = fit_and_register(inputs, training)
            with whole.child(f"backtest {day}") as testing:
                tested, evaluation = back_test(inputs, testing)
            whole.log_metrics(evaluation.headline)
            whole.set_tags({"model_version": version.number})
            registry.record_scores(version, evaluation.headline)
            inputs = inputs.warned(consider(everything, whole, version, model, tested))
            with whole.child(f"forecast {day}") as forecasting:
                served, outlook = forecast_with(registry.champion() or version, inputs, forecasting)
            publish(served, whole, out, evaluation, outlook)
    return out / "forecast.csv"

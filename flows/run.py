"""The whole chain."""

from datetime import date
from pathlib import Path

from flows.backtest import back_test
from flows.forecast import make_forecast
from flows.runtime.steps import command
from flows.tasks.database import write_back
from flows.tasks.inputs import DEFAULT_OUT
from flows.tasks.models import consider_promotion, fit_and_register
from flows.tasks.results import publish
from flows.tasks.runs import tracked
from flows.tasks.shop import Shop, locked_shop, watched_for_stale_sales
from flows.validate import write_understood
from pipeline.decisions.goods import check_purchases


@command("run")
def run(
    data: Path,
    cutoff: date | None = None,
    out: Path = DEFAULT_OUT,
    config: Path | None = None,
    assignments: list[str] | None = None,
) -> Path:
    """Validates, trains, back-tests, promotes and forecasts. Returns the path of the forecast's CSV."""
    with locked_shop(data, config, assignments, out) as shop:
        run_shop(shop if cutoff else watched_for_stale_sales(shop), cutoff, out)
    return out / "forecast.csv"


def run_shop(shop: Shop, cutoff: date | None, out: Path) -> None:
    inputs = shop.inputs.until(cutoff)
    check_purchases(inputs.whole, inputs.panel, inputs.settings)
    day = f"{inputs.panel.cutoff:%F}"
    with tracked(inputs, "run") as whole:
        write_understood(inputs, out)
        with whole.child(f"train {day}") as training:
            candidate = fit_and_register(inputs, training)
        with whole.child(f"backtest {day}") as testing:
            tested, evaluation = back_test(inputs, testing)
        whole.log_metrics(evaluation.headline)
        whole.set_tags({"model_version": candidate.version.number})
        shop.registry.record_scores(candidate.version, evaluation.headline)
        shop, warnings = consider_promotion(shop, whole, candidate, tested)
        with whole.child(f"forecast {day}") as forecasting:
            inputs = inputs.under(shop.inherited).warned(warnings)
            served, output = make_forecast(shop, inputs, forecasting)
        publish(served, whole, out, evaluation, output)
        write_back(served, output.on_record, output.read_parts)

"""The forecast of the days after a cutoff."""

from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from flows.runtime.alerts import report
from flows.runtime.console import progress, say
from flows.runtime.steps import command, step
from flows.tasks.database import write_back
from flows.tasks.inputs import DEFAULT_OUT, Inputs
from flows.tasks.models import fit_and_register
from flows.tasks.results import publish
from flows.tasks.runs import tracked
from flows.tasks.shop import Shop, locked_shop, watched_for_stale_sales
from pipeline.decisions.goods import check_purchases
from pipeline.evaluation.freshness import check_freshness
from pipeline.evaluation.unit_changes import find_unit_changes
from pipeline.lifecycle.inheritance import limited_to_model
from pipeline.lifecycle.serving import serve, serving_model
from pipeline.lifecycle.versions import Registered
from pipeline.reporting.outputs import ForecastOutput, with_orders_and_totals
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
    with locked_shop(data, config, assignments, out, needs_champion=True) as shop:
        forecast_shop(shop if cutoff else watched_for_stale_sales(shop), cutoff, out)
    return out / "forecast.csv"


def forecast_shop(shop: Shop, cutoff: date | None, out: Path) -> None:
    inputs = shop.inputs.under(shop.inherited).until(cutoff)
    with tracked(inputs, "forecast") as run:
        inputs, output = make_forecast(shop, inputs, run)
        publish(inputs, run, out, forecast=output)
        write_back(inputs, output.on_record, output.read_parts)


def make_forecast(shop: Shop, inputs: Inputs, run: Run) -> tuple[Inputs, ForecastOutput]:
    """`inputs` must end at the cutoff, and have the settings that the champion was trained with as their defaults.

    They are returned too, laid out for the model that made the forecast, and with its warnings added.
    """
    assert shop.champion is not None
    cutoff, champion, versions = inputs.panel.cutoff, shop.champion.version, shop.registry.versions()
    inputs = inputs.warned(check_freshness(inputs.whole, inputs.settings, cutoff, inputs.source.name))
    serving = step("choose model")(serving_model)(shop.registry, shop.champion, cutoff, inputs.settings)
    if serving is None or serving.version != champion:
        say(f"The champion has seen sales after {cutoff:%F}, so an earlier model stands in.")
        serving = serving or _stand_in(inputs, run)
    settings, beyond_model = limited_to_model(inputs.settings, serving.model)
    inputs = inputs.under(settings, serving.model.layout)
    check_purchases(inputs.whole, inputs.panel, settings)
    with progress(f"Forecasting with version {serving.version.number}"):
        made, stored = step("forecast")(serve)(
            shop.issued, versions, champion, serving, inputs.whole, cutoff, shop.today, settings.horizon
        )
        explain = partial(step("explain")(serving.model.explain), horizon=settings.horizon, pool=made.pool)
        output = with_orders_and_totals(
            inputs.panel, settings, made.parts, serving.model.dependence, explain, inputs.whole
        )
    output = replace(output, on_record=stored)
    run.set_tags({"model_version": serving.version.number, "issued": stored})
    mistyped = find_unit_changes(inputs.panel).warnings
    if stored:
        report(settings, "sales", next(iter(mistyped), None))
    return inputs.warned([*mistyped, *beyond_model, *serving.model.warnings, *made.warnings]), output


def _stand_in(inputs: Inputs, run: Run) -> Registered:
    with run.child(f"train {inputs.panel.cutoff:%F}") as child:
        return fit_and_register(inputs, child)

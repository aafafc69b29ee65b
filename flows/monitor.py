"""Scores the forecasts that were issued, and raises an event while their coverage drifts."""

from pathlib import Path

import pandas as pd
from prefect.artifacts import create_table_artifact
from prefect.events import emit_event
from prefect.utilities.slugify import slugify

from flows.runtime.alerts import report
from flows.runtime.console import say, warn
from flows.runtime.steps import command, step
from flows.tasks.inputs import Inputs
from flows.tasks.runs import tracked
from flows.tasks.shop import Shop, open_shop
from pipeline.decisions.adjustment_record import AdjustmentRecord, adjustment_record
from pipeline.evaluation.monitoring import Drift, current_drift, latest_coverage
from pipeline.evaluation.track_record import of_sample
from pipeline.lifecycle.status import DAYS_SHOWN, recent_scores


@command("monitor")
def monitor(data: Path, config: Path | None = None, assignments: list[str] | None = None) -> bool:
    """Scores issued forecasts against the sales that have arrived. Returns whether coverage is drifting."""
    return monitor_shop(open_shop(data, config, assignments, None))


def monitor_shop(shop: Shop) -> bool:
    inputs = shop.inputs.under(shop.inherited)
    scores = step("score issued forecasts")(recent_scores)(shop.issued, inputs.panel, inputs.settings)
    if scores.empty:
        say(f"No forecast issued for {inputs.name} in the last {DAYS_SHOWN} days has met its sales yet.")
        return False
    drift, latest = current_drift(scores, inputs.settings), scores.iloc[-1]
    covered = ", ".join(f"{share:.0%} at level {level}" for level, share in latest_coverage(scores).items())
    covered += of_sample(inputs.panel, inputs.settings)
    summary = f"Over {latest['days']} day(s) up to {scores.index[-1]:%F}, the issued forecasts covered {covered}."
    say(summary)
    report(inputs.settings, "drift", drift.describe(inputs.name) if drift else None)
    if drift is not None:
        _announce(inputs.name, drift)
    table = scores[::-1].round(3).reset_index().astype({"date": str}).to_dict("records")
    create_table_artifact(table, key=slugify(f"coverage {inputs.name}"), description=summary)
    _log(inputs, scores, drift, _judge_adjustments(shop, inputs, drift is not None))
    return drift is not None


def _judge_adjustments(shop: Shop, inputs: Inputs, drifting: bool) -> AdjustmentRecord | None:
    record = adjustment_record(shop.issued, inputs.panel, inputs.whole.adjustments, inputs.settings)
    if record is not None:
        summary = f"Adjustments {record.summary}."
        say("\n".join([summary, *(f"- {line}." for line in record.lines())]))
        warn(record.warnings(drifting))
    return record


def _announce(name: str, drift: Drift) -> None:
    message = drift.describe(name)
    warn([message])
    emit_event(
        "bandcast.coverage.drifted",
        resource={"prefect.resource.id": f"bandcast.model.{name}", "prefect.resource.name": name},
        payload={**vars(drift), "since": f"{drift.since:%F}", "message": message, "format": 1},
    )


@step("log scores")
def _log(inputs: Inputs, scores: pd.DataFrame, drift: Drift | None, record: AdjustmentRecord | None) -> None:
    with tracked(inputs, "monitor") as run:
        if record is not None:
            run.log_metrics(record.metrics)
        run.set_tags({"drifting": drift is not None})
        for day, row in scores.filter(regex="^cover|_loss$").add_prefix("rolling_").iterrows():
            run.log_metrics(row.dropna().to_dict(), step=(day - inputs.panel.cutoff).days)

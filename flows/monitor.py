"""Scores the forecasts that were issued, and raises an event while their coverage drifts."""

from pathlib import Path

import pandas as pd
from prefect.artifacts import create_table_artifact
from prefect.events import emit_event
from prefect.utilities.slugify import slugify

from flows.runtime.console import say, warn
from flows.runtime.steps import command, step
from flows.tasks.inputs import Inputs, load_inputs
from flows.tasks.runs import tracked
from pipeline.evaluation.monitoring import Drift, current_drift, latest_coverage, rolling_scores, score_issued
from pipeline.settings import MAX_HORIZON
from pipeline.settings.loading import load_settings
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.location import bandcast_home

_DAYS_SHOWN = 28


@command("monitor")
def monitor(data: Path, config: Path | None = None, assignments: list[str] | None = None) -> bool:
    """Scores issued forecasts against the sales that have arrived. Returns whether coverage is drifting."""
    inputs = load_inputs(data, load_settings(data, config, assignments or ()))
    scores = _score(inputs)
    if scores.empty:
        say(f"No forecast issued for {inputs.name} in the last {_DAYS_SHOWN} days has met its sales yet.")
        return False
    drift, latest = current_drift(scores, inputs.settings), scores.iloc[-1]
    covered = ", ".join(f"{share:.0%} at level {level}" for level, share in latest_coverage(scores).items())
    summary = f"Over {latest['days']} day(s) up to {scores.index[-1]:%F}, the issued forecasts covered {covered}."
    say(summary)
    if drift is not None:
        _announce(inputs.name, drift)
    table = scores[::-1].round(3).reset_index().astype({"date": str}).to_dict("records")
    create_table_artifact(table, key=slugify(f"coverage {inputs.name}"), description=summary)
    _log(inputs, scores, drift)
    return drift is not None


@step("score issued forecasts")
def _score(inputs: Inputs) -> pd.DataFrame:
    store, panel, settings = ForecastStore.at(bandcast_home(), inputs.name), inputs.panel, inputs.settings
    reach = _DAYS_SHOWN + settings.monitoring.days + MAX_HORIZON  # the horizon may have been longer then
    cutoffs = store.cutoffs_before(panel.cutoff, reach)
    if not cutoffs:
        return pd.DataFrame()
    scores = rolling_scores(score_issued(map(store.read, cutoffs), panel, settings), settings)
    return scores[scores.index > panel.cutoff - pd.Timedelta(days=_DAYS_SHOWN)]


def _announce(name: str, drift: Drift) -> None:
    message = (
        f"The coverage of {name} has drifted since {drift.since:%F}: the {drift.level}% interval now covers "
        f"{drift.coverage:.0%}. Check the latest sales, and enter any closure or event in the calendar."
    )
    warn([message])
    emit_event(
        "bandcast.coverage.drifted",
        resource={"prefect.resource.id": f"bandcast.model.{name}", "prefect.resource.name": name},
        payload={**vars(drift), "since": f"{drift.since:%F}", "message": message, "format": 1},
    )


@step("log scores")
def _log(inputs: Inputs, scores: pd.DataFrame, drift: Drift | None) -> None:
    with tracked(inputs, "monitor") as run:
        run.set_tags({"drifting": drift is not None})
        for day, row in scores.filter(regex="^cover|_loss$").add_prefix("rolling_").iterrows():
            run.log_metrics(row.dropna().to_dict(), step=(day - inputs.panel.cutoff).days)

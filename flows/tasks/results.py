"""Results go to the output folder, to MLflow and to the console."""

from pathlib import Path

import pandas as pd

from flows.runtime.console import progress, say
from flows.runtime.steps import step
from flows.tasks.inputs import Inputs
from pipeline.evaluation.monitoring import with_outcomes
from pipeline.reporting.outputs import Evaluation, Outlook, Results, summary, write_outputs
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.location import bandcast_home
from pipeline.tracking.runs import Run

_RECORD_DAYS = 28


def publish(
    inputs: Inputs, run: Run, out: Path, evaluation: Evaluation | None = None, outlook: Outlook | None = None
) -> None:
    results = Results(
        inputs.name,
        inputs.panel,  # type: ignore[arg-type]
        inputs.settings,
        evaluation,
        outlook,
        _track_record(inputs) if outlook else None,
        inputs.warnings,
        inputs.notes,
        inputs.whole,
    )
    with progress("Writing the results"):
        paths = step("write results")(write_outputs)(results, out)
        step("log results")(run.log_files)(paths)
    say(summary(results, out))


@step("read issued forecasts")
def _track_record(inputs: Inputs) -> pd.DataFrame | None:
    store, panel = ForecastStore.at(bandcast_home(), inputs.name), inputs.panel
    cutoffs = store.cutoffs_before(panel.cutoff, max(_RECORD_DAYS, inputs.settings.horizon))
    if not cutoffs:
        return None
    return pd.concat(with_outcomes(map(store.read, cutoffs), panel, inputs.settings), ignore_index=True)  # type: ignore[arg-type]

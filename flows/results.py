"""Results go to the output folder, to MLflow and to the console."""

from pathlib import Path

from flows.console import progress, say
from flows.inputs import Inputs
from flows.steps import step
from pipeline.reporting.outputs import Evaluation, Outlook, Results, summary, write_outputs
from pipeline.tracking.runs import Run


def publish(
    inputs: Inputs, run: Run, out: Path, evaluation: Evaluation | None = None, outlook: Outlook | None = None
) -> None:
    results = Results(
        inputs.name, inputs.panel, inputs.settings, evaluation, outlook, warnings=inputs.warnings, notes=inputs.notes
    )
    with progress("Writing the results"):
        paths = step("write results")(write_outputs)(results, out)
        step("log results")(run.log_files)(paths)
    say(summary(results, out))

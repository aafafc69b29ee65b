"""Results go to the output folder, to MLflow and to the console."""

from collections.abc import Iterable
from pathlib import Path

from flows.runtime.console import progress, say
from flows.runtime.steps import step
from flows.tasks.inputs import Inputs
from pipeline.evaluation.track_record import track_record
from pipeline.home import bandcast_home
from pipeline.reporting.metrics_file import as_records
from pipeline.reporting.outputs import Evaluation, ForecastOutput, Results, metrics_of, summary, write_outputs
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.runs import Run

LARGEST_LOGGED = 5_000_000  # bytes


def publish(
    inputs: Inputs, run: Run, out: Path, evaluation: Evaluation | None = None, forecast: ForecastOutput | None = None
) -> None:
    store, read = ForecastStore.at(bandcast_home(), inputs.name), step("read issued forecasts")(track_record)
    results = Results(
        inputs.name,
        inputs.panel,
        inputs.settings,
        evaluation,
        forecast,
        read(store, inputs.panel, inputs.settings) if forecast else None,
        inputs.warnings,
        inputs.notes,
        inputs.whole,
    )
    with progress("Writing the results"):
        paths = step("write results")(write_outputs)(results, out)
        step("log results")(log_results)(run, results, paths)
    say(summary(results, out))


def log_results(run: Run, results: Results, paths: Iterable[Path]) -> None:
    left_out = {path.name for path in log_small_files(run, paths)}
    if "metrics.json" in left_out:
        run.log_json("metrics.json", as_records(metrics_of(results, by_series=False)))


def log_small_files(run: Run, paths: Iterable[Path]) -> list[Path]:
    """A large file gets only a tag that says where it is, and is returned. The page bounds its own size."""
    large = []
    for path in paths:
        if path.suffix == ".html" or path.stat().st_size <= LARGEST_LOGGED:
            run.log_files([path])
        else:
            run.set_tags({f"not_logged.{path.name}": path.resolve()})
            large.append(path)
    return large

"""What surrounds a flow run: its MLflow run, and the lock that keeps others out."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version

from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from flows.runtime.console import say
from flows.tasks.inputs import Inputs
from pipeline.home import bandcast_home
from pipeline.settings import Settings
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.runs import Run, start_run


@contextmanager
def tracked(inputs: Inputs, command: str) -> Iterator[Run]:
    """Named after the command and the cutoff, and holding the settings and the data's fingerprint and checks."""
    with start_run(inputs.name, f"{command} {inputs.panel.cutoff:%F}", prefect_links(command)) as run:
        run.log_params(inputs.settings.model_dump(mode="json"))
        run.set_tags({"command": command, "data_fingerprint": inputs.fingerprint, "bandcast": version("bandcast")})
        run.log_dataset(inputs.name, inputs.fingerprint, inputs.source)
        run.log_json("validation.json", inputs.validation.as_json() | {"notes": inputs.notes, "shown": inputs.warnings})
        if command != "monitor":  # it follows each day's forecast, which has logged the same pages
            run.log_files([inputs.docs])
        yield run


def prefect_links(command: str) -> dict[str, str]:
    links = {
        "mlflow.source.name": f"bandcast {command}",
        "prefect.flow_run_id": str(flow_run.id),
        "prefect.flow_run_name": str(flow_run.name),
    }
    if ui := get_current_settings().ui_url:
        links["mlflow.note.content"] = f"Prefect flow run [{flow_run.name}]({ui}/runs/flow-run/{flow_run.id})"
    return links


def exclusively(settings: Settings) -> AbstractContextManager[None]:
    """Held by whatever may move the champion or issue a forecast."""
    return ForecastStore.at(bandcast_home(), str(settings.name)).lock(settings.schedule.wait_minutes, say)

"""Registers the deployments and runs them. Prefect is imported only once its server's address is known."""

import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from flows.runtime.server import local_prefect, use_configured_prefect
from pipeline.home import bandcast_home
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings
from pipeline.store.scratch_space import scratch_space


def serve(data: Path, out: Path, config: Path | None = None, assignments: list[str] | None = None) -> None:
    """Returns when stopped by Ctrl-C or SIGTERM."""
    settings = load_settings(data, config, assignments or ())
    # Runs are processes of their own: they need the same home, and no `flows` from the working directory.
    os.environ.update(BANDCAST_HOME=str(bandcast_home()), PYTHONSAFEPATH="1")
    os.environ["PYTHONIOENCODING"] = "utf-8"  # Prefect reads their output as that, on Windows too
    parameters = {
        "data": str(data.absolute()),
        "out": str(out.absolute()),
        "config": config and str(config.absolute()),
        "assignments": assignments or [],
    }
    with ExitStack() as stack:
        if not use_configured_prefect():
            print("Starting a local Prefect server...", flush=True)
            stack.enter_context(local_prefect(ui=True, port=settings.schedule.port))
        _run(settings, parameters)


def _run(settings: Settings, parameters: dict[str, Any]) -> None:
    from prefect import Flow
    from prefect.deployments.runner import RunnerDeployment
    from prefect.settings import get_current_settings
    from prefect.types.entrypoint import EntrypointType

    from flows.backfill import backfill
    from flows.runtime.channels import check_channel
    from flows.runtime.deployments import cron_schedule, serve_deployments
    from flows.scheduled import daily, weekly
    from flows.tasks.database import check_database
    from pipeline.lifecycle.champion import find_champion
    from pipeline.lifecycle.identity import check_files, reference_versions
    from pipeline.tracking.registry import Registry

    schedule, name = settings.schedule, str(settings.name)
    forecasts = cron_schedule("schedule.forecast", schedule.forecast, schedule.timezone)
    retraining = cron_schedule("schedule.retrain", schedule.retrain, schedule.timezone)
    registry = Registry(name)
    # Another shop of the same name would take over this one's schedules.
    with scratch_space(bandcast_home()) as scratch:
        check_files(
            registry, reference_versions(registry, find_champion(registry)), Path(parameters["data"]), settings, scratch
        )
    check_database(settings, Path(parameters["data"]))
    if settings.alerts.channel:
        check_channel(settings.alerts.channel)

    def deploy(flow: Flow[..., Any], **options: Any) -> RunnerDeployment:
        label = re.sub("[/%&<>]", "-", name)  # Prefect allows none of these
        return RunnerDeployment.from_flow(flow, label, entrypoint_type=EntrypointType.MODULE_PATH, **options)

    beside = str(Path(parameters["out"], "backfill"))
    deployments = [
        deploy(backfill, parameters=parameters | {"out": beside}, concurrency_limit=1),
        deploy(daily, parameters=parameters, schedule=forecasts),
        deploy(weekly, parameters=parameters, schedule=retraining),
    ]

    def announce() -> None:
        print(f"Forecasting at '{schedule.forecast}' and retraining at '{schedule.retrain}', {schedule.timezone} time.")
        print(f"The Prefect UI is at {get_current_settings().ui_url} (Ctrl-C stops the schedules).", flush=True)

    serve_deployments(name, deployments, announce)

"""Runs deployments, taking up where the last `serve` left off."""

import asyncio
import socket
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from time import sleep
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.server.schemas.schedules import CronSchedule
from prefect.settings import get_current_settings
from prefect.states import Cancelled, Scheduled

from flows.runtime.console import say
from flows.runtime.recovery import FLOW_PREFIX, read_all, settle
from flows.runtime.server import server_owner
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.store.claims import inspect_claims

_MOST_RUNS = 3  # one at work, one waiting for it, and a backfill
_MADE_UP = "made-up"  # the tag of a run that stands in for a missed one


def serve_deployments(name: str, deployments: list[RunnerDeployment], on_ready: Callable[[], None]) -> None:
    """Ends by Ctrl-C or SIGTERM."""
    # Left unpaused: Prefect's UI then shows the runs of an outage as late.
    runner = Runner(limit=_MOST_RUNS, pause_on_shutdown=False)
    take_over(name, deployments, runner)
    on_ready()
    try:
        asyncio.run(runner.start())
    finally:
        settle(name, stopped_on_purpose=True)  # the runner kills its runs without a word to either server


def take_over(name: str, deployments: list[RunnerDeployment], runner: Runner) -> None:
    """Registers the deployments with `runner`, clears what the last one left, and queues the runs that it missed."""
    place = f"Served from {bandcast_home()} on {socket.gethostname()}."
    with get_client(sync_client=True) as client:
        earlier = [_read(client, deployment) for deployment in deployments]
        if earlier[0] is not None and earlier[0].description != place and server_owner() is None:
            _refuse_if_served(client, earlier[0])
        settle(name)
        with inspect_claims(bandcast_home()) as claims:
            alive = {UUID(run_id) for run_id in claims.alive}
        for deployment, before in zip(deployments, earlier, strict=True):
            runner.add_deployment(deployment.model_copy(update={"description": place}))
            if before is not None and (current := _read(client, deployment)):
                _cancel_waiting(client, before, current)
                _free_slots(client, current, alive)
                _make_up(client, current, alive)


def cron_schedule(setting: str, cron: str, timezone: str) -> Schedule:
    """Prefect checks only the form of a cron line, so its scheduler is asked for the next time as well.

    The settings cannot check this themselves: a stored model holds its settings, and must open whatever they say.
    """
    remedy = "Give a cron line of minute, hour, day, month and weekday: '30 4 * * *' is every day at 04:30."
    try:
        schedule = Cron(cron, timezone=timezone)
    except ValueError:
        raise InputError(f"{setting} cannot be {cron!r}. {remedy}") from None
    try:
        asyncio.run(CronSchedule(cron=cron, timezone=timezone).get_dates(n=1))
    except ValueError:
        raise InputError(f"{setting} cannot be {cron!r}, since that day never comes. {remedy}") from None
    return schedule


def latest_due(cron: str, timezone: str | None, since: datetime, until: datetime) -> datetime | None:
    """Both bounds are inclusive. It asks Prefect's scheduler, so that the two agree when the clocks change."""
    schedule, span = CronSchedule(cron=cron, timezone=timezone), timedelta(minutes=1)
    while since <= until:
        start = max(since, until - span)
        if times := asyncio.run(schedule.get_dates(start=start, end=until)):
            last = datetime.fromtimestamp(times[-1].timestamp(), UTC)
            return latest_due(cron, timezone, last + timedelta(seconds=1), until) or last  # it lists 1,000 at most
        if start == since:
            break
        span *= 4
    return None


def _read(client: SyncPrefectClient, deployment: RunnerDeployment) -> DeploymentResponse | None:
    try:
        return client.read_deployment_by_name(deployment.full_name)
    except ObjectNotFound:
        return None


def _refuse_if_served(client: SyncPrefectClient, deployment: DeploymentResponse) -> None:
    """Two homes that serve one deployment would each get some of its runs. A living runner keeps polling it."""
    if deployment.last_polled is None:
        return
    patience = timedelta(seconds=2.5 * get_current_settings().runner.poll_frequency)
    deadline = min(deployment.last_polled, datetime.now(UTC)) + patience
    while datetime.now(UTC) < deadline:
        sleep(0.5)
        if client.read_deployment(deployment.id).last_polled != deployment.last_polled:
            raise InputError(
                f"Another `bandcast serve` is running the deployments named {deployment.name!r} on this Prefect "
                "server. Stop it, set PREFECT_API_URL empty, or choose another name with --set name=NAME."
            )


def _cancel_waiting(client: SyncPrefectClient, before: DeploymentResponse, current: DeploymentResponse) -> None:
    """A waiting run keeps the paths that it was queued with, so in a copied home it would write to the original's."""
    moved = any(before.parameters.get(key) != current.parameters.get(key) for key in ("data", "out"))
    for run in _runs(client, current, state={"type": {"any_": [StateType.SCHEDULED]}}):
        if not (run.auto_scheduled or _MADE_UP in run.tags):
            reason = "It was queued while other folders were served." if moved else None
        elif run.expected_start_time is not None and run.expected_start_time <= datetime.now(UTC):
            reason = "It fell due while nothing was serving. One run makes up for all of these."
        else:
            reason = None
        if reason:
            client.set_flow_run_state(run.id, Cancelled(message=reason), force=True)


def _free_slots(client: SyncPrefectClient, deployment: DeploymentResponse, alive: set[UUID]) -> None:
    """Prefect keeps a slot in its database but the slot's lease in memory, so a restart leaves it taken for ever."""
    if (limit := deployment.global_concurrency_limit) and limit.active_slots:
        taken = len(_runs(client, deployment, id={"any_": list(alive)})) if alive else 0
        if taken < limit.active_slots:
            client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=taken))


def _make_up(client: SyncPrefectClient, deployment: DeploymentResponse, alive: set[UUID]) -> None:
    """Only the latest due time needs a run: the flow itself fills in the cutoffs before it."""
    now = datetime.now(UTC)
    for entry in deployment.schedules:
        due = latest_due(entry.schedule.cron, entry.schedule.timezone, deployment.created or now, now)  # type: ignore[union-attr]
        if due is None:
            continue
        since_due = _runs(client, deployment, expected_start_time={"after_": due})
        if not any(run.id in alive or run.state_type == StateType.COMPLETED for run in since_due):
            client.create_flow_run_from_deployment(deployment.id, state=Scheduled(scheduled_time=due), tags=[_MADE_UP])
            title = client.read_flow(deployment.flow_id).name.removeprefix(FLOW_PREFIX)
            say(f"Making up for the {title} run that was due at {due:%F %R} UTC.")


def _runs(client: SyncPrefectClient, deployment: DeploymentResponse, **conditions: object) -> list[FlowRun]:
    wanted = FlowRunFilter.model_validate({"deployment_id": {"any_": [deployment.id]}, **conditions})
    return list(read_all(client.read_flow_runs, flow_run_filter=wanted))

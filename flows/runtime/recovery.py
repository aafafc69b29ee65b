"""Ends, in Prefect and MLflow, the runs whose process is gone.

A run of this home is gone when its claim is no longer held. One without a claim is from an earlier release or another
home, or was killed as it started or ended. It counts as alive until there is evidence against that.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any, TypeVar
from uuid import UUID

import psutil
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.events.filters import EventFilter
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed

from flows.runtime.console import warn
from flows.runtime.failures import report_failure
from flows.runtime.server import prefect_home, server_owner, uses_own_database
from pipeline.home import bandcast_home
from pipeline.settings import Settings
from pipeline.settings.operations import Alerts
from pipeline.store.claims import Claim, Claims, discard, inspect_claims
from pipeline.tracking.location import configured_tracking_uri
from pipeline.tracking.unfinished import UnfinishedRun, mark_killed, unfinished_runs

T = TypeVar("T")

FLOW_PREFIX = "bandcast-"
# A living run sends Prefect a heartbeat every three minutes, but a laptop may sleep through the night.
_LONGEST_SILENCE = timedelta(days=1)
_UNDER_WAY = {"type": {"any_": [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]}}
_GONE = "Its process ended before the run did."


def settle(name: str | None, stopped_on_purpose: bool = False) -> None:
    """It never fails the run that calls it. On a shared MLflow it looks at `name` and the names that have claims."""
    home = bandcast_home()
    try:
        with inspect_claims(home) as claims, get_client(sync_client=True) as client:
            in_use_since = cache(_in_use_since)
            _settle_prefect(client, claims, in_use_since)
            _settle_mlflow(client, claims, in_use_since, name)
            for claim in claims.dead:
                if claim.unattended and not (stopped_on_purpose and claim.name == name):
                    _report_crash(claim)
            for claim in [*claims.dead, *filter(_is_over_here, claims.copied)]:
                discard(home, claim.run_id)
    except Exception as error:
        warn([f"Interrupted runs could not be looked for, and the next run will try again. {type(error).__name__}."])


def read_all(read: Callable[..., list[T]], **filters: Any) -> Iterator[T]:
    """Prefect answers a page at a time."""
    size = 200
    for offset in count(0, size):
        yield from (page := read(**filters, limit=size, offset=offset))
        if len(page) < size:
            return


def _settle_prefect(client: SyncPrefectClient, claims: Claims, in_use_since: Callable[[Path], datetime]) -> None:
    dead = {UUID(claim.run_id) for claim in claims.dead}
    unshared = server_owner() is not None and uses_own_database()

    def is_gone(run: FlowRun) -> bool:
        if run.id in dead or str(run.id) in claims.alive or run.state is None:
            return run.id in dead
        if unshared and run.state.timestamp < in_use_since(prefect_home()):
            return True
        return _is_silent(client, run.id, run.state.timestamp)

    ours = {"flow_filter": FlowFilter(name={"like_": FLOW_PREFIX}), "flow_run_filter": FlowRunFilter(state=_UNDER_WAY)}
    gone = [run.id for run in read_all(client.read_flow_runs, **ours) if is_gone(run)]
    # Tasks go first: if this is interrupted, their flow run is found again.
    for run_id in {*gone, *dead}:
        tasks = TaskRunFilter(flow_run_id={"any_": [run_id]})
        for task in list(read_all(client.read_task_runs, task_run_filter=tasks)):
            if task.state is None or not task.state.is_final():
                client.set_task_run_state(task.id, Crashed(message=_GONE), force=True)
    for run_id in gone:
        if _has_ended(client, str(run_id)) is False:  # it may have ended since it was listed
            client.set_flow_run_state(run_id, Crashed(message=_GONE), force=True)


def _settle_mlflow(
    client: SyncPrefectClient, claims: Claims, in_use_since: Callable[[Path], datetime], name: str | None
) -> None:
    shared = configured_tracking_uri() is not None
    gone = {claim.run_id for claim in [*claims.dead, *([] if shared else claims.copied)]}
    spared = claims.alive | {claim.run_id for claim in claims.copied}
    names = {claim.name for claim in claims.dead} | ({name} if name else set())

    def is_gone(run: UnfinishedRun) -> bool:
        if run.flow_run_id in gone or run.flow_run_id in spared:
            return run.flow_run_id in gone
        if (ended := _has_ended(client, run.flow_run_id)) is not None:
            return ended
        return not shared and run.started < in_use_since(bandcast_home())

    for run in filter(is_gone, unfinished_runs(names if shared else None)):
        mark_killed(run)


def _has_ended(client: SyncPrefectClient, run_id: str) -> bool | None:
    """None if this server does not know the flow run."""
    try:
        state = client.read_flow_run(UUID(run_id)).state
    except (ObjectNotFound, ValueError):
        return None
    return state is not None and state.is_final()


def _is_silent(client: SyncPrefectClient, run_id: UUID, last_change: datetime) -> bool:
    since = datetime.now(UTC) - _LONGEST_SILENCE
    if last_change > since:
        return False
    recent = EventFilter(occurred={"since": since}, any_resource={"id": [f"prefect.flow-run.{run_id}"]})
    return not client.read_events(recent, limit=1).events


def _in_use_since(folder: Path) -> datetime:
    """The start of the oldest process that has a file in `folder` open. No earlier run there can still be alive."""
    folder, starts = folder.resolve(), [datetime.now(UTC)]
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if any(Path(file.path).is_relative_to(folder) for file in process.open_files()):
                starts.append(datetime.fromtimestamp(process.create_time(), UTC))
    return min(starts)


def _is_over_here(copied: Claim) -> bool:
    """A copied claim shields the original's run on a shared MLflow for a while."""
    return configured_tracking_uri() is None or copied.started < datetime.now(UTC) - _LONGEST_SILENCE


def _report_crash(claim: Claim) -> None:
    settings = Settings(name=claim.name, alerts=Alerts(channel=claim.channel))
    reason = (
        f"It started at {claim.started:%F %R} UTC and was killed, as happens when memory runs out or the machine "
        "restarts."
    )
    report_failure(settings, claim.command, reason)

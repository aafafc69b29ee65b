"""What every flow does around its own work."""

import os
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psutil
from prefect import Flow
from prefect.client.schemas import FlowRun, State
from prefect.runtime import deployment, flow_run

from flows.runtime.failures import at_terminal, failures_reported, report_error, settings_of
from flows.runtime.recovery import FLOW_PREFIX, settle
from flows.runtime.server import server_owner
from flows.runtime.workers import workers
from pipeline.home import bandcast_home
from pipeline.store.claims import Claim, claimed

_nested: ContextVar[bool] = ContextVar("nested", default=False)


@contextmanager
def supervised(command: str, arguments: Mapping[str, Any]) -> Iterator[None]:
    """A flow without `data` belongs to no model, and is left to itself."""
    if "data" not in arguments:
        yield
        return
    outermost, deployed = not _nested.get(), deployment.id is not None
    unattended = deployed or not at_terminal()
    with failures_reported(command, arguments, unattended), ExitStack() as stack:
        settings = settings_of(arguments)
        claim = Claim(
            run_id=str(flow_run.id),
            command=command,
            name=str(settings.name),
            started=datetime.now(UTC),
            unattended=outermost and unattended,
            channel=settings.alerts.channel,
        )
        stack.enter_context(claimed(bandcast_home(), claim))
        stack.callback(_nested.reset, _nested.set(True))
        if outermost:
            if deployed and (owner := server_owner()) not in (None, os.getpid()):
                threading.Thread(target=_end_with, args=[owner], daemon=True).start()
            settle(claim.name)
        stack.enter_context(workers(settings.compute))
        yield


def after_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """Prefect calls this in `serve` when a run's process has died, even one that never got as far as its flow."""
    in_its_own_process = flow_run.deployment_id is None or "PREFECT__FLOW_RUN_ID" in os.environ  # as after Ctrl-C
    if not in_its_own_process and "data" in flow_run.parameters:
        settle(None)
        paths = {key: Path(path) for key in ("data", "config") if (path := flow_run.parameters.get(key))}
        report_error(flow.name.removeprefix(FLOW_PREFIX), flow_run.parameters | paths, ChildProcessError(state.message))


def _end_with(ancestor: int) -> None:
    """A killed `serve` takes its server along. A run that went on could record nothing, and would not be redone."""
    while True:
        with suppress(psutil.Error):
            if ancestor not in [parent.pid for parent in psutil.Process().parents()]:
                os._exit(1)
        time.sleep(1)

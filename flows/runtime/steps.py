"""How functions become Prefect flows and tasks."""

import inspect
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import Flow, Task, get_client
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State, TaskRun
from prefect.events.worker import EventsWorker
from prefect.exceptions import ObjectNotFound
from prefect.logging.handlers import APILogWorker
from prefect.utilities.annotations import quote

from flows.runtime.parameters import GuardedFlow
from flows.runtime.recovery import FLOW_PREFIX
from flows.runtime.supervision import after_crash, supervised
from pipeline.errors import LockTimeoutError
from pipeline.tracking.client import is_outage

P = ParamSpec("P")
R = TypeVar("R")

_LASTING = (
    FileNotFoundError, FileExistsError, PermissionError, IsADirectoryError, NotADirectoryError, LockTimeoutError,
)  # fmt: skip
_RECORD_WAIT_SECONDS = 15
_latest: deque[UUID] = deque(maxlen=1)


class Step(Task[..., Any]):
    """A task that neither hashes its arguments nor searches them for futures: they hold whole data sets."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return super().__call__(*map(quote, args), **{key: quote(value) for key, value in kwargs.items()})


def step(name: str, retry_delays: Sequence[float] = (2, 10)) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A task that is retried after a passing fault, so the function must be safe to repeat."""
    return lambda function: Step(
        function,
        name=name,
        task_run_name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(retry_delays),
        retry_delay_seconds=list(retry_delays),
        retry_condition_fn=_worth_retrying,
        on_completion=[_remember],
        on_failure=[_remember],
    )


def command(name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """A flow that first settles what killed runs left, and reports its own failure."""

    def decorate(function: Callable[P, R]) -> Flow[P, R]:
        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> R:
            with supervised(name, inspect.signature(function).bind(*args, **kwargs).arguments):
                return function(*args, **kwargs)

        return GuardedFlow(run, name=f"{FLOW_PREFIX}{name}", persist_result=False, on_crashed=[after_crash])

    return decorate


def is_passing(error: BaseException) -> bool:
    """Whether trying again might help. It cannot with bad data or a bug."""
    return is_outage(error) or (isinstance(error, OSError) and not isinstance(error, _LASTING))


def await_records() -> bool:
    """Task states travel as events, which a server stopped too early would lose. True once the last is stored."""
    deadline = time.monotonic() + _RECORD_WAIT_SECONDS
    EventsWorker.drain_all(_RECORD_WAIT_SECONDS)
    APILogWorker.drain_all(_RECORD_WAIT_SECONDS)
    if not _latest:
        return True
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            with suppress(ObjectNotFound):
                state = client.read_task_run(_latest[0]).state
                if state is not None and state.is_final():
                    return True
            time.sleep(0.1)
    return False


def _worth_retrying(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and is_passing(state.data)


def _remember(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> None:
    _latest.append(task_run.id)

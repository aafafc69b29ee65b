"""Independent pieces of work as Prefect tasks: in turn, or on Dask where `compute.dask` is set."""

import logging
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from flows.runtime.server import HOST
from flows.runtime.steps import step
from pipeline.settings import Settings

R = TypeVar("R")
_runner: ContextVar[Any] = ContextVar("runner", default=None)


def run_each(
    settings: Settings,
    function: Callable[..., R],
    shared: tuple[Any, ...],
    items: Iterable[Any],
    on_done: Callable[[int], None] = lambda count: None,
) -> list[R]:
    """`function(*shared, item)` for each item, in order. Dask runs it again if a worker dies, so it must be pure."""
    task = step(function.__name__.strip("_").replace("_", " "))(_perform)
    job = partial(function, *shared)
    with workers(settings):
        runner = _runner.get()
        if runner is None:
            waits = [partial(task, job, item) for item in items]
        else:
            # Sent once. Unlike scattered data, the scheduler can rebuild it after losing the worker that held it.
            sent = runner.client.submit(pickle.loads, pickle.dumps(job), pure=False)
            waits = [runner.submit(task, {"job": sent, "item": item}).result for item in items]
        results: list[R] = []
        for wait in waits:
            on_done(len(results))
            results.append(wait())
        return results


@contextmanager
def workers(settings: Settings) -> Iterator[None]:
    """Keeps the same Dask workers for every `run_each` inside it."""
    if settings.compute.dask is None or _runner.get() is not None:
        yield
        return
    import dask
    from prefect_dask import DaskTaskRunner

    if settings.compute.dask == "local":
        runner = DaskTaskRunner(
            cluster_kwargs={
                "n_workers": settings.compute.workers,
                "threads_per_worker": 1,
                "memory_limit": None,
                "host": HOST,
                "dashboard_address": f"{HOST}:0",
                "scheduler_kwargs": {"dashboard": False},
                "silence_logs": logging.CRITICAL,
            }
        )
    else:
        runner = DaskTaskRunner(address=settings.compute.dask)
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}), runner:
        token = _runner.set(runner)
        try:
            yield
        finally:
            _runner.reset(token)


def _perform(job: Callable[[Any], R], item: Any) -> R:
    return job(item)

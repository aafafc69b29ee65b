"""Independent pieces of work as Prefect tasks: in turn, or on Dask where `compute.dask` is set."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from flows.runtime.steps import step
from flows.runtime.workers import workers
from pipeline.settings import Settings

R = TypeVar("R")


def run_each(
    settings: Settings,
    function: Callable[..., R],
    shared: tuple[Any, ...],
    items: Iterable[Any],
    on_done: Callable[[int], None] = lambda count: None,
    in_parts: bool = False,
) -> list[R]:
    """`function(*shared, item)` for each item, in order. Dask runs it again if a worker dies, so it must be pure.

    With data that are `in_parts`, the items run in turn, and it is their parts that the workers share.

    The Prefect tasks stay in this process and wait for Dask. On a worker, a task would report to this process's
    address for Prefect, which other machines may not reach.
    """
    task = step(function.__name__.strip("_").replace("_", " "))(_perform)
    job = partial(function, *shared)
    with workers(settings.compute) as own:
        if in_parts or not own.compute.dask:
            calls: list[Callable[[], R]] = [partial(job, item) for item in items]
        else:
            sent = own.send(job)
            calls = [own.start(sent, item) for item in items]
        results: list[R] = []
        for call in calls:
            on_done(len(results))
            results.append(task(call))
        return results


def _perform(call: Callable[[], R]) -> R:
    return call()

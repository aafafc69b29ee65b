"""What a command has for work in parts: scratch space, and Dask's workers where `compute.dask` is set."""

import logging
import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property
from itertools import islice
from typing import Any

from flows.runtime.console import detailed_progress
from flows.runtime.server import HOST
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.parallel import executed_by
from pipeline.scratch import Scratch
from pipeline.settings.compute import Compute
from pipeline.store.scratch_space import scratch_space

_QUEUED_A_THREAD = 3  # enough to keep a worker busy, and so few that results do not pile up
_DASK_SETTINGS = {
    "distributed.admin.large-graph-warning-threshold": "2GB",
    # By default Dask's workers hand every freed array back to the system, and must then fault in the next one anew.
    "distributed.nanny.pre-spawn-environ": {
        "MALLOC_TRIM_THRESHOLD_": 2**29,
        "MALLOC_MMAP_THRESHOLD_": 2**25,
        **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1),
    },
}
_SHARED_STORAGE = "Every worker must see the data and BANDCAST_HOME under the same paths as the command does."


class Workers:
    """Dask starts when it is first needed, so a small shop's forecast never waits for it."""

    def __init__(self, compute: Compute, scratch: Scratch, stack: ExitStack) -> None:
        self.compute, self.scratch, self._stack = compute, scratch, stack

    @cached_property
    def runner(self) -> Any:
        """Prefect's task runner for Dask."""
        import dask
        from prefect_dask import DaskTaskRunner

        self._stack.enter_context(dask.config.set(_DASK_SETTINGS))
        if self.compute.dask != "local":
            return self._stack.enter_context(DaskTaskRunner(address=self.compute.dask))
        cluster = {
            "n_workers": self.compute.workers,
            "threads_per_worker": 1,
            "memory_limit": None,
            "host": HOST,
            "dashboard_address": f"{HOST}:0",
            "scheduler_kwargs": {"dashboard": False},
            "silence_logs": logging.CRITICAL,
        }
        return self._stack.enter_context(DaskTaskRunner(cluster_kwargs=cluster))

    def send(self, job: Callable[[Any], Any]) -> Any:
        """Sent once. Unlike scattered data, the scheduler can rebuild it after losing the worker that held it."""
        return self.runner.client.submit(pickle.loads, pickle.dumps(job), pure=False)

    def start(self, job: Any, item: Any) -> Callable[[], Any]:
        """Starts a job that was sent on one item. Returns a call that waits for it and, if repeated, does it again."""
        started = [self._submit(job, item)]

        def result() -> Any:
            with _deaths_explained("Give the workers more."):
                return (started.pop() if started else self._submit(job, item)).result()

        return result

    def _submit(self, job: Any, item: Any) -> Any:
        return self.runner.client.submit(_work_on, job, pickle.dumps(item), pure=False)

    def execute(self, title: str, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """The executor of `pipeline.parallel`. Parts are no Prefect tasks, since a chain's run has thousands."""
        results = self._on_dask(function, items) if self.compute.dask else map(function, items)
        with detailed_progress(title) as show:
            show(f"0 of {len(items)} parts")
            for done, result in enumerate(results, 1):
                show(f"{done} of {len(items)} parts")
                yield result

    def _on_dask(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        from distributed import as_completed

        client, job = self._client, self.send(function)
        waiting, running, finished = iter(enumerate(items)), dict[Any, int](), dict[int, Any]()
        arriving = as_completed(loop=client.loop)
        queued = _QUEUED_A_THREAD * max(sum(client.nthreads().values()), 1)
        try:
            for position in range(len(items)):
                while position not in finished:
                    for at, item in islice(waiting, max(queued - len(running) - len(finished), 0)):
                        future = self._submit(job, item)
                        running[future] = at
                        arriving.add(future)
                    # Results are fetched as they come, so that a worker that dies takes none with it.
                    future = next(arriving)
                    with _deaths_explained("Give the workers more, or lower compute.part_size."):
                        finished[running.pop(future)] = future.result()
                    client.cancel(future)  # or the scheduler would work it out again if that worker died
                yield finished.pop(position)
        except FileNotFoundError as error:
            raise InputError(f"compute.dask: a worker cannot find {error.filename}. {_SHARED_STORAGE}") from error
        finally:
            client.cancel(list(running))

    @cached_property
    def _client(self) -> Any:
        client = self.runner.client
        if blind := [at for at, sees in client.run(os.path.isdir, str(self.scratch.folder)).items() if not sees]:
            raise InputError(f"compute.dask: the worker {blind[0]} cannot see {self.scratch.folder}. {_SHARED_STORAGE}")
        return client


_current: ContextVar[Workers | None] = ContextVar("workers", default=None)


@contextmanager
def workers(compute: Compute) -> Iterator[Workers]:
    """Those of the command that is running, or else new ones that last as long as the block."""
    if current := _current.get():
        yield current
        return
    with ExitStack() as stack:
        own = Workers(compute, stack.enter_context(scratch_space(bandcast_home())), stack)
        stack.callback(_current.reset, _current.set(own))
        with executed_by(own.execute):
            yield own


@contextmanager
def _deaths_explained(remedy: str) -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker as error:
        raise InputError(
            f"compute.dask: every worker that took up one of the jobs died, most likely for want of memory. {remedy}"
        ) from error


def _work_on(job: Callable[[Any], Any], item: bytes) -> Any:
    """The item comes pickled, or Dask would search it for tasks."""
    return job(pickle.loads(item))

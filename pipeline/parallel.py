"""Independent pieces of work. They run in turn, unless the caller has installed another way to run them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from pipeline.scratch import AtHand

Item = TypeVar("Item")
Result = TypeVar("Result")
Executor = Callable[[str, Callable[[Any], Any], Sequence[Any]], Iterator[Any]]
_executor: ContextVar[Executor | None] = ContextVar("executor", default=None)


def each(title: str, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The results in the order of the items, as they become ready. The `title` is shown with the progress.

    The function may run in another process, and more than once. So it must be picklable and safe to repeat, and should
    return little: large results belong in a `Scratch`.
    """
    executor = _executor.get()
    small = len(items) <= 1 or all(isinstance(item, AtHand) for item in items)
    return map(function, items) if small or executor is None else executor(title, function, items)


@contextmanager
def executed_by(executor: Executor | None) -> Iterator[None]:
    token = _executor.set(executor)
    try:
        yield
    finally:
        _executor.reset(token)

"""What the user sees: results on standard output, progress and warnings on standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from prefect import get_run_logger
from prefect.exceptions import MissingContextError


def say(text: str) -> None:
    print(text, flush=True)
    _record(logging.INFO, text)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}", file=sys.stderr, flush=True)
        _record(logging.WARNING, warning)


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Names a long step. Yields a call that shows how far it is, which only a terminal displays."""
    live = sys.stderr.isatty()

    def show(detail: str) -> None:
        if live:
            print(f"\r{title}... {detail}\x1b[K", end="", file=sys.stderr, flush=True)

    print(f"{title}...", end="" if live else "\n", file=sys.stderr, flush=True)
    try:
        yield show
    finally:
        if live:
            show("")
            print(file=sys.stderr)


def _record(level: int, text: str) -> None:
    with suppress(MissingContextError):
        get_run_logger().log(level, text)

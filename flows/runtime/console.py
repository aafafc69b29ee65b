"""What the user sees: results on standard output, progress and warnings on standard error."""

import logging
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from prefect import get_run_logger
from prefect.exceptions import MissingContextError

_LOGGED_EVERY = 20  # seconds
_show: ContextVar[Callable[[str], None] | None] = ContextVar("show", default=None)


def say(text: str) -> None:
    print(text, flush=True)
    _record(logging.INFO, text)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}", file=sys.stderr, flush=True)
        _record(logging.WARNING, warning)


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Names a long step. Yields a call that shows how far it is: at once on a terminal, and now and then in a log."""
    with _progress_line(title) as show:
        token = _show.set(show)
        try:
            yield show
        finally:
            _show.reset(token)


@contextmanager
def _progress_line(title: str) -> Iterator[Callable[[str], None]]:
    live, shown_at = sys.stderr.isatty(), time.monotonic()

    def show(detail: str) -> None:
        nonlocal shown_at
        if live:
            _overwrite_line(f"{title}... {detail}", end="")
        if time.monotonic() - shown_at >= _LOGGED_EVERY:
            shown_at = time.monotonic()
            _record(logging.INFO, f"{title}... {detail}")
            if not live:
                print(f"  {detail}", file=sys.stderr, flush=True)

    print(f"{title}...", end="" if live else "\n", file=sys.stderr, flush=True)
    try:
        yield show
    finally:
        if live:
            _overwrite_line(f"{title}...", end="\n")


def _overwrite_line(text: str, end: str) -> None:
    """Spaces clear the rest of the line, since the older console of Windows would print an escape code."""
    width = shutil.get_terminal_size().columns - 1
    print(f"\r{text[:width]:{width}}", end=end, file=sys.stderr, flush=True)


@contextmanager
def detailed_progress(title: str) -> Iterator[Callable[[str], None]]:
    """Like `progress`, but within a long step it only details that one."""
    if outer := _show.get():
        yield lambda detail: outer(f"{title}: {detail}")
    else:
        with _progress_line(title) as show:
            yield show


def _record(level: int, text: str) -> None:
    with suppress(MissingContextError):
        get_run_logger().log(level, text)

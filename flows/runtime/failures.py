"""A command that fails with nobody watching is an incident, until that job next succeeds.

It loads Prefect only once there is an outcome, as the command line needs it before Prefect's server has an address.
"""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings, override
from pipeline.settings.operations import ALERT_VARIABLES

# A failure is filed under the command's first job, and a success mends them all: a daily forecast that works says
# nothing of the weekly training. Other commands may never be repeated, so any success mends their failure.
_JOBS = {
    "daily": ("forecast",),
    "forecast": ("forecast",),
    "weekly": ("train",),
    "train": ("train",),
    "run": ("train", "forecast"),
    "monitor": ("monitor",),
}
_OTHER, _SETTINGS = "other", "settings"
_LONGEST_REASON = 1000
_watching: ContextVar[bool] = ContextVar("watching", default=False)


def at_terminal() -> bool:
    """Whether somebody sees the errors. Under cron or a service manager, nobody does."""
    return sys.stderr is not None and sys.stderr.isatty()


def settings_of(arguments: Mapping[str, Any]) -> Settings:
    return load_settings(arguments["data"], arguments.get("config"), arguments.get("assignments") or ())


@contextmanager
def failures_reported(command: str, arguments: Mapping[str, Any], unattended: bool) -> Iterator[None]:
    """Only the outermost of these acts. Ctrl-C and SIGTERM are neither failures nor successes."""
    if _watching.get():
        yield
        return
    token = _watching.set(True)
    try:
        yield
    except Exception as error:
        if unattended:
            report_error(command, arguments, error)
        raise
    else:
        _succeeded(command, arguments)
    finally:
        _watching.reset(token)


def report_failure(settings: Settings, command: str, reason: str, job: str | None = None) -> None:
    """Unless an open incident already gives this reason, as one for stale sales does."""
    from flows.runtime.alerts import is_known, update

    job, reason = job or _JOBS.get(command, (_OTHER,))[0], reason[:_LONGEST_REASON]
    update(settings, "failure", {} if is_known(settings, reason) else {job: f"The {command} run failed. {reason}"})


def report_error(command: str, arguments: Mapping[str, Any], error: Exception) -> None:
    reason = str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
    if settings := _readable_settings(arguments):
        report_failure(settings, command, reason)
    elif (settings := _stand_in(arguments)).alerts.channel:
        report_failure(settings, command, reason, _SETTINGS)


def _succeeded(command: str, arguments: Mapping[str, Any]) -> None:
    from flows.runtime.alerts import update

    if settings := _readable_settings(arguments):
        # Filed under the stand-in's name. It has no channel here, so that nothing else of that name is sent.
        update(Settings(name=_stand_in(arguments).name), "failure", {_SETTINGS: None})
        update(settings, "failure", dict.fromkeys((*_JOBS.get(command, ()), _OTHER)))


def _readable_settings(arguments: Mapping[str, Any]) -> Settings | None:
    try:
        return settings_of(arguments) if arguments["data"].exists() else None
    except (InputError, OSError):
        return None


def _stand_in(arguments: Mapping[str, Any]) -> Settings:
    """If the settings are what is broken or missing, the environment shows which channel they chose."""
    channel = next((channel for channel, variable in ALERT_VARIABLES.items() if os.environ.get(variable)), None)
    return override(Settings(), {"name": arguments["data"].absolute().stem, "alerts.channel": channel})

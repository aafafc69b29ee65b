"""Tells somebody of each incident, once."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial

from flows.runtime.console import warn
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.settings import Settings
from pipeline.store.incidents import Incident, Kind, deliver, open_incidents, record

_SUBJECTS: dict[Kind, str] = {
    "failure": "a run failed",
    "stale": "sales are missing",
    "drift": "the intervals' coverage has drifted",
    "promotion": "a new model was refused",
    "model": "the champion's files are lost",
    "sales": "the latest sales look wrong",
}


def report(settings: Settings, kind: Kind, problem: str | None) -> None:
    """A problem opens an incident, and None closes it. Whatever is still unsent is then sent. It never raises.

    Where the problem also ends the run, give the error's own text, so that it is not sent again as a failure.
    """
    update(settings, kind, {"": problem})


def update(settings: Settings, kind: Kind, problems: Mapping[str, str | None]) -> None:
    """The same for any number of jobs, each with an incident of its own."""
    home, name, send = bandcast_home(), str(settings.name), partial(_send, settings)
    unrecorded = {job: problem and _without_logins(problem) for job, problem in problems.items()}
    try:
        for job in problems:
            record(home, name, kind, unrecorded[job], job)
            del unrecorded[job]
        deliver(home, name, send)
    except (OSError, InputError) as error:
        warn([f"The incidents of {name} could not be recorded. {error}"])
        for problem in filter(None, unrecorded.values()):  # a full disk is just what somebody should hear of
            send(Incident(kind=kind, problem=problem, since=datetime.now(UTC)))


def is_known(settings: Settings, reason: str) -> bool:
    """Whether an open incident's description holds this text."""
    try:
        incidents = open_incidents(bandcast_home(), str(settings.name))
    except (OSError, InputError):
        return False
    return bool(reason) and any(_without_logins(reason) in incident.problem for incident in incidents)


def _without_logins(text: str) -> str:
    """A server's error may quote its URL, password and all."""
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def _send(settings: Settings, incident: Incident) -> bool:
    if settings.alerts.channel is None:
        return False
    from flows.runtime.channels import Message, notify

    name = str(settings.name)
    message = Message(name, incident.kind, f"Bandcast, {name}: {_SUBJECTS[incident.kind]}", incident.problem)
    try:
        notify(settings.alerts.channel, message)
    except (InputError, ConnectionError) as error:
        warn([f"An alert was not sent, and the next run will try again. {error}"])
        return False
    return True

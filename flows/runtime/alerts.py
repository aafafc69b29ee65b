"""Tells somebody of each incident, once."""

import re
from datetime import UTC, datetime
from functools import partial

from flows.runtime.console import warn
from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.store.incidents import Incident, Kind, deliver, record
from pipeline.tracking.location import bandcast_home

_SUBJECTS: dict[Kind, str] = {
    "failure": "a run failed",
    "stale": "sales are missing",
    "drift": "the intervals' coverage has drifted",
    "promotion": "a new model was refused",
    "model": "the champion's files are lost",
    "sales": "the latest sales look wrong",
}
_LOGIN_IN_URL = re.compile(r"(?<=://)[^/\s]*@")


def report(settings: Settings, kind: Kind, problem: str | None, job: str = "") -> None:
    """A problem opens an incident, and None closes it. Whatever is still unsent is then sent. It never raises.

    Where the problem also ends the run, give the error's own text, so that it is not sent again as a failure.
    """
    home, name, send = bandcast_home(), str(settings.name), partial(_send, settings)
    problem = problem and _LOGIN_IN_URL.sub("", problem)
    unrecorded = problem
    try:
        record(home, name, kind, problem, job)
        unrecorded = None
        deliver(home, name, send)
    except (OSError, InputError) as error:
        warn([f"The incidents of {name} could not be recorded. {error}"])
        if unrecorded:  # a full disk is just what somebody should hear of
            send(Incident(kind=kind, problem=unrecorded, since=datetime.now(UTC)))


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

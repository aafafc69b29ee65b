"""What is wrong with a model at present, and whether anybody has been told: one JSON file for each name."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import BaseModel

from pipeline.data.writing import atomic_path
from pipeline.errors import InputError
from pipeline.model.storage import check_format
from pipeline.store.naming import file_name

INCIDENT_FORMAT = 1
Kind = Literal["failure", "stale", "drift", "promotion", "model", "sales"]


class Incident(BaseModel, frozen=True):
    """`problem` is its latest description. `job` tells apart incidents of one kind that end separately."""

    kind: Kind
    job: str = ""
    problem: str
    since: datetime
    sent: bool = False


def open_incidents(home: Path, name: str) -> list[Incident]:
    """The oldest first."""
    path = _path(home, name)
    try:
        stored = json.loads(path.read_bytes())
        check_format(stored["format"], INCIDENT_FORMAT, path)
        return [Incident.model_validate(entry) for entry in stored["incidents"]]
    except FileNotFoundError:
        return []
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a readable list of incidents. Delete it, and it is made anew.") from error


def record(home: Path, name: str, kind: Kind, problem: str | None, job: str = "") -> None:
    """Opens the incident, or rewords it if it is open. None closes it."""

    def change(incidents: list[Incident]) -> list[Incident]:
        by_key = {(incident.kind, incident.job): incident for incident in incidents}
        if problem is None:
            by_key.pop((kind, job), None)
        elif (kind, job) in by_key:
            by_key[kind, job] = by_key[kind, job].model_copy(update={"problem": problem})
        else:
            by_key[kind, job] = Incident(kind=kind, job=job, problem=problem, since=datetime.now(UTC))
        return list(by_key.values())

    if problem is not None or _path(home, name).exists():
        _update(home, name, change)


def deliver(home: Path, name: str, send: Callable[[Incident], bool]) -> None:
    """Offers `send` each incident that is still unsent. It returns whether it sent it."""

    def attempt(incident: Incident) -> Incident:
        return incident if incident.sent else incident.model_copy(update={"sent": send(incident)})

    if not all(incident.sent for incident in open_incidents(home, name)):
        _update(home, name, lambda incidents: list(map(attempt, incidents)))


def _update(home: Path, name: str, change: Callable[[list[Incident]], list[Incident]]) -> None:
    """Under a lock, so that two runs neither lose an incident nor both send it."""
    path = _path(home, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        before = open_incidents(home, name)
        if (after := change(before)) != before:
            stored = {"format": INCIDENT_FORMAT, "incidents": [incident.model_dump(mode="json") for incident in after]}
            with atomic_path(path) as temporary:
                temporary.write_text(json.dumps(stored, indent=2) + "\n", "utf-8")


def _path(home: Path, name: str) -> Path:
    return home / "incidents" / f"{file_name(name)}.json"

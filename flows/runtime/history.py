"""Removes old flow runs from a local Prefect database.

It works on the file, with or without a server on it. Prefect's API removes no events, and cannot shrink the file.
"""

import json
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

Chooser = Callable[[str, Mapping[str, Any]], bool]

# A deployment's latest completed run stays, or `serve` would take it for missed.
_OLD_RUNS = """
    SELECT run.id, run.parameters FROM flow_run AS run JOIN flow ON flow.id = run.flow_id
    WHERE flow.name LIKE 'bandcast-%' AND run.state_timestamp < :before
    AND run.state_type IN ('COMPLETED', 'FAILED', 'CRASHED', 'CANCELLED')
    AND NOT (run.state_type = 'COMPLETED' AND run.deployment_id IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM flow_run AS later WHERE later.deployment_id = run.deployment_id
        AND later.state_type = 'COMPLETED' AND later.expected_start_time > run.expected_start_time
    ))
"""
# Foreign keys take a run's states and tasks along. A server with a scheduler drops all events after a week anyway.
_REMOVALS = [
    "DELETE FROM log WHERE flow_run_id IN going",
    "DELETE FROM artifact WHERE flow_run_id IN going AND id NOT IN (SELECT latest_id FROM artifact_collection)",
    "DELETE FROM flow_run WHERE id IN going",
    "DELETE FROM event_resources WHERE occurred < :before",
    "DELETE FROM events WHERE occurred < :before",
]


@dataclass(frozen=True)
class Pruned:
    runs: int
    size: int  # in bytes


def prune_history(database: Path, before: datetime, chosen: Chooser, for_real: bool) -> Pruned:
    """`chosen` is asked with each old run's id and parameters. Unless `for_real`, a scratch copy is pruned."""
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        if for_real:
            return _prune(connection, before, chosen)
        with TemporaryDirectory() as scratch, closing(sqlite3.connect(Path(scratch, database.name))) as copy:
            connection.backup(copy)
            return _prune(copy, before, chosen)


def _prune(connection: sqlite3.Connection, before: datetime, chosen: Chooser) -> Pruned:
    moment, size = {"before": f"{before.astimezone(UTC):%F %T.%f}"}, _size(connection)
    old = connection.execute(_OLD_RUNS, moment).fetchall()
    going = [(run_id,) for run_id, parameters in old if chosen(run_id, json.loads(parameters))]
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("CREATE TEMPORARY TABLE going (id PRIMARY KEY)")
    with connection:
        connection.executemany("INSERT INTO going VALUES (?)", going)
        for removal in _REMOVALS:
            connection.execute(removal, moment)
    if connection.execute("PRAGMA freelist_count").fetchone()[0]:
        connection.execute("VACUUM")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return Pruned(len(going), max(0, size - _size(connection)))


def _size(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()[0]

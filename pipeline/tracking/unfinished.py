"""Bandcast's MLflow runs that have not ended."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime

from pipeline.tracking.client import connect
from pipeline.tracking.runs import search_runs


@dataclass(frozen=True)
class UnfinishedRun:
    id: str
    flow_run_id: str
    started: datetime


def unfinished_runs(names: Collection[str] | None) -> list[UnfinishedRun]:
    """Of the models with these names, or of all."""
    return [
        UnfinishedRun(
            run.info.run_id,
            run.data.tags.get("prefect.flow_run_id", ""),
            datetime.fromtimestamp(run.info.start_time / 1000, UTC),
        )
        for run in search_runs(connect(), names, "attributes.status = 'RUNNING'")
    ]


def mark_killed(run: UnfinishedRun) -> None:
    client = connect()
    if client.get_run(run.id).info.status == "RUNNING":  # it may have ended since it was listed
        client.set_terminated(run.id, "KILLED")

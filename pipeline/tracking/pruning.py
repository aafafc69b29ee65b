"""Which of a model's old versions and artifacts can go, and their removal. Runs keep their parameters and metrics."""

from dataclasses import dataclass
from datetime import datetime

import pandas as pd
from mlflow.entities import FileInfo
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from pipeline.lifecycle.versions import Version, expendable
from pipeline.tracking.client import connect
from pipeline.tracking.registry import REGISTRY_TAG, Registry
from pipeline.tracking.runs import search_runs

# What was issued, and why a model was or was not put into service.
_KEPT = {"forecast.csv", "totals.csv", "promotion.json"}
_MODEL = "model"


@dataclass(frozen=True)
class Artifact:
    """A file or folder at the top of a run's artifacts. `size` is in bytes."""

    run_id: str
    store: ArtifactRepository
    path: str
    size: int


@dataclass(frozen=True)
class Surplus:
    name: str
    versions: list[Version]
    artifacts: list[Artifact]


def find_surplus(name: str, before: datetime) -> Surplus:
    """Of the versions registered and the runs started before that moment. It changes nothing."""
    client, registry = connect(), Registry(name)
    champion = registry.champion()
    versions = expendable(registry.versions(), champion.number if champion else None, pd.Timestamp(before))
    if versions:  # somebody relies on a version that they gave an alias
        aliased = registry.aliased()
        versions = [version for version in versions if version.number not in aliased]
    going = {(name, version.number) for version in versions}
    old = f"attributes.start_time < {before.timestamp() * 1000:.0f} AND attributes.status != 'RUNNING'"
    artifacts = []
    for run in search_runs(client, [name], old):
        run_id = run.info.run_id
        store = get_artifact_repository(run.info.artifact_uri, tracking_uri=client.tracking_uri)
        elsewhere = run.data.tags.get(REGISTRY_TAG) != registry.separate  # then its version may well be in use
        for entry in store.list_artifacts(None):
            needed = entry.path == _MODEL and (elsewhere or not registry.versions_from(run_id) <= going)
            if entry.path not in _KEPT and not needed:
                artifacts.append(Artifact(run_id, store, entry.path, _size(store, entry)))
    return Surplus(name, versions, artifacts)


def remove_surplus(surplus: Surplus) -> None:
    """Records go before files, so an interruption leaves no version without its files."""
    registry = Registry(surplus.name)
    for version in surplus.versions:
        registry.delete(version)
    for artifact in surplus.artifacts:
        artifact.store.delete_artifacts(artifact.path)


def _size(store: ArtifactRepository, entry: FileInfo) -> int:
    if entry.is_dir:
        return sum(_size(store, inner) for inner in store.list_artifacts(entry.path))
    return entry.file_size or 0

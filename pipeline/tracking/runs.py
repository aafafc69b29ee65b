"""MLflow runs as objects. MLflow's own active run is global, and concurrent flows would share it."""

import json
import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, Experiment, Metric, Param, RunTag
from mlflow.entities import Run as RunRecord
from mlflow.exceptions import MlflowException
from mlflow.store.entities import PagedList

from pipeline.errors import InputError
from pipeline.model.training import Epoch
from pipeline.tracking.client import check_name, connect
from pipeline.tracking.location import artifact_folder
from pipeline.tracking.relocation import lacks_a_place, place_run
from pipeline.tracking.stores import engine_of, is_database

T = TypeVar("T")

_LONGEST_PARAM = 6000
_OURS = "tags.`mlflow.source.name` LIKE 'bandcast %'"


@dataclass(frozen=True)
class Run:
    """`links` are the tags that child runs inherit."""

    client: MlflowClient
    experiment: Experiment
    id: str
    artifact_uri: str
    links: Mapping[str, str]

    def child(self, name: str) -> AbstractContextManager["Run"]:
        return _open(self.client, self.experiment, name, self.links, {"mlflow.parentRunId": self.id})

    def log_params(self, params: Mapping[str, Any]) -> None:
        """Nested mappings become dotted keys."""
        self.client.log_batch(self.id, params=[Param(key, text[:_LONGEST_PARAM]) for key, text in _flat(params)])

    def log_metrics(self, metrics: Mapping[str, float | None], step: int = 0) -> None:
        self.client.log_batch(self.id, metrics=_points(metrics, step))

    def log_epochs(self, epochs: Iterable[Epoch]) -> None:
        points = [point for epoch in epochs for point in _points(epoch.model_dump(exclude={"number"}), epoch.number)]
        self.client.log_batch(self.id, metrics=points)

    def set_tags(self, tags: Mapping[str, object]) -> None:
        self.client.log_batch(self.id, tags=[RunTag(key, str(value)) for key, value in tags.items()])

    def log_files(self, paths: Iterable[Path]) -> None:
        """Files and folders keep their names."""
        for path in paths:
            self.client.log_artifact(self.id, str(path))

    def log_json(self, name: str, content: Mapping[str, Any]) -> None:
        self.client.log_text(self.id, json.dumps(content, indent=2, ensure_ascii=False, default=str), name)

    def log_dataset(self, name: str, fingerprint: str, source: Path) -> None:
        dataset = Dataset(name, fingerprint, "local", json.dumps({"uri": str(source)}))
        self.client.log_inputs(self.id, [DatasetInput(dataset, [])])


def start_run(experiment: str, name: str, links: Mapping[str, str]) -> AbstractContextManager[Run]:
    client = connect()
    return _open(client, _experiment(client, experiment), name, links, {})


def search_runs(client: MlflowClient, names: Collection[str] | None, condition: str = "") -> list[RunRecord]:
    """The runs that Bandcast made, for the models with these names or for all. Others may share its experiments."""
    found = _all_pages(client.search_experiments) if names is None else map(client.get_experiment_by_name, names)
    ids = [experiment.experiment_id for experiment in found if experiment is not None]
    ours = f"{_OURS} AND {condition}" if condition else _OURS
    return _all_pages(partial(client.search_runs, ids, ours)) if ids else []


def model_names() -> list[str]:
    """The experiments in which Bandcast has made a run."""
    client = connect()
    experiments = _all_pages(client.search_experiments)
    return sorted(each.name for each in experiments if client.search_runs([each.experiment_id], _OURS, max_results=1))


def _all_pages(search: Callable[..., PagedList[T]]) -> list[T]:
    found = list(page := search())
    while page.token:
        found += (page := search(page_token=page.token))
    return found


@contextmanager
def _open(
    client: MlflowClient, experiment: Experiment, name: str, links: Mapping[str, str], tags: Mapping[str, str]
) -> Iterator[Run]:
    info = client.create_run(experiment.experiment_id, run_name=name, tags={**links, **tags}).info
    try:
        artifacts = info.artifact_uri
        if is_database(client.tracking_uri) and lacks_a_place(experiment):  # as `Default` does, which MLflow makes
            artifacts = place_run(engine_of(client.tracking_uri), info.run_id, artifact_folder())
        yield Run(client, experiment, info.run_id, artifacts, links)
    except BaseException as error:
        with suppress(MlflowException):  # the first error is the one to report
            client.set_terminated(info.run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    client.set_terminated(info.run_id)


def _experiment(client: MlflowClient, name: str) -> Experiment:
    check_name(name)
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        # A server chooses where artifacts go. A bare database would put them in the working directory.
        location = artifact_folder().as_uri() if is_database(client.tracking_uri) else None
        kind = {"mlflow.experimentKind": "custom_model_development"}
        try:
            return client.get_experiment(client.create_experiment(name, location, kind))
        except MlflowException:
            experiment = client.get_experiment_by_name(name)  # another run may have got there first
            if experiment is None:
                raise
    if experiment.lifecycle_stage == "deleted":
        raise InputError(
            f"The MLflow experiment {name!r} was deleted. Restore it with `mlflow experiments restore "
            f"--experiment-id {experiment.experiment_id}`, or choose another name with --set name=NAME."
        )
    return experiment


def _points(metrics: Mapping[str, float | None], step: int) -> list[Metric]:
    now = int(time.time() * 1000)
    known = {key: float(value) for key, value in metrics.items() if value is not None}
    return [Metric(key, value, now, step) for key, value in known.items() if math.isfinite(value)]


def _flat(params: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in params.items():
        # Keys below a section can be users' column names, which MLflow may not accept as keys.
        if isinstance(value, Mapping) and not prefix:
            yield from _flat(value, f"{key}.")
        else:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)

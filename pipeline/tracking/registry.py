"""MLflow's registry of one model's versions. The rules for choosing among them are in `pipeline.lifecycle`."""

import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from pipeline.data.any_panel import AnyPanel
from pipeline.data.split_tables import AnyTables
from pipeline.errors import InputError, NewerFormatError
from pipeline.lifecycle.versions import REFERENCE_ROWS, LostModelError, Version, Versions, settings_digest
from pipeline.model.forecaster import Forecaster
from pipeline.model.storage import load_forecaster
from pipeline.tracking.client import check_name, connect
from pipeline.tracking.location import without_secrets
from pipeline.tracking.runs import Run
from pipeline.tracking.stores import REGISTRY, separate_registry_uri, unusable

REGISTRY_TAG = "registry"  # on a run whose model is in a separate registry
_ALIAS = "champion"
_SCORES = re.compile(r"cover_gap|coverage_\d+|quantile_loss")


class Registry:
    """`separate` names the registry if it is not the one beside the runs."""

    def __init__(self, name: str) -> None:
        check_name(name)
        uri = _separate_registry_of(name)
        self.name, self._client, self.separate = name, connect(uri), uri and without_secrets(uri)

    def aliased(self) -> set[int]:
        """The numbers of the versions that have any alias."""
        return set(map(int, self._client.get_registered_model(self.name).aliases.values()))

    def versions_from(self, run_id: str) -> set[tuple[str, int]]:
        """Names and numbers. A version that was copied to another model shares the run's files."""
        return {
            (entry.name, int(entry.version)) for entry in self._client.search_model_versions(f"run_id = '{run_id}'")
        }

    def champion(self) -> Version | None:
        with _unless("RESOURCE_DOES_NOT_EXIST"):
            number = self._client.get_registered_model(self.name).aliases.get(_ALIAS)
            return _version(self._client.get_model_version(self.name, str(number))) if number else None
        return None

    def versions(self) -> Versions:
        # MLflow has no way to quote every name, so the filter has a wildcard for each special character.
        search, token, found = f"name LIKE '{re.sub('[^A-Za-z0-9]', '_', self.name)}'", None, []
        while True:
            page = self._client.search_model_versions(search, page_token=token)
            found += [_version(entry) for entry in page if entry.name == self.name]
            if not (token := page.token):
                return {version.number: version for version in sorted(found, key=lambda version: version.number)}

    def load(self, version: Version) -> Forecaster:
        with self._downloaded(version, "forecaster") as folder:
            try:
                return load_forecaster(folder)
            except NewerFormatError:
                raise
            except InputError as error:
                raise self._lost(version, "damaged") from error

    def training_sales(self, version: Version) -> pd.DataFrame | None:
        with (
            suppress(ValueError, FileNotFoundError),
            self._downloaded(version, "tables") as folder,
            pq.ParquetFile(folder / "sales.parquet") as file,
        ):
            stride = max(-(-file.metadata.num_rows // REFERENCE_ROWS), 1)
            return file.read_row_groups(range(0, file.num_row_groups, stride)).to_pandas()
        return None

    @contextmanager
    def _downloaded(self, version: Version, part: str) -> Iterator[Path]:
        store = get_artifact_repository(version.source, tracking_uri=self._client.tracking_uri)
        if not store.list_artifacts(f"artifacts/{part}"):
            raise self._lost(version, "gone, as happens after `mlflow gc`")
        with tempfile.TemporaryDirectory() as folder:
            yield Path(store.download_artifacts(f"artifacts/{part}", folder))

    def _lost(self, version: Version, how: str) -> LostModelError:
        return LostModelError(f"The files of version {version.number} of {self.name} ({version.source}) are {how}.")

    def register(
        self, run: Run, forecaster: Forecaster, tables: AnyTables, fingerprint: str, panel: AnyPanel | None = None
    ) -> Version:
        """`tables` must be cut at the model's cutoff, like their `panel`, which spares laying them out again.

        The version appears only once its files are all there.
        """
        from pipeline.tracking.packaging import package

        with tempfile.TemporaryDirectory() as folder:
            package(
                forecaster,
                tables,
                panel or forecaster.panel(tables, forecaster.trained_through),
                Path(folder) / "model",
            )
            run.log_files([Path(folder) / "model"])
        with _unless("RESOURCE_ALREADY_EXISTS"):
            self._client.create_registered_model(self.name, description="Daily sales with prediction intervals.")
        settings, through = forecaster.settings, f"{forecaster.trained_through:%Y-%m-%d}"
        description = (
            f"Trained on {len(forecaster.calibration.ids):,} series, with sales from "
            f"{tables.first_sale:%Y-%m-%d} to {through}. Forecasts up to {settings.horizon} days ahead."
        )
        tags = {
            "trained_through": through,
            "horizon": settings.horizon,
            "data_fingerprint": fingerprint,
            "recipe": settings_digest(settings),
        }
        source = f"{run.artifact_uri}/model"
        if self.separate:
            run.set_tags({REGISTRY_TAG: self.separate})
        try:
            return _version(self._client.create_model_version(self.name, source, run.id, tags, description=description))
        except MlflowException as error:
            if not (self.separate and "Invalid model version source" in error.message):
                raise
            raise InputError(
                f"{REGISTRY}: the server {self.separate} refuses the model, since it neither knows the run nor shares "
                "its artifacts. Set MLFLOW_TRACKING_URI to the same server, or give a database as the registry."
            ) from error

    def annotate(self, version: Version, text: str, tags: Mapping[str, object]) -> None:
        """Adds a paragraph to the version's description."""
        number = str(version.number)
        before = self._client.get_model_version(self.name, number).description or ""
        self._client.update_model_version(self.name, number, f"{before}\n\n{text}")
        for key, value in tags.items():
            self._client.set_model_version_tag(self.name, number, key, str(value))

    def record_scores(self, version: Version, metrics: Mapping[str, float]) -> None:
        scores = {name: f"{value:.4g}" for name, value in metrics.items() if _SCORES.fullmatch(name)}
        if scores:
            listed = ", ".join(f"{name} {value}" for name, value in scores.items())
            self.annotate(version, f"Back-test of its settings: {listed}.", scores)

    def set_champion(self, version: Version) -> None:
        self._client.set_registered_model_alias(self.name, _ALIAS, str(version.number))

    def delete(self, version: Version) -> None:
        """Only the record: its files belong to the run that trained it."""
        self._client.delete_model_version(self.name, str(version.number))


def _separate_registry_of(name: str) -> str | None:
    """A model that is already registered beside its runs stays there, or it would lose its champion and its history."""
    if (uri := separate_registry_uri()) is None:
        return None
    client = connect(uri)
    try:
        if _holds(client, name):
            return uri
    except MlflowException as error:
        if error.error_code not in ("FEATURE_DISABLED", "INVALID_PARAMETER_VALUE"):
            raise
        raise unusable(uri, REGISTRY) from error
    if not _holds(connect(), name):
        return uri
    _warn_once(
        f"{REGISTRY} is not used for {name!r}, whose versions are already registered beside its runs. To start afresh "
        f"in {without_secrets(uri)}, choose another name with --set name=NAME."
    )
    return None


def _holds(client: MlflowClient, name: str) -> bool:
    with _unless("RESOURCE_DOES_NOT_EXIST"):
        return client.get_registered_model(name) is not None
    return False


@cache
def _warn_once(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr, flush=True)


def _version(entry: ModelVersion) -> Version:
    if "trained_through" not in entry.tags:
        raise InputError(
            f"Version {entry.version} of the MLflow model {entry.name!r} is not one of Bandcast's. "
            "Choose another name with --set name=NAME."
        )
    tags = entry.tags
    return Version(
        number=int(entry.version),
        trained_through=pd.Timestamp(tags["trained_through"]),
        horizon=int(tags["horizon"]),
        digest=tags["recipe"],
        registered=pd.Timestamp(entry.creation_timestamp, unit="ms", tz="UTC"),
        promotion=tags.get("promotion"),
        replaced=int(tags["replaced"]) if "replaced" in tags else None,
        source=str(entry.source),
    )


@contextmanager
def _unless(code: str) -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        if error.error_code != code:
            raise

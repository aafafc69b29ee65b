"""Registered versions of one model, and which of them is the champion."""

import hashlib
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.model.forecaster import Forecaster
from pipeline.model.storage import MODEL_SETTINGS, load_forecaster
from pipeline.settings import Settings
from pipeline.tracking.client import check_name, connect
from pipeline.tracking.runs import Run

_ALIAS = "champion"
_SCORES = re.compile(r"cover_gap|coverage_\d+|quantile_loss")
_RECIPE = MODEL_SETTINGS - {"name", "horizon"}


@dataclass(frozen=True)
class Version:
    """`replaced` is the version that was champion before this one became it."""

    number: int
    trained_through: pd.Timestamp
    source: str
    replaced: int | None


class Registry:
    def __init__(self, name: str) -> None:
        check_name(name)
        self.name, self._client = name, connect()

    def champion(self) -> Version | None:
        with _unless("RESOURCE_DOES_NOT_EXIST"):
            number = self._client.get_registered_model(self.name).aliases.get(_ALIAS)
            return self.version(int(number)) if number else None
        return None

    def version(self, number: int) -> Version:
        with _unless("RESOURCE_DOES_NOT_EXIST"):
            return _version(self._client.get_model_version(self.name, str(number)))
        raise InputError(f"The model {self.name!r} has no version {number}. `bandcast ui` lists those it has.")

    def newest_until(self, cutoff: pd.Timestamp, settings: Settings) -> Version | None:
        """The version trained with these settings on the most days, none of them after `cutoff`."""
        found: list[Version] = []
        token = None
        while True:
            # The filter holds only a digest, as MLflow has no way to quote every name.
            page = self._client.search_model_versions(f"tags.recipe = '{self._recipe(settings)}'", page_token=token)
            found += [_version(entry) for entry in page if int(entry.tags["horizon"]) >= settings.horizon]
            if not (token := page.token):
                break
        eligible = [version for version in found if version.trained_through <= cutoff]
        return max(eligible, key=lambda version: (version.trained_through, version.number), default=None)

    def load(self, version: Version) -> Forecaster:
        with tempfile.TemporaryDirectory() as folder:
            store = get_artifact_repository(version.source, tracking_uri=self._client.tracking_uri)
            return load_forecaster(Path(store.download_artifacts("artifacts/forecaster", folder)))

    def register(self, run: Run, forecaster: Forecaster, tables: Tables, fingerprint: str) -> Version:
        """`tables` must be cut at the model's cutoff. The version appears only once its files are all there."""
        from pipeline.tracking.packaging import package

        with tempfile.TemporaryDirectory() as folder:
            package(forecaster, tables, Path(folder) / "model")
            run.log_files([Path(folder) / "model"])
        with _unless("RESOURCE_ALREADY_EXISTS"):
            self._client.create_registered_model(self.name, description="Daily sales with prediction intervals.")
        settings, through = forecaster.settings, f"{forecaster.trained_through:%Y-%m-%d}"
        description = (
            f"Trained on {len(forecaster.calibration.ids):,} series, with sales from "
            f"{tables.sales['date'].min():%Y-%m-%d} to {through}. Forecasts up to {settings.horizon} days ahead."
        )
        tags = {
            "trained_through": through,
            "horizon": settings.horizon,
            "data_fingerprint": fingerprint,
            "recipe": self._recipe(settings),
        }
        source = f"{run.artifact_uri}/model"
        return _version(self._client.create_model_version(self.name, source, run.id, tags, description=description))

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

    def promote(self, version: Version) -> None:
        current = self.champion()
        if current is not None and current.number != version.number:
            self._client.set_model_version_tag(self.name, str(version.number), "replaced", str(current.number))
        self._client.set_registered_model_alias(self.name, _ALIAS, str(version.number))

    def roll_back(self, number: int | None = None) -> tuple[Version, Version]:
        """Makes version `number` the champion, by default the one before it. Returns the old and the new champion."""
        current = self.champion()
        if current is None:
            raise InputError(f"There is no champion for {self.name!r} to roll back. Check DATA and BANDCAST_HOME.")
        number = current.replaced if number is None else number
        if number is None:
            raise InputError(
                f"Version {current.number} is the first champion of {self.name!r}, so there is none to go back to. "
                "Name another with --version."
            )
        target = self.version(number)
        self.load(target)  # a version whose files are gone must not take over
        self._client.set_registered_model_alias(self.name, _ALIAS, str(number))
        return current, target

    def _recipe(self, settings: Settings) -> str:
        recipe = self.name + settings.model_dump_json(include=_RECIPE)
        return hashlib.sha256(recipe.encode()).hexdigest()[:16]


def _version(entry: ModelVersion) -> Version:
    if "trained_through" not in entry.tags:
        raise InputError(
            f"Version {entry.version} of the MLflow model {entry.name!r} is not one of Bandcast's. "
            "Choose another name with --set name=NAME."
        )
    replaced = int(entry.tags["replaced"]) if "replaced" in entry.tags else None
    return Version(int(entry.version), pd.Timestamp(entry.tags["trained_through"]), str(entry.source), replaced)


@contextmanager
def _unless(code: str) -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        if error.error_code != code:
            raise

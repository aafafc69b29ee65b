"""The registered versions of one model, and what can be told from their records alone."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from pipeline.errors import InputError
from pipeline.model.forecaster import Forecaster
from pipeline.model.storage import MODEL_SETTINGS
from pipeline.settings import Settings
from pipeline.settings.model import Network, Training

PROMOTED, REFUSED, ROLLED_BACK = "promoted", "refused", "rolled back"
REFERENCE_ROWS = 400_000  # this many rows of a version's sales are enough to recognise its shop


@dataclass(frozen=True)
class Version:
    number: int
    trained_through: pd.Timestamp
    horizon: int
    digest: str  # see `settings_digest`; MLflow has it as the tag `recipe`
    registered: pd.Timestamp  # in UTC
    promotion: str | None = None  # None if it was never considered, like a backfill's model
    replaced: int | None = None  # the champion before this one became it
    source: str = ""


Versions = Mapping[int, Version]


@dataclass(frozen=True)
class Registered:
    version: Version
    model: Forecaster


class LostModelError(InputError):
    """A version's files are gone or damaged."""


class Registry(Protocol):
    """Where versions are kept. It holds no rules."""

    name: str

    def versions(self) -> Versions: ...

    def champion(self) -> Version | None: ...

    def load(self, version: Version) -> Forecaster:
        """Raises LostModelError."""

    def training_sales(self, version: Version) -> pd.DataFrame | None:
        """Returns at most about `REFERENCE_ROWS` rows, or None if the sales are lost."""

    def annotate(self, version: Version, text: str, tags: Mapping[str, object]) -> None:
        """Adds a paragraph to the version's description. The tags `promotion` and `replaced` set those fields."""

    def set_champion(self, version: Version) -> None: ...


def load_version(registry: Registry, version: Version) -> Registered:
    """Raises LostModelError if the version cannot serve."""
    model = registry.load(version)
    if not model.is_finite:
        raise LostModelError(f"Version {version.number} of {registry.name} has weights that are not numbers.")
    return Registered(version, model)


def first_loadable(registry: Registry, candidates: Iterable[Version]) -> Registered | None:
    for version in dict.fromkeys(candidates):
        with suppress(LostModelError):
            return load_version(registry, version)
    return None


def settings_digest(settings: Settings) -> str:
    """A digest that two models share if they differ only in their sales and their horizon."""
    # Registered versions keep their digests, so a setting that came later counts only where it is changed.
    parts: dict[str, Any] = dict.fromkeys(MODEL_SETTINGS - {"name", "horizon"}, True)
    parts["network"] = set(Network.model_fields) - ({"pretrained"} if settings.network.pretrained else set())
    usual = settings.training.sample_size == Training().sample_size
    parts["training"] = set(Training.model_fields) - ({"sample_size"} if usual else set())
    if not settings.past_only:
        del parts["past_only"]
    described = str(settings.name) + settings.model_dump_json(include=parts)
    return hashlib.sha256(described.encode()).hexdigest()[:16]


def lineage(versions: Versions, number: int | None) -> list[Version]:
    """Version `number`, the champion that it replaced, and so on back. Repeated rollbacks visit them in this order."""
    found: list[Version] = []
    while number is not None and number in versions and versions[number] not in found:
        found.append(versions[number])
        number = found[-1].replaced
    return found


def in_good_standing(versions: Versions) -> list[Version]:
    """Returns the versions that were neither refused nor rolled back, from the latest training sales back."""
    good = [version for version in versions.values() if version.promotion in (None, PROMOTED)]
    return sorted(good, key=lambda version: (version.trained_through, version.number), reverse=True)


def reusable_at(versions: Versions, cutoff: pd.Timestamp, settings: Settings) -> list[Version]:
    """Returns the versions with these settings that saw nothing after `cutoff` and need no refit, newest first."""
    digest = settings_digest(settings)
    return [
        version
        for version in in_good_standing(versions)
        if (version.digest == digest and version.horizon >= settings.horizon and version.trained_through <= cutoff)
        and not settings.backtest.refit_due((cutoff - version.trained_through).days)
    ]


def expendable(versions: Versions, champion_number: int | None, before: pd.Timestamp) -> list[Version]:
    """Returns the versions registered `before` a UTC time, except the champion and those a rollback could restore."""
    kept = lineage(versions, champion_number)
    # Where the line is broken, as by deleting a version, the earlier champions are all that is left to fall back on.
    if not kept or kept[-1].replaced is not None:
        kept += [version for version in versions.values() if version.promotion == PROMOTED]
    return [version for version in versions.values() if version.registered < before and version not in kept]

"""Models and calibration state on disk: versioned JSON and plain arrays, never pickle."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from pipeline.data.layout import Layout
from pipeline.data.writing import atomic_path
from pipeline.errors import InputError, NewerFormatError
from pipeline.features.encoding import Encoding
from pipeline.model.calibration import Calibration
from pipeline.model.dependence import Dependence
from pipeline.model.forecaster import Forecaster
from pipeline.model.ledger import Ledger
from pipeline.model.migrations import upgraded, upgraded_offsets
from pipeline.model.network import Architecture
from pipeline.model.prior import Prior
from pipeline.model.training import Epoch
from pipeline.settings import Settings

# Raise a version, and migrate the older ones on loading, whenever the files change. Inputs have their own versions.
MODEL_FORMAT = 4
CALIBRATION_FORMAT = 2
# The rest describe one installation, such as its schedules, and have no place in a model.
MODEL_SETTINGS = {
    "name", "horizon", "levels", "support_levels", "known_ahead", "past_only", "seed",
    "calendar", "features", "network", "training", "calibration",
}  # fmt: skip
_DAMAGE = (OSError, ValueError, KeyError, EOFError, BadZipFile)


def save_forecaster(forecaster: Forecaster, folder: Path) -> None:
    description = {
        "format": MODEL_FORMAT,
        "trained_from": forecaster.trained_from and f"{forecaster.trained_from:%Y-%m-%d}",
        "trained_through": f"{forecaster.trained_through:%Y-%m-%d}",
        "settings": forecaster.settings.model_dump(mode="json", include=MODEL_SETTINGS),
        **{
            part: getattr(forecaster, part).model_dump(mode="json")
            for part in ("layout", "encoding", "architecture", "dependence")
        },
        "epochs": [epoch.model_dump() for epoch in forecaster.epochs],
        "warnings": forecaster.warnings,
    }
    folder.mkdir(parents=True, exist_ok=True)
    _save_arrays(folder / "weights.npz", {"weights": forecaster.weights})
    if forecaster.prior:
        _save_arrays(folder / "prior.npz", forecaster.prior.arrays())
    save_calibration(forecaster.calibration, folder / "calibration.npz")
    # Last, so that a folder with this file is complete.
    with atomic_path(folder / "model.json") as temporary:
        temporary.write_text(json.dumps(description), encoding="utf-8")


def load_forecaster(folder: Path) -> Forecaster:
    try:
        description = json.loads((folder / "model.json").read_text(encoding="utf-8"))
        check_format(description["format"], MODEL_FORMAT, folder)
        description = upgraded(description)
        architecture = Architecture.model_validate(description["architecture"])
        prior = Prior.from_arrays(_load_arrays(folder / "prior.npz")) if architecture.adapts else None
        return Forecaster(
            settings=Settings.model_validate(description["settings"]),
            layout=Layout.model_validate(description["layout"]),
            trained_from=pd.Timestamp(description["trained_from"]) if description["trained_from"] else None,
            trained_through=pd.Timestamp(description["trained_through"]),
            encoding=Encoding.model_validate(description["encoding"]),
            architecture=architecture,
            weights=_load_arrays(folder / "weights.npz")["weights"],
            prior=prior,
            calibration=load_calibration(folder / "calibration.npz"),
            dependence=Dependence.model_validate(description["dependence"]),
            epochs=[Epoch.model_validate(epoch) for epoch in description["epochs"]],
            warnings=description["warnings"],
        )
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{folder}: not a readable model ({error}). Restore the folder, or train again.") from error


def save_calibration(calibration: Calibration, path: Path) -> None:
    header = {
        "format": CALIBRATION_FORMAT,
        "levels": calibration.levels,
        "cutoff": f"{calibration.cutoff:%Y-%m-%d}",
        "ids": calibration.ids,
    }
    ledger = {field.name: getattr(calibration.ledger, field.name) for field in fields(Ledger)}
    _save_arrays(
        path, {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), "offsets": calibration.offsets} | ledger
    )


def load_calibration(path: Path) -> Calibration:
    try:
        arrays = _load_arrays(path)
        header = json.loads(arrays["header"].tobytes())
        check_format(header["format"], CALIBRATION_FORMAT, path)
        return Calibration(
            levels=tuple(header["levels"]),
            cutoff=pd.Timestamp(header["cutoff"]),
            ids=[(store, product) for store, product in header["ids"]],
            offsets=upgraded_offsets(arrays["offsets"], header["format"]),
            ledger=Ledger(*(arrays[field.name] for field in fields(Ledger))),
        )
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: not a readable calibration ({error}). Restore it from a backup.") from error


def check_format(found: int, newest: int, path: Path) -> None:
    if found > newest:
        raise NewerFormatError(
            f"{path}: written in format {found}, and this Bandcast reads up to {newest}. Upgrade it."
        )


def _save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def _load_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)

"""Where MLflow keeps its state."""

import os
import re
from pathlib import Path

from pipeline.home import bandcast_home


def configured_tracking_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def configured_registry_uri() -> str | None:
    return os.environ.get("MLFLOW_REGISTRY_URI") or None


def artifact_folder() -> Path:
    return bandcast_home() / "artifacts"


def without_secrets(uri: str) -> str:
    """For messages and tags. A password can stand before the host or among the options."""
    return re.sub(r"(?<=://)(?!/).*@", "", uri).partition("?")[0]

"""Where state is kept."""

import os
from pathlib import Path


def bandcast_home() -> Path:
    return Path(os.environ.get("BANDCAST_HOME") or ".bandcast").expanduser().resolve()


def configured_tracking_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None

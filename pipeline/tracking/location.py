"""Where MLflow keeps its state."""

import os


def configured_tracking_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None

"""Runs, the model registry and the served model: the only MLflow."""

import os

# MLflow reads these as it is imported.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
# Its default of seven waits four minutes for a server that is gone, and the flows retry as well.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")

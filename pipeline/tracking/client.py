"""The connection to MLflow, what its errors mean, and its UI."""

import os
import sqlite3

import sqlalchemy
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from pipeline.errors import InputError
from pipeline.tracking.location import artifact_folder
from pipeline.tracking.stores import TRACKING, is_database, separate_registry_uri, tracking_uri, unusable

_LONGEST_NAME = 250


def connect(registry_uri: str | None = None) -> MlflowClient:
    """By default its registry is the one beside the runs. `Registry` knows which one holds a model."""
    uri = tracking_uri()
    try:
        return MlflowClient(uri, registry_uri=registry_uri or uri)
    except MlflowException as error:
        if error.error_code != "INVALID_PARAMETER_VALUE":
            raise
        raise unusable(uri, TRACKING) from error


def prepare_stores() -> None:
    """Creates, upgrades or refuses MLflow's databases now, rather than in the middle of the work."""
    tracking_uri()
    separate_registry_uri()


def check_name(name: str) -> None:
    if name.strip() in ("", ".") or name.startswith("..") or set(name) & set("/:") or len(name) > _LONGEST_NAME:
        raise InputError(
            f"MLflow cannot name a model {name!r}. Choose a name of up to {_LONGEST_NAME} characters that has no '/' "
            "or ':' and does not start with dots, for example with --set name=bakery."
        )


def is_outage(error: BaseException) -> bool:
    """Whether MLflow or its database failed, as opposed to refusing the request."""
    if isinstance(error, MlflowException):
        locked = isinstance(error.__cause__, sqlalchemy.exc.OperationalError)
        return locked or error.get_http_status_code() in (429, 500, 502, 503, 504)
    return isinstance(error, sqlalchemy.exc.OperationalError | sqlite3.OperationalError)


def explain_refusal(error: BaseException) -> str | None:
    """The cause and the remedy, if an MLflow server or its proxy did not let Bandcast in."""
    if not isinstance(error, MlflowException) or error.get_http_status_code() not in (401, 403):
        return None
    if "Invalid Host header" in error.message:
        return (
            "The MLflow server does not answer to the name in its URI. Add that host, with its port, to the server's "
            "--allowed-hosts."
        )
    return (
        f"The MLflow server refused access (status {error.get_http_status_code()}). Check MLFLOW_TRACKING_USERNAME and "
        "MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN, and that user's permissions."
    )


def serve_ui(host: str, port: int) -> None:
    from mlflow.cli import server

    # These serve only language models, and the job runner costs several processes.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    os.environ.setdefault("MLFLOW_ENABLE_AI_GATEWAY", "false")
    os.environ["MLFLOW_BACKEND_STORE_URI"] = tracking_uri()
    if (registry := separate_registry_uri()) and is_database(registry):
        os.environ["MLFLOW_REGISTRY_STORE_URI"] = registry
    if os.environ.get("MLFLOW_SERVER_ALLOWED_HOSTS"):  # a proxy's name would replace the addresses on this machine
        os.environ["MLFLOW_SERVER_ALLOWED_HOSTS"] += f",{host}:*,localhost:*"
    artifacts = artifact_folder().as_uri()
    server.main(["--host", host, "--port", str(port), "--workers", "1", "--artifacts-destination", artifacts])

"""The connection to MLflow: a configured server, or SQLite in Bandcast's home."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import sqlalchemy
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.tracking.location import configured_tracking_uri
from pipeline.tracking.relocation import relocate

_LONGEST_NAME = 250


def connect() -> MlflowClient:
    uri = tracking_uri()
    return MlflowClient(uri, registry_uri=uri)


def tracking_uri() -> str:
    """If the home's own database is the one in use, it is created or relocated as needed."""
    database = bandcast_home() / "mlflow.db"
    own = sqlalchemy.URL.create("sqlite", database=str(database)).render_as_string()
    uri = configured_tracking_uri() or own
    if not uri.startswith("sqlite") or Path(sqlalchemy.make_url(uri).database or "").resolve() != database:
        return uri
    if not database.exists():
        database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(database.with_suffix(".lock")):
            if not database.exists():
                _create(database)
    try:
        relocate(database, bandcast_home() / "artifacts")
    except sqlite3.DatabaseError as error:
        if is_outage(error):
            raise
        raise InputError(f"{database}: the database is damaged ({error}). Restore the home from a backup.") from None
    return uri


def _create(database: Path) -> None:
    """Migrates in memory and moves the result into place: it is quicker, and a kill leaves no half-made schema."""
    from mlflow.store.db.utils import _initialize_tables

    draft = database.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(":memory:")) as memory, closing(sqlite3.connect(draft)) as file:
        _initialize_tables(sqlalchemy.create_engine("sqlite://", creator=lambda: memory))
        memory.backup(file)
    draft.replace(database)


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


def serve_ui(host: str, port: int) -> None:
    from mlflow.cli import server

    # These serve only language models, and the job runner costs several processes.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    os.environ.setdefault("MLFLOW_ENABLE_AI_GATEWAY", "false")
    os.environ["MLFLOW_BACKEND_STORE_URI"] = tracking_uri()
    artifacts = (bandcast_home() / "artifacts").as_uri()
    server.main(["--host", host, "--port", str(port), "--workers", "1", "--artifacts-destination", artifacts])

"""Where MLflow keeps runs and models: a server, a database of the user's, or SQLite in Bandcast's home."""

import re
import sqlite3
from functools import cache
from pathlib import Path

import sqlalchemy
from sqlalchemy.exc import ArgumentError, DatabaseError, OperationalError

from pipeline.data.database.address import with_installed_driver
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.tracking.location import (
    artifact_folder,
    configured_registry_uri,
    configured_tracking_uri,
    without_secrets,
)
from pipeline.tracking.relocation import relocate
from pipeline.tracking.schema import LOCK_WAIT_SECONDS, check_other, upgrade_own

TRACKING, REGISTRY = "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"


def tracking_uri() -> str:
    """The store of runs. If it is a database, it is ready for use afterwards."""
    own = sqlalchemy.URL.create("sqlite", database=str(_own_database())).render_as_string()
    return _prepared(configured_tracking_uri() or own, TRACKING)


def separate_registry_uri() -> str | None:
    """The same for the store of models, or None if they are kept with the runs."""
    uri = configured_registry_uri()
    if uri is None or uri == configured_tracking_uri():
        return None
    if _is_own(uri, REGISTRY) and _is_own(tracking_uri(), TRACKING):
        return None
    return _prepared(uri, REGISTRY)


def is_database(uri: str) -> bool:
    return re.match(r"(sqlite|postgres|postgresql|mysql|mssql)[+:]", uri) is not None


@cache
def engine_of(uri: str) -> sqlalchemy.Engine:
    """It keeps no connection open between uses."""
    options = {"timeout": LOCK_WAIT_SECONDS} if uri.startswith("sqlite") else {}
    return sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool, connect_args=options)


def unusable(uri: str, variable: str) -> InputError:
    return InputError(
        f"{variable}: MLflow cannot use {without_secrets(uri)!r}. Give a server, as in http://HOST:5000, or a "
        "database, as in postgresql://USER@HOST/NAME or sqlite:////PATH/mlflow.db."
    )


def _own_database() -> Path:
    return bandcast_home() / "mlflow.db"


def _is_own(uri: str, variable: str) -> bool:
    return uri.startswith("sqlite") and Path(_parsed(uri, variable).database or "").resolve() == _own_database()


def _parsed(uri: str, variable: str) -> sqlalchemy.URL:
    try:
        return sqlalchemy.make_url(uri)
    except (ArgumentError, ValueError):
        raise unusable(uri, variable) from None


def _prepared(uri: str, variable: str) -> str:
    if _is_own(uri, variable):
        _prepare_own(uri)
        return uri
    return _prepare_other(uri, variable, artifact_folder()) if is_database(uri) else uri


def _prepare_own(uri: str) -> None:
    try:
        upgrade_own(_own_database(), engine_of(uri))
        relocate(engine_of(uri), artifact_folder(), own=True)
    except (OperationalError, sqlite3.OperationalError):
        raise  # a lock or a full disk, which may pass
    except (DatabaseError, sqlite3.DatabaseError) as error:
        raise InputError(
            f"{_own_database()}: the database is damaged ({getattr(error, 'orig', error)}). "
            "Restore the home from a backup."
        ) from None


@cache
def _prepare_other(uri: str, variable: str, artifacts: Path) -> str:
    """Once in a process, since it may be large and far away. Returns the URI with a driver that is installed."""
    url = _parsed(uri, variable)
    if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
        return uri  # MLflow will create it
    if (chosen := with_installed_driver(url)) != url:
        uri = chosen.drivername + uri.removeprefix(url.drivername)
    try:
        engine = engine_of(uri)
    except ArgumentError:
        raise unusable(uri, variable) from None
    except ImportError as error:
        raise InputError(
            f"{variable}: the database's driver is missing ({error}). Install it; for PostgreSQL that is the extra "
            "'bandcast[postgres]'."
        ) from None
    if check_other(engine, variable):
        relocate(engine, artifacts, own=False)
    return uri

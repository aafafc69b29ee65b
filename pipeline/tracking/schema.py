"""The schema of MLflow's databases. The home's own is created and upgraded here, and any other is only checked.

This must come before MLflow opens one. MLflow refuses some older schemas, and upgrades others without a backup.
"""

import shlex
import sqlite3
import sys
from contextlib import closing
from functools import cache
from pathlib import Path

import mlflow
import sqlalchemy
from alembic.script import ScriptDirectory
from filelock import FileLock
from mlflow.store.db import utils as migrations

from pipeline.errors import InputError, NewerFormatError
from pipeline.settings.database import holds_password
from pipeline.tracking.location import without_secrets

LOCK_WAIT_SECONDS = 60


def upgrade_own(database: Path, engine: sqlalchemy.Engine) -> None:
    """Creates the database, or backs it up and upgrades it. One that is up to date is only read."""
    if database.exists() and _revision(engine, str(database)) == _known_revisions()[0]:
        return
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_suffix(".lock")):
        if (revision := _revision(engine, str(database))) != _known_revisions()[0]:
            _migrate(database, revision)


def check_other(engine: sqlalchemy.Engine, variable: str) -> bool:
    """Whether it has MLflow's tables yet. Others may use it with an older MLflow, so upgrading is for its owner."""
    url, name = engine.url, f"{variable} ({without_secrets(str(engine.url))})"
    revision = _revision(engine, name)
    if revision in (None, _known_revisions()[0]):
        return revision is not None
    backup = {"sqlite": " by copying the file", "postgresql": " with pg_dump"}.get(url.get_backend_name(), "")
    shown = url.difference_update_query([key for key, value in url.query.items() if holds_password(f"{key}={value}")])
    # The interpreter is named because another `mlflow` on the PATH may be the older one.
    upgrade = shlex.join([sys.executable, "-m", "mlflow", "db", "upgrade", str(shown)])
    raise InputError(
        f"{name}: the database is from an MLflow older than {mlflow.__version__}, and Bandcast has not changed it. "
        f"Stop whatever uses it, back it up{backup}, and run this{', with the password for ***' * bool(url.password)}:"
        f"\n  {upgrade}\nAn older MLflow cannot open it afterwards."
    )


@cache
def _known_revisions() -> list[str]:
    """Alembic's names for the schemas that the installed MLflow knows, the newest first."""
    scripts = ScriptDirectory.from_config(migrations._get_alembic_config(db_url=""))
    return [script.revision for script in scripts.walk_revisions()]


def _revision(engine: sqlalchemy.Engine, name: str) -> str | None:
    """None if MLflow has not made its tables."""
    with engine.connect() as connection:
        if not sqlalchemy.inspect(connection).has_table("alembic_version"):
            return None
        revision = connection.scalar(sqlalchemy.text("SELECT version_num FROM alembic_version"))
    if revision is not None and revision not in _known_revisions():
        raise NewerFormatError(
            f"{name}: MLflow {mlflow.__version__} does not know this database's schema ({revision}), so a newer MLflow "
            "or another program has made it. Upgrade Bandcast, restore a backup, or use another database."
        )
    return revision


def _migrate(database: Path, revision: str | None) -> None:
    """Migrates in memory, which is quicker, and writes back in one transaction, so a kill leaves no half-made schema.

    The file itself stays, since a UI may have it open.
    """
    backup = database.with_name(f"{database.name}.{revision or 'unversioned'}.backup")
    with (
        closing(sqlite3.connect(database, timeout=LOCK_WAIT_SECONDS)) as file,
        closing(sqlite3.connect(":memory:")) as memory,
    ):
        # The lock lasts until the file is closed. Whatever another process wrote meanwhile would be lost.
        file.executescript("BEGIN EXCLUSIVE; PRAGMA locking_mode = EXCLUSIVE; COMMIT")
        used = file.execute("SELECT 1 FROM sqlite_master").fetchone() is not None
        if used:
            with closing(sqlite3.connect(backup)) as copy:
                file.backup(copy)
            file.backup(memory)
            print(f"Upgrading MLflow's database. A backup of it is in {backup}.", file=sys.stderr, flush=True)
        try:
            migrations._initialize_tables(sqlalchemy.create_engine("sqlite://", creator=lambda: memory))
        except Exception as error:
            if not used:
                raise
            raise InputError(
                f"{database}: MLflow {mlflow.__version__} could not upgrade the database, which is unchanged. "
                f"Mend what it reports, or go back to the release that last used this home. {error}"
            ) from error
        memory.backup(file)

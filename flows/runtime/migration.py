"""Brings the local Prefect server's database up to date, whichever database that is."""

from pathlib import Path
from typing import Any


async def migrate(home: Path, allowed: bool) -> None:
    """Never by two servers of one `home` at a time. Unless `allowed`, it only makes sure that there are tables.

    Even a migration with nothing to do is slow. So a file for each version of Prefect keeps the revision that its
    migration ends at, and a database that reports that revision is left alone.
    """
    import prefect
    from filelock import FileLock
    from prefect.server.database import provide_database_interface

    database, latest = provide_database_interface(), home / f"migrated-{prefect.__version__}"
    with FileLock(home / "migration.lock"):
        revision = await _revision(database)
        if revision is None and not allowed:
            raise LookupError("it has no tables, and PREFECT_SERVER_DATABASE_MIGRATE_ON_START forbids making them")
        if allowed and not (latest.exists() and latest.read_text() == revision):
            await database.create_db()
            latest.write_text(await _revision(database) or "")


async def _revision(database: Any) -> str | None:
    """Alembic's name for the database's schema, or None if it has none yet."""
    import sqlalchemy

    async with (await database.engine()).connect() as connection:
        if not await connection.run_sync(lambda plain: sqlalchemy.inspect(plain).has_table("alembic_version")):
            return None
        return await connection.scalar(sqlalchemy.text("SELECT version_num FROM alembic_version"))

"""Each table's sources, whether they lie in the data folder or in a database."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.data.findings import Finding, refuse
from pipeline.data.reading.folder import find_files
from pipeline.data.reading.formats.archives import Source
from pipeline.data.reading.log import Log
from pipeline.settings import Settings


@contextmanager
def table_sources(
    path: Path, settings: Settings, log: Log, within: Path | None = None
) -> Iterator[dict[str, list[Source]]]:
    """A database's tables are Parquet files that last as long as the block, by default in the temporary folder."""
    files = files_beside_database(path, settings, log)
    if not settings.database.inputs:
        yield files
        return
    from pipeline.data.database.address import Address
    from pipeline.data.database.fetching import fetch_tables

    if within:
        within.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="bandcast-", dir=within) as folder:
        fetched = fetch_tables(settings.database, Address(settings.database, path), Path(folder), log)
        refuse(log.errors)
        yield files | fetched


def files_beside_database(path: Path, settings: Settings, log: Log, loose: bool = False) -> dict[str, list[Source]]:
    """As `find_files`, but it refuses a file of a table that the database gives."""
    database = settings.database
    if not (database.inputs or database.url):
        return find_files(path, log, loose)
    from pipeline.data.database.address import Address

    files = find_files(path, log, loose, "sales" not in database.inputs, Address(database, path).files)
    refuse(
        [
            Finding(files[table][0].name, f"{setting} gives this table too. Remove the file, or that setting.")
            for table, setting in database.inputs.items()
            if files.get(table)
        ]
    )
    return files

"""The input tables, from a database into Parquet files, so that one reader serves both."""

from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.data.database.address import Address
from pipeline.data.database.columns import common_type, widened
from pipeline.data.database.connections import Transaction, reading
from pipeline.data.database.streams import stream
from pipeline.data.findings import listing, shorten
from pipeline.data.reading import limits
from pipeline.data.reading.formats.archives import Source, on_disk
from pipeline.data.reading.log import Log, Unreadable
from pipeline.scratch import Kept, Scratch, discard
from pipeline.settings.database import Database, split_name

_GROUP_ROWS, _GROUP_BYTES = 1_000_000, 2**27


def fetch_tables(database: Database, address: Address, folder: Path, log: Log) -> dict[str, list[Source]]:
    """The files are written into `folder`. A table without rows has none."""
    found: dict[str, list[Source]] = {}
    with reading(address) as transaction:
        for table, setting in database.inputs.items():
            if given := database.tables.get(table):
                name, query = f"table {shorten(given)}", f"SELECT * FROM {transaction.quoted(*split_name(given))}"
            else:
                name, query = f"{table} query", str(database.queries[table])
            path = folder / f"{table}.parquet"
            with log.attempt():
                if _fetch(transaction, query, name, setting, path):
                    found[table] = [on_disk(path, name)]
                elif table == "sales":
                    raise Unreadable(name, f"there are no rows in {address.name}. Check {setting}.")
                else:
                    log.notes.append(f"{name}: there are no rows.")
    return found


def _fetch(transaction: Transaction, query: str, name: str, setting: str, path: Path) -> int:
    """Returns the number of rows."""
    spool = _Spool(name, Scratch(path.parent))
    with transaction.explaining(name, f"Correct {setting}, or grant this user the right to read it."):
        stream(transaction, query, spool.add)
    if spool.rows:
        spool.write(path)
    return spool.rows


class _Spool:
    """Batches wait on disk, since a column's type is known only after its last row."""

    def __init__(self, name: str, scratch: Scratch) -> None:
        self.rows, self._name, self._scratch = 0, name, scratch
        self._batches: list[Kept[pa.Table]] = []
        self._types: dict[str, set[pa.DataType]] = {}

    def add(self, batch: pa.Table) -> None:
        if repeated := [name for name, count in Counter(batch.column_names).items() if count > 1]:
            raise Unreadable(self._name, f"several columns are named {listing(repeated)}. Rename them with AS.")
        self.rows += len(batch)
        limits.check_size(self._name, self.rows, limits.ROWS, "rows")
        for field in batch.schema:
            self._types.setdefault(field.name, set()).add(field.type)
        self._batches.append(self._scratch.keep(batch))

    def write(self, path: Path) -> None:
        schema = pa.schema({name: common_type(kinds) for name, kinds in self._types.items()})
        group = schema.empty_table()
        with pq.ParquetWriter(path, schema) as writer:
            for kept in self._batches:
                batch = kept.load()
                discard(kept)
                columns = [widened(batch[field.name], field.type) for field in schema]
                group = pa.concat_tables([group, pa.table(columns, schema=schema)])
                if len(group) >= _GROUP_ROWS or group.nbytes >= _GROUP_BYTES or kept is self._batches[-1]:
                    writer.write_table(group, len(group))
                    group = schema.empty_table()

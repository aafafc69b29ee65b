"""Parquet, as notebooks and warehouses write it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.data.reading import limits
from pipeline.data.reading.formats.archives import Source
from pipeline.data.reading.log import Unreadable

PARQUET = b"PAR1"
# How Spark, Dask, Arrow, DuckDB, Snowflake, BigQuery, Redshift and Hive name the pieces of one table.
_PIECE = re.compile(r"(?i)(part[-._]\d|data_\d|[\da-f]{32}-\d|.*\d{12}\.|\d{4}_part_\d).*parquet$|\d{6}_\d+$")


def is_part(entry: Path) -> bool:
    """Whether a file or a folder is named like a piece or a partition of a dataset."""
    return bool(re.match(r"[^=]+=", entry.name) if entry.is_dir() else _PIECE.match(entry.name))


def datasets(sources: list[Source]) -> dict[str, list[Source]]:
    """The files by name, with the pieces in one folder under a common name.

    Separate exports may overlap, so that like rows in them are one sale. Like rows in pieces are two.
    """
    grouped: dict[str, list[Source]] = {}
    for source in sources:
        path = PurePosixPath(source.name)
        within = path.suffix.lower() == path.parent.suffix.lower() == ".parquet"
        grouped.setdefault(str(path.with_name("*")) if within or _PIECE.match(path.name) else source.name, []).append(
            source
        )
    return {parts[0].name if len(parts) == 1 else name: parts for name, parts in grouped.items()}


def read_parquet(pieces: list[bytes], file: str) -> pd.DataFrame:
    with refusing_bad_parquet(file):
        parts = [parquet_file(pa.BufferReader(data)) for data in pieces]
        limits.check_size(file, sum(part.metadata.num_rows for part in parts), limits.ROWS, "rows")
        return as_frame([in_plain_types(part.read(), part) for part in parts])


def parquet_file(stream: pa.NativeFile) -> pq.ParquetFile:
    # Without a buffer, a row group's column is fetched whole, however few of its rows are asked for.
    return pq.ParquetFile(stream, coerce_int96_timestamp_unit="us", buffer_size=2**20, pre_buffer=False)


def as_frame(tables: list[pa.Table]) -> pd.DataFrame:
    table = pa.concat_tables(tables, promote_options="permissive")
    return table.to_pandas(date_as_object=False, integer_object_nulls=True, split_blocks=True)


@contextmanager
def refusing_bad_parquet(file: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise Unreadable(file, f"the file cannot be read as Parquet ({error}). Export it again.") from None


def in_plain_types(table: pa.Table, part: pq.ParquetFile) -> pa.Table:
    instants = {column.path for column in part.schema if column.physical_type == "INT96"}
    for at, field in enumerate(table.schema):
        if field.name in instants:  # the type has no room for a zone: Spark and Hive write UTC
            table = table.set_column(at, field.name, table.column(at).cast(pa.timestamp("us", "UTC")))
        elif pa.types.is_decimal(field.type):
            table = table.set_column(at, field.name, _numbers(table.column(at)))
    return table


def _numbers(decimals: pa.ChunkedArray) -> pa.ChunkedArray:
    """By way of text, which gives the nearest float. A whole number may be a long id, which a float would round."""
    digits = decimals.cast(pa.string())
    try:
        return digits.cast(pa.float64() if decimals.type.scale else pa.int64())
    except pa.ArrowInvalid:
        return digits

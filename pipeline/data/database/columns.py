"""A database's values as Arrow columns. What has no plain type becomes text, which is then read like a CSV file's."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.data.reading.cells import as_text

LOCAL_TIME, INSTANT = pa.timestamp("us"), pa.timestamp("us", "UTC")
_PLAIN = (pa.null(), pa.bool_(), pa.int64(), pa.float64(), pa.string(), pa.date32(), LOCAL_TIME)


def column_of(values: Sequence[object]) -> pa.Array:
    """Makes a column from a driver's Python objects. In SQLite, one column may hold any mix of types."""
    with suppress(pa.ArrowException, OverflowError, TypeError):
        column = pa.array(values)
        if column.type in _PLAIN:
            return column
        if pa.types.is_timestamp(column.type):
            return column.cast(INSTANT)
        if pa.types.is_decimal(column.type):
            return decimals(column.cast(pa.string()))
    return _texts(values)


def decimals(digits: pa.Array) -> pa.Array:
    """A whole number may be a long id, which a float would round."""
    whole = not pc.any(pc.match_substring_regex(digits, r"[^-\d]")).as_py()
    return parsed(digits, pa.int64() if whole else pa.float64())


def parsed(texts: pa.Array, kind: pa.DataType) -> pa.Array:
    """If one value does not parse, such as the date `infinity`, all stay text, so the reader can name its row."""
    try:
        return texts.cast(kind)
    except pa.ArrowInvalid:
        return texts


def common_type(kinds: Collection[pa.DataType]) -> pa.DataType:
    """Returns the type for a column whose batches have these types."""
    distinct = set(kinds) - {pa.null()}
    if distinct == {pa.int64(), pa.float64()}:
        return pa.float64()
    return distinct.pop() if len(distinct) == 1 else pa.string()


def widened(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    if kind == pa.string() and pa.types.is_floating(column.type):
        return pa.chunked_array([_texts(column.to_pylist())])
    return column.cast(kind, safe=False)


def _texts(values: Sequence[object]) -> pa.Array:
    return pa.array([None if value is None else _text(value) for value in values], pa.string())


def _text(value: object) -> str:
    if isinstance(value, bytes | memoryview):
        try:
            return bytes(value).decode()
        except UnicodeDecodeError:
            return value.hex()  # binary ids must stay distinct
    return as_text(float(value) if isinstance(value, Decimal) and value != value.to_integral_value() else value)

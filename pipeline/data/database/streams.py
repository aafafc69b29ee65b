"""A query's rows, a batch at a time. Each batch has the types that its own values need."""

import io
import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from pipeline.data.database.columns import INSTANT, LOCAL_TIME, column_of, decimals, parsed
from pipeline.data.database.connections import Transaction

Receiver = Callable[[pa.Table], None]
_BATCH_ROWS, _BATCH_BYTES = 10_000, 2**23
# PostgreSQL's numbers for its types.
_BOOLEAN, _NUMERIC = 16, 1700
_TYPES = {
    **dict.fromkeys((20, 21, 23), pa.int64()),
    **dict.fromkeys((700, 701), pa.float64()),
    1082: pa.date32(),
    1114: LOCAL_TIME,
    1184: INSTANT,
}


def stream(transaction: Transaction, query: str, receive: Receiver) -> None:
    (_by_copy if transaction.can_copy else _by_cursor)(transaction, query, receive)


def _by_cursor(transaction: Transaction, query: str, receive: Receiver) -> None:
    with transaction.execute(query, stream_results=True, max_row_buffer=_BATCH_ROWS) as result:
        if not result.returns_rows:
            return
        names = list(result.keys())
        # SQLAlchemy's rows cost time, but it has read ahead on a server-side cursor.
        cursor: Any = result if transaction.connection.dialect.supports_server_side_cursors else result.cursor
        while rows := cursor.fetchmany(_BATCH_ROWS):
            receive(pa.table([column_of([row[at] for row in rows]) for at in range(len(names))], names))


def _by_copy(transaction: Transaction, query: str, receive: Receiver) -> None:
    enclosed = "(" + re.sub(r";(?:[\s;]|--[^\n']*$|/\*[^*']*\*/)*\Z", "", query, flags=re.MULTILINE) + "\n)"
    with transaction.execute(f"SELECT * FROM {enclosed} AS given LIMIT 0") as result:
        columns: list[tuple[str, Any]] = [(name, code) for name, code, *_ in result.cursor.description]
    # The driver writes each row by itself, and the buffer keeps those calls out of Python.
    with io.BufferedWriter(_CsvRows(columns, receive), _BATCH_BYTES) as buffer:
        transaction.copy(f"COPY {enclosed} TO STDOUT (FORMAT csv)", buffer)


class _CsvRows(io.RawIOBase):
    """Takes the output of COPY, cut anywhere, and passes on its whole rows."""

    def __init__(self, columns: list[tuple[str, int]], receive: Receiver) -> None:
        self._columns, self._receive, self._rest = columns, receive, b""

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        text = self._rest + bytes(data)
        end = text.rfind(b"\n") + 1
        quotes = text.count(b'"', 0, end)
        while quotes % 2:  # that line break is within a value
            earlier = text.rfind(b"\n", 0, end - 1) + 1
            end, quotes = earlier, quotes - text.count(b'"', earlier, end)
        self._rest = text[end:]
        if end:
            self._receive(self._table(text[:end]))
        return len(data)

    def _table(self, text: bytes) -> pa.Table:
        keys = [str(at) for at in range(len(self._columns))]
        texts = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=keys, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                quoted_strings_can_be_null=False,
            ),
        )
        typed = [_typed(column, code) for column, (_, code) in zip(texts.columns, self._columns, strict=True)]
        return pa.table(typed, [name for name, _ in self._columns])


def _typed(texts: pa.ChunkedArray, code: int) -> pa.ChunkedArray:
    if code == _BOOLEAN:
        return pc.equal(texts, "t")
    return decimals(texts) if code == _NUMERIC else parsed(texts, _TYPES.get(code, pa.string()))

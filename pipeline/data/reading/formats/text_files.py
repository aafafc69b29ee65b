"""CSV and its relatives."""

import csv
import io
import itertools
import re

import numpy as np
import pandas as pd

from pipeline.data.reading import limits
from pipeline.data.reading.blocks import TOO_LONG
from pipeline.data.reading.cells import matches
from pipeline.data.reading.formats import Grid
from pipeline.data.reading.formats.decoding import to_utf8
from pipeline.data.reading.header import HEADER_WITHIN, find_header
from pipeline.data.reading.log import Log, Unreadable
from pipeline.settings import Settings

_SEPARATORS = ",;\t|"
_SAMPLE = 500_000
_WIDEST_LATE_ROW = 200


def read_text_file(data: bytes, file: str, table: str, known: frozenset[str], settings: Settings, log: Log) -> Grid:
    if data.lstrip()[:1] in (b"<", b"{", b"%"):
        raise Unreadable(file, "this is not a CSV, Excel or Parquet table. Export it as one of those.")
    data = to_utf8(data, file, settings.reading.encoding, log).replace(b"\0", b"").rstrip(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    limits.check_size(file, data.count(b"\n"), limits.ROWS, "rows")
    sample = data[:_SAMPLE].decode(errors="ignore")
    starts = {separator: _first_rows(sample, separator) for separator in _SEPARATORS}
    headers = {separator: find_header(rows, known) for separator, rows in starts.items()}
    separator = max(headers, key=lambda separator: headers[separator][1])
    (position, (_, filled)), rows = headers[separator], starts[separator]
    if not filled:
        raise Unreadable(file, "the file is empty. Export it again.")
    header, widest = rows[position], max(map(len, rows))
    limits.check_size(file, widest, limits.COLUMNS, "columns")
    parsed = _parse(data, separator, widest + 1, file)
    parsed.index += log.enter(file)
    body = parsed.iloc[position + 1 :]
    if len(parsed) < data.count(b"\n", 0, -1) + 1:  # some cell holds a line break
        swallowed = rf"(?s).*\n([^\n]*{re.escape(separator)}){{{min(max(len(header) - 1, 1), 5)}}}"
        # In a note of several lines, a space follows each comma.
        unlike_prose = "" if f"{separator} " in sample.partition("\n")[0] else rf"(?s).*\n.*{re.escape(separator)}\S"
        # A price list's descriptions may well have several lines.
        report = log.error if table == "sales" else log.warn
        for _, column in body.items():
            found = column[matches(column, swallowed)]
            report(found[matches(found, unlike_prose)], "a quote runs on into the next rows. Close or remove it.")
    # A report may end on a block of short rows, but a file that was cut off has only the one.
    before_last, last_line = ["", *(line.decode(errors="ignore") for line in data[-_SAMPLE:].rsplit(b"\n", 2))][-2:]
    before, last = (next(iter(_first_rows(line, separator)), []) for line in (before_last, last_line))
    if len(body) > 1 and 1 < len(last) < min(map(len, [before, *rows[position:][:3]])):
        log.warn(pd.Series(last_line, body.index[-1:]), "the last row is short. Was the file cut off?")
    return Grid(parsed, position, header, separator)


def _first_rows(text: str, separator: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        rows.extend(itertools.islice(reader, HEADER_WITHIN))
    except csv.Error:  # a quote that is never closed, which the full parse reports
        return rows
    return rows


def _parse(data: bytes, separator: str, width: int, file: str) -> pd.DataFrame:
    """Every row as text, indexed from 1."""
    # A first line of full width makes the parser pad short rows and refuse long ones.
    ruler = separator.join(map(str, range(width))).encode() + b"\n"
    try:
        rows = pd.read_csv(
            io.BytesIO(ruler + data),
            sep=separator,
            header=None,
            dtype="category" if len(data) > _SAMPLE else object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=(separator + ' "').encode() in data,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            if int(found[2]) <= _WIDEST_LATE_ROW:  # it may start a further block, or be one bad row of a side table
                return _parse(data, separator, max(int(found[2]), 2 * width), file)
            raise Unreadable(file, f"row {int(found[1]) - 1} has {TOO_LONG}") from None
        row = re.search(r"row (\d+)", str(error))
        raise Unreadable(
            file, f"a quote in row {row[1] if row else '?'} is never closed. Close or remove it."
        ) from None
    return rows.set_axis(np.arange(len(rows))).iloc[1:]

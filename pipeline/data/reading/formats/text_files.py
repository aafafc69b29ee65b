"""CSV and its relatives."""

import csv
import io
import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from pipeline.data.reading import limits
from pipeline.data.reading.blocks import TOO_LONG
from pipeline.data.reading.cells import matches
from pipeline.data.reading.formats import Grid
from pipeline.data.reading.formats.decoding import to_utf8
from pipeline.data.reading.header import HEADER_WITHIN, find_header
from pipeline.data.reading.log import Log, Unreadable
from pipeline.settings import Settings

_SEPARATORS = ",;\t|"
SAMPLE = 500_000
_WIDEST_LATE_ROW = 200


@dataclass(frozen=True)
class TextForm:
    """What a file's first rows show. The `header` is the row at `position`, and the widths count cells."""

    separator: str
    position: int
    header: list[str]
    widest: int
    usual_width: int
    spaced_header: bool
    spaced_quotes: bool  # a space may stand between a separator and a quote


def read_text_file(data: bytes, file: str, table: str, known: frozenset[str], settings: Settings, log: Log) -> Grid:
    refuse_markup(data, file)
    data = plain_lines(to_utf8(data, file, settings.reading.encoding, log))
    limits.check_size(file, data.count(b"\n"), limits.ROWS, "rows")
    return read_rows(data, text_form(data, file, known), file, table, log)


def refuse_markup(start: bytes, file: str) -> None:
    if start.lstrip()[:1] in (b"<", b"{", b"%"):
        raise Unreadable(file, "this is not a CSV, Excel or Parquet table. Export it as one of those.")


def plain_lines(data: bytes) -> bytes:
    data = data.replace(b"\0", b"").rstrip(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def has_spaced_quotes(data: bytes, separator: str) -> bool:
    return b'"' in data and (separator + ' "').encode() in data


def text_form(data: bytes, file: str, known: frozenset[str]) -> TextForm:
    sample = data[:SAMPLE].decode(errors="ignore")
    starts = {separator: _first_rows(sample, separator) for separator in _SEPARATORS}
    headers = {separator: find_header(rows, known) for separator, rows in starts.items()}
    separator = max(headers, key=lambda separator: headers[separator][1])
    (position, (_, filled)), rows = headers[separator], starts[separator]
    if not filled:
        raise Unreadable(file, "the file is empty. Export it again.")
    widest, usual = max(map(len, rows)), min(map(len, rows[position:][:3]))
    limits.check_size(file, widest, limits.COLUMNS, "columns")
    spaced = f"{separator} " in sample.partition("\n")[0]
    return TextForm(separator, position, rows[position], widest, usual, spaced, has_spaced_quotes(data, separator))


def read_rows(
    data: bytes, form: TextForm, file: str, table: str, log: Log, skipped: int = 0, ends: bool = True
) -> Grid:
    """`data` may lack `skipped` rows just below the header, and the file's last rows unless it `ends` the file."""
    separator, position, header = form.separator, form.position, form.header
    parsed = _parse_regular(data, form) if len(data) > SAMPLE else None
    if parsed is None:
        parsed = _parse(data, form, form.widest + 1, file, skipped)
    numbers = np.arange(len(parsed))
    parsed.index = log.enter(file) + 1 + numbers + skipped * (numbers > position)
    body = parsed.iloc[position + 1 :]
    if len(parsed) < data.count(b"\n", 0, -1) + 1:  # some cell holds a line break
        swallowed = rf"(?s).*\n([^\n]*{re.escape(separator)}){{{min(max(len(header) - 1, 1), 5)}}}"
        # In a note of several lines, a space follows each comma.
        unlike_prose = "" if form.spaced_header else rf"(?s).*\n.*{re.escape(separator)}\S"
        # A price list's descriptions may well have several lines.
        report = log.error if table == "sales" else log.warn
        for _, column in body.items():
            found = column[matches(column, swallowed)]
            report(found[matches(found, unlike_prose)], "a quote runs on into the next rows. Close or remove it.")
    # A report may end on a block of short rows, but a file that was cut off has only the one.
    before_last, last_line = ["", *(line.decode(errors="ignore") for line in data[-SAMPLE:].rsplit(b"\n", 2))][-2:]
    before, last = (next(iter(_first_rows(line, separator)), []) for line in (before_last, last_line))
    if ends and len(body) > 1 and 1 < len(last) < min(len(before), form.usual_width):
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


def _parse_regular(data: bytes, form: TextForm) -> pd.DataFrame | None:
    """Several times as quick as `_parse`, if each line is a row as wide as the header."""
    if form.spaced_quotes or data[data.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2:
        return None
    names = list(map(str, range(len(form.header))))
    try:
        rows = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            arrow_csv.ParseOptions(delimiter=form.separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))),
        )
    except pa.ArrowException:
        return None
    return rows.to_pandas(use_threads=False) if len(rows) == data.count(b"\n", 0, -1) + 1 else None


def _parse(data: bytes, form: TextForm, width: int, file: str, skipped: int) -> pd.DataFrame:
    """Every row as text."""
    separator = form.separator
    # A first line of full width makes the parser pad short rows and refuse long ones.
    ruler = separator.join(map(str, range(width))).encode() + b"\n"
    try:
        rows = pd.read_csv(
            io.BytesIO(ruler + data),
            sep=separator,
            header=None,
            dtype="category" if len(data) > SAMPLE else object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=form.spaced_quotes,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            if int(found[2]) <= _WIDEST_LATE_ROW:  # it may start a further block, or be one bad row of a side table
                return _parse(data, form, max(int(found[2]), 2 * width), file, skipped)
            raise Unreadable(file, f"row {int(found[1]) - 1 + skipped} has {TOO_LONG}") from None
        row = re.search(r"row (\d+)", str(error))
        raise Unreadable(
            file, f"a quote in row {int(row[1]) + skipped if row else '?'} is never closed. Close or remove it."
        ) from None
    return rows.iloc[1:]

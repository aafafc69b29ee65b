"""From a table's files, or a frame, to its sheets."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from pipeline.data.reading import limits
from pipeline.data.reading.blocks import sheet_of_rows
from pipeline.data.reading.formats.archives import ZIP, Source, check_unpacked_size
from pipeline.data.reading.formats.parquet import PARQUET, datasets, read_parquet
from pipeline.data.reading.formats.partitions import with_partitions
from pipeline.data.reading.formats.text_files import read_text_file
from pipeline.data.reading.formats.workbooks import OLD_EXCEL, read_workbook
from pipeline.data.reading.header import under_headings
from pipeline.data.reading.headings import VOCABULARIES, spelling
from pipeline.data.reading.log import Log
from pipeline.data.reading.sheet import Sheet, joined
from pipeline.data.reading.side_tables.blocks import side_sheets
from pipeline.data.reading.side_tables.ics import is_icalendar, read_icalendar
from pipeline.data.reading.side_tables.keys import Sold
from pipeline.data.reading.side_tables.vocabularies import known_headings
from pipeline.settings import Settings


def load_sheets(table: str, sources: list[Source], sold: Sold, settings: Settings, log: Log) -> list[Sheet]:
    """One sheet for each form that the table's files have."""
    check_unpacked_size(sources)
    sheets = []
    rows = 0
    for file, parts in datasets(sources).items():
        with log.attempt():
            for sheet in _load(file, parts, table, sold, settings, log):
                if sheet.cells.empty:
                    log.notes.append(f"{file}: there are no rows below the header.")
                    continue
                sheets.append(with_partitions(sheet, file))
                rows += len(sheet.cells)
        limits.check_size(table, rows, limits.ROWS, "rows")
    return joined(sheets)


def sheet_of_frame(frame: pd.DataFrame, file: str, settings: Settings, log: Log, skipped: int = 0) -> Sheet:
    """An index that has a name or holds dates counts as a column. Rows are counted from 1, after those `skipped`."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    limits.check_size(file, len(frame), limits.ROWS, "rows")
    body = frame.set_axis(log.enter(file) + 1 + skipped + np.arange(len(frame)))
    for at, (_, column) in enumerate(frame.items()):
        if column.dtype == object and pd.api.types.infer_dtype(column) == "decimal":
            body.isetitem(at, column.map(_plain_number, na_action="ignore").to_numpy())
    return Sheet(under_headings(body, list(frame.columns)), settings, log)


def _plain_number(number: Decimal) -> int | float:
    """A whole number may be a long id, which a float would round."""
    return int(number) if number.as_tuple().exponent == 0 else float(number)


def _load(file: str, parts: list[Source], table: str, sold: Sold, settings: Settings, log: Log) -> list[Sheet]:
    """The first bytes tell the format, since exports often have the wrong ending."""
    data = parts[0].read()
    if data.startswith(PARQUET):
        frame = read_parquet([data, *(part.read() for part in parts[1:])], file)
        return [replace(sheet_of_frame(frame, file, settings, log), unordered=True)]
    if table == "calendar" and is_icalendar(data):
        return [read_icalendar(data, file, sold, settings, log)]
    known = headings_of(table, settings)
    if data.startswith((ZIP, OLD_EXCEL)):
        grids = read_workbook(data, file, table, known, log)
    else:
        grids = [read_text_file(data, file, table, known, settings, log)]
    if table != "sales":
        return [sheet for grid in grids for sheet in side_sheets(grid, table, settings, log)]
    return [sheet_of_rows(grid.rows, grid.position, grid.header, settings, log, grid.separator) for grid in grids]


def headings_of(table: str, settings: Settings) -> frozenset[str]:
    if table != "sales":
        return frozenset(known_headings(table))
    known = {word for spellings in VOCABULARIES[table].values() for word in spellings}
    return frozenset(known | {spelling(heading) for heading in settings.reading.columns.values()} - {""})

"""Cells that are left empty because the row above says the same: an order's further lines, or a day's products."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.reading.cells import is_blank
from pipeline.data.reading.sales import voids
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sheet import Sheet


def filled_down(sheet: Sheet, columns: SalesColumns) -> Sheet:
    """Only a pattern is filled. A date that was merely forgotten stays an error."""
    if not columns.ids:
        return sheet
    file = sheet.numbered_files()
    same_file = np.append(False, file[1:] == file[:-1])
    shared = [*filter(None, [columns.own_date]), *columns.of("time", "store")]
    if "receipt" in columns.roles:
        return _orders(sheet, columns, [*shared, *voids.marking_columns(sheet, columns)], same_file)
    if sheet.unordered:
        return sheet
    named = ~is_blank(sheet.cells[columns.ids[-1]])
    for heading in shared:
        # A till's lines may have no store, and then no other line's.
        if heading == columns.ids[-1] or (columns.timed and heading in columns.ids):
            continue
        blank = is_blank(sheet.cells[heading])
        if (blank & named).mean() >= 0.25 and _is_said_once(sheet.cells[heading], blank):
            sheet = _filled(sheet, heading, blank & same_file)
            sheet.log.notes.append(f"{sheet.name}: an empty cell under {heading!r} was taken to repeat the one above.")
    return sheet


def _is_said_once(column: pd.Series, blank: np.ndarray) -> bool:
    codes = pd.factorize(column)[0]
    return bool(((codes[1:] == codes[:-1]) & ~blank[1:]).sum() <= 0.05 * (~blank).sum())


def _orders(sheet: Sheet, columns: SalesColumns, fields: list[str], same_file: np.ndarray) -> Sheet:
    """A web shop writes an order's fields on its first line only, and perhaps even its number."""
    receipt = columns.roles["receipt"]
    blank = {heading: is_blank(sheet.cells[heading]) for heading in fields}
    if not any(cells.any() for cells in blank.values()):
        return sheet
    codes, unnumbered = pd.factorize(sheet.cells[receipt])[0], is_blank(sheet.cells[receipt])
    undated = blank.get(columns.own_date or "", np.zeros(len(codes), bool))
    further = same_file & np.where(unnumbered, undated, np.diff(codes, prepend=-2) == 0)
    further &= ~is_blank(sheet.cells[columns.ids[-1]]) | ("product" not in columns.roles)
    if not further.any() or not _has_first_line_fields(sheet, further):
        return sheet
    for heading, empty in (blank | {receipt: unnumbered}).items():
        if empty[further].all():
            sheet = _filled(sheet, heading, further)
    sheet.log.notes.append(f"{sheet.name}: what stands on an order's first line was applied to its further lines.")
    return sheet


def _has_first_line_fields(sheet: Sheet, further: np.ndarray) -> bool:
    """Without such a column, a mark on a receipt's first line is about that line alone."""
    first, rest = sheet.only(~further).sample.cells, sheet.only(further).sample.cells
    return len(first) > 1 and any(
        is_blank(rest[heading]).all() and is_blank(first[heading]).mean() < 0.1 for heading in sheet.headings
    )


def _filled(sheet: Sheet, heading: str, rows: np.ndarray) -> Sheet:
    """`rows` take the cell of the nearest row above that is not among them."""
    sheet.log.agreement.needs_whole("its empty cells repeat the ones above")
    source = np.maximum.accumulate(np.where(rows, 0, np.arange(len(rows))))
    return replace(sheet, cells=sheet.cells.assign(**{heading: sheet.cells[heading].array.take(source)}))

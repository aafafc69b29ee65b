"""Excel and OpenDocument workbooks."""

import re
import zipfile
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from pipeline.data.findings import listing
from pipeline.data.reading import limits
from pipeline.data.reading.blocks import sheet_of_rows
from pipeline.data.reading.cells import as_text
from pipeline.data.reading.header import HEADER_WITHIN, find_header
from pipeline.data.reading.headings import plain
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.sheet import Sheet
from pipeline.settings import Settings


def read_workbook(
    path: Path, file: str, table: str, known: frozenset[str], settings: Settings, log: Log
) -> list[Sheet]:
    """The tab named after the table, or else all that look most like it, such as one for each month."""
    try:
        if zipfile.is_zipfile(path):
            _check_unpacked_size(path, file)
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            names = [tab.name for tab in book.sheets_metadata if tab.visible == SheetVisibleEnum.Visible]
            wanted = [name for name in names if plain(name) == table] or names
            tabs = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in wanted}
    except (CalamineError, zipfile.BadZipFile) as error:
        message = f"the workbook cannot be opened ({error}). Save it again without a password, or as CSV."
        raise Unreadable(file, message) from None
    headers = {
        name: find_header([[as_text(cell) for cell in row] for row in rows[:HEADER_WITHIN]], known)
        for name, rows in tabs.items()
        if rows
    }
    if not headers:
        raise Unreadable(file, "the workbook is empty. Export it again.")
    best = max(recognised for _, (recognised, _) in headers.values())
    chosen = {name: position for name, (position, (recognised, _)) in headers.items() if recognised == best}
    if skipped := [name for name in names if name not in chosen and tabs.get(name) != []]:
        log.notes.append(f"{file}: tabs left unread: {listing(skipped)}.")
    sheets = []
    for name, position in chosen.items():
        label = file if len(names) == 1 else f"{file} [{name}]"
        rows = pd.DataFrame(tabs[name], dtype=object).map(as_text)
        rows.index += log.enter(label) + 1
        sheets.append(sheet_of_rows(rows, position, tabs[name][position], settings, log))
    return sheets


def _check_unpacked_size(path: Path, file: str) -> None:
    with zipfile.ZipFile(path) as archive:
        limits.check_size(file, sum(part.file_size for part in archive.infolist()), limits.WORKBOOK_BYTES, "bytes")
        for part in archive.namelist():
            with archive.open(part) as stream:
                corner = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', stream.read(4096))
            if corner:  # one stray cell in a far corner makes the whole rectangle take memory
                columns = sum((letter - 64) * 26**power for power, letter in enumerate(corner[1][::-1]))
                unit = f"cells, up to {(corner[1] + corner[2]).decode()},"
                limits.check_size(file, columns * int(corner[2]), limits.WORKBOOK_CELLS, unit)

"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pipeline.data.findings import Finding, listing
from pipeline.data.reading import limits
from pipeline.data.reading.formats import Grid
from pipeline.data.reading.formats.archives import ZIP, refusing_damage
from pipeline.data.reading.formats.tabs import Tab
from pipeline.data.reading.formats.workbook_damage import is_broken_ods, is_cut_off_xls
from pipeline.data.reading.formats.workbook_marks import Marks, column_number, read_marks
from pipeline.data.reading.headings import TOTAL, plain
from pipeline.data.reading.log import Log, Unreadable

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SUMMARY = re.compile(
    r"(?i)\W*(summary|overview|pivot.*|combined|consolidated|all( \w+)?|alle( \w+)?|übersicht|zusammenfassung|synthèse|"
    r"récap\w*|resumen|riepilogo|overzicht|(total|gesamt)\w* .*)\W*$"
)
_OTHER_FIGURES = re.compile(
    r"(?i)\W*(stock|inventory|waste|wastage|budget|forecast|plan|targets?|production|purchases|bestand|inventur|"
    r"baked|made|produced|leftovers?|unsold|retouren|prognose|invendus|prévisions?|mermas?|template|vorlage)[\W\d]*$"
)


def read_workbook(data: bytes, file: str, table: str, known: frozenset[str], log: Log) -> list[Grid]:
    """The tab named after the table, or else all that look most like it, such as one for each month or store."""
    try:
        if data.startswith(ZIP):
            _check_unpacked_size(data, file)
        if is_broken_ods(data) if data.startswith(ZIP) else is_cut_off_xls(data):
            message = "the workbook is cut off or damaged, or has a password. Download or save it again, or as CSV."
            raise Unreadable(file, message)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
            names = [tab.name for tab in sheets if tab.visible == SheetVisibleEnum.Visible]
            wanted = [name for name in names if plain(name) == table] or names
            marks = read_marks(data, wanted)
            tabs = [Tab.of(book.get_sheet_by_name(name), marks or Marks(), known) for name in wanted]
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        message = f"the workbook cannot be opened ({error}). Save it again without a password, or as CSV."
        raise Unreadable(file, message) from None
    hidden = [tab.name for tab in sheets if tab.name not in names]
    unhide = f"hidden tabs left unread: {listing(hidden)}. Unhide any that should count."
    if not any(tab.rows for tab in tabs):
        raise Unreadable(file, f"the workbook is empty{f', with {unhide}' if hidden else '. Export it again.'}")
    if hidden:
        log.notes.append(f"{file}: {unhide}")
    if marks is None:
        message = "error cells such as #REF! cannot be told from empty ones in this file. Save it as .xlsx."
        log.warnings.append(Finding(file, message))
    chosen = _chosen([tab for tab in tabs if tab.rows], file, table, log)
    passed = {tab.name for tab in chosen} | {tab.name for tab in tabs if not tab.rows}
    if skipped := [name for name in names if name not in passed]:
        log.notes.append(f"{file}: tabs left unread: {listing(skipped)}.")
    return [tab.grid(file if len(names) == 1 else f"{file} [{tab.name}]", table, log) for tab in chosen]


def _chosen(tabs: list[Tab], file: str, table: str, log: Log) -> list[Tab]:
    """The tabs with the most familiar headings, but for those that sum up the sales or hold other figures."""
    best = [tab for tab in tabs if tab.recognised == max(tab.recognised for tab in tabs)]
    headings = best[0].headings
    if alike := [tab.name for tab in tabs if tab not in best and len(tab.headings & headings) > len(headings) / 2]:
        message = f"the tabs {listing(alike)} lack columns of {best[0].name!r} and were left unread."
        log.warnings.append(Finding(file, f"{message} Give them the same headings if they belong to the table."))
    if table != "sales":
        return best
    best = [tab for tab in best if not _OTHER_FIGURES.match(tab.name)] or best
    parts = [tab for tab in best if not TOTAL.match(tab.name) and not _SUMMARY.match(tab.name)]
    return parts if len(parts) > 1 else best


def _check_unpacked_size(data: bytes, file: str) -> None:
    with refusing_damage(file), zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_size(file, sum(part.file_size for part in archive.infolist()), limits.WORKBOOK_BYTES, "bytes")
        for part in archive.namelist():
            with archive.open(part) as stream:
                corner = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', stream.read(4096))
            if corner:  # one stray cell in a far corner makes the whole rectangle take memory
                unit = f"cells, up to {(corner[1] + corner[2]).decode()},"
                limits.check_size(file, column_number(corner[1]) * int(corner[2]), limits.WORKBOOK_CELLS, unit)

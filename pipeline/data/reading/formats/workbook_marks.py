"""What calamine does not tell of a workbook. It gives an error cell as an empty one, which would count as no sale."""

import html
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

Cell = tuple[int, int]  # row and column, from 0
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_UNNAMED_ERROR = "#ERROR"


@dataclass(frozen=True)
class Marks:
    """By tab: the text of cells that have no value, and merged ranges as their first and last cell."""

    errors: dict[str, dict[Cell, str]] = field(default_factory=lambda: defaultdict(dict))
    merged: dict[str, list[tuple[Cell, Cell]]] = field(default_factory=lambda: defaultdict(list))
    counts_from_1904: bool = False


def read_marks(data: bytes, tabs: list[str]) -> Marks | None:
    """None where they cannot be read, as in the binary .xlsb format."""
    try:
        if not data.startswith(b"PK"):
            return _xls_marks(data, tabs)
        archive = zipfile.ZipFile(io.BytesIO(data))
        return _ods_marks(archive) if "content.xml" in archive.namelist() else _xlsx_marks(archive, tabs)
    except (KeyError, ValueError, ElementTree.ParseError):
        return None


def column_number(letters: bytes) -> int:
    """A is 1."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def _xlsx_marks(archive: zipfile.ZipFile, tabs: list[str]) -> Marks:
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(archive.read(parts[name])) for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    targets = {link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))) for link in links}
    marks = Marks(counts_from_1904=any(part.get("date1904") in ("1", "true") for part in book.findall("{*}workbookPr")))
    for tab in book.iterfind("{*}sheets/{*}sheet"):
        if (name := tab.get("name", "")) in tabs:
            link = next((value for key, value in tab.items() if key.endswith("}id")), None)
            marks.errors[name] = dict(_xlsx_errors(archive.read(parts[targets[link][1:].lower()])))
    return marks


def _xlsx_errors(xml: bytes) -> Iterator[tuple[Cell, str]]:
    """Errors, and formulas that no spreadsheet program has worked out. A search is far quicker than a parse."""
    root = re.search(rb"<(\w+:)?worksheet", xml[:4096])
    prefix = (root and root[1]) or b""
    uncomputed = rb"</%bf>\s*(<%bv\s*/>|<%bv></%bv>)?\s*</%bc>" % ((prefix,) * 5)
    for pattern in (rb' t="e"', uncomputed):
        for found in re.finditer(pattern, xml):
            start = xml.rfind(b"<%bc" % prefix, 0, found.end())
            tag = xml[start : xml.index(b">", start)]
            if b't="str"' in tag:  # a formula whose result is empty text
                continue
            content = b"" if tag.endswith(b"/") else xml[start : xml.index(b"</%bc>" % prefix, start)]
            value, formula = (re.search(rb"<%b%b[^>]*>([^<]+)" % (prefix, part), content) for part in (b"v", b"f"))
            text = value[1] if value else b"=" + formula[1] if formula else _UNNAMED_ERROR.encode()
            yield _xlsx_cell(xml, start, tag, prefix), html.unescape(text.decode(errors="replace"))


def _xlsx_cell(xml: bytes, start: int, tag: bytes, prefix: bytes) -> Cell:
    """Where a cell does not state its place, it follows the one before."""
    if stated := re.search(rb' r="([A-Z]+)(\d+)"', tag):
        return int(stated[2]) - 1, column_number(stated[1]) - 1
    row = xml.rindex(b"<%brow" % prefix, 0, start)
    number = re.match(rb'[^>]* r="(\d+)"', xml[row:start])
    before = len(re.findall(rb"<%bc[ >/]" % prefix, xml[row:start]))
    return int(number[1]) - 1 if number else xml.count(b"<%brow" % prefix, 0, row), before


def _ods_marks(archive: zipfile.ZipFile) -> Marks:
    xml, marks = archive.read("content.xml"), Marks()
    if b'value-type="error"' not in xml and b"-spanned=" not in xml:
        return marks
    tab, row, column = "", 0, 0
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        kind = element.tag.removeprefix(_TABLE)
        if event == "start":
            if kind == "table":
                tab, row = element.get(f"{_TABLE}name", ""), 0
        elif kind == "table-row":
            row, column = row + _count(element, "rows-repeated"), 0
            element.clear()
        elif kind in ("table-cell", "covered-table-cell"):
            if element.get(f"{_CALC}value-type") == "error":
                text = "".join(element.itertext()).strip() or _UNNAMED_ERROR
                marks.errors[tab] |= {(row, column + at): text for at in range(_count(element, "columns-repeated"))}
            last = row + _count(element, "rows-spanned") - 1, column + _count(element, "columns-spanned") - 1
            if last != (row, column):
                marks.merged[tab].append(((row, column), last))
            column += _count(element, "columns-repeated")
    return marks


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _xls_marks(data: bytes, tabs: list[str]) -> Marks | None:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    except Exception:  # xlrd is stricter than calamine, and has no one kind of error
        return None
    marks = Marks(counts_from_1904=book.datemode == 1)
    for tab in (tab for tab in book.sheets() if tab.name in tabs):
        for row in range(tab.nrows):
            for column, kind in enumerate(tab.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    code = tab.cell_value(row, column)
                    marks.errors[tab.name][row, column] = xlrd.error_text_from_code.get(code, _UNNAMED_ERROR)
    return marks

"""One tab of a workbook, with its cells as the person who made it sees them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from python_calamine import CalamineSheet

from pipeline.data.reading.cells import as_text
from pipeline.data.reading.formats import Grid
from pipeline.data.reading.formats.workbook_marks import Cell, Marks
from pipeline.data.reading.header import HEADER_WITHIN, find_header
from pipeline.data.reading.headings import VOCABULARIES, spelling
from pipeline.data.reading.log import Log
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES

_DATES = {*VOCABULARIES["sales"]["date"], *SIDE_TABLES["calendar"]["start"], *SIDE_TABLES["calendar"]["end"]}
_LABELS = {word for role, words in VOCABULARIES["sales"].items() if role != "sales" for word in words}
_DAYS_FROM_1900_TO_1904 = 1462
_SERIAL_DATES = 20_000, 80_000
_MANY_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Tab:
    """`position` is the header's row, and `recognised` counts its familiar headings."""

    name: str
    rows: list[list[Any]]
    merged: list[tuple[Cell, Cell]]
    counts_from_1904: bool
    position: int
    recognised: int

    @classmethod
    def of(cls, sheet: CalamineSheet, marks: Marks, known: frozenset[str]) -> Self:
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)

        def inside(cell: Cell) -> bool:
            return cell[0] < len(rows) and cell[1] < len(rows[0])

        for cell, text in marks.errors[sheet.name].items():
            if inside(cell):
                rows[cell[0]][cell[1]] = text
        merged = [span for span in sheet.merged_cell_ranges or marks.merged[sheet.name] if inside(span[0])]
        # Text is filled downwards only: a title or a section row that fills a row's width would pass for data.
        for (top, left), (bottom, _) in merged:
            if not _is_number(rows[top][left]):
                for row in rows[top + 1 : bottom + 1]:
                    row[left] = rows[top][left]
        position, (recognised, _) = find_header([list(map(as_text, row)) for row in rows[:HEADER_WITHIN]], known)
        return cls(sheet.name, rows, merged, marks.counts_from_1904, position, recognised)

    @property
    def headings(self) -> set[str]:
        return {spelling(as_text(cell)) for cell in self.rows[self.position]} - {""}

    def grid(self, label: str, table: str, log: Log) -> Grid:
        cells = np.array(self.rows, object)
        places = log.enter(label) + 1 + np.arange(len(cells))
        headings = [spelling(as_text(cell)) for cell in cells[self.position]]
        once = self._fill_numbers(cells, headings, table)
        log.warn(
            pd.Series(once.values(), places[list(once)]), "a figure in merged cells counts once, in its first cell."
        )
        if self.counts_from_1904:  # calamine corrects only the cells that are formatted as dates
            for at in (at for at, heading in enumerate(headings) if heading in _DATES):
                cells[:, at] = [_from_1900(cell) for cell in cells[:, at]]
        rows = pd.DataFrame({at: _texts(column) for at, column in enumerate(cells.T)}).set_axis(places)
        return Grid(rows if len(rows) > _MANY_ROWS else rows.astype(object), self.position, self.rows[self.position])

    def _fill_numbers(self, cells: np.ndarray, headings: list[str], table: str) -> dict[int, str]:
        """Fills merged numbers in, but for sales, which that would multiply. Gives those by their rows."""
        once = {}
        for (top, left), (bottom, right) in self.merged:
            value = cells[top, left]
            if top > self.position and _is_number(value):
                headed = [at for at in range(left, min(right + 1, len(headings))) if at == left or headings[at]]
                if table != "sales" or value == 0 or headings[left] in _LABELS:
                    cells[top : bottom + 1, headed] = value
                elif bottom > top or len(headed) > 1:
                    once[top] = as_text(value)
        return once


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _from_1900(cell: Any) -> Any:
    return cell + _DAYS_FROM_1900_TO_1904 if _is_number(cell) and _SERIAL_DATES[0] <= cell < _SERIAL_DATES[1] else cell


def _texts(column: np.ndarray) -> pd.Categorical:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return pd.Categorical([as_text(value) for value in values]).take(codes)

"""From all the rows of a side table's file or tab to its sheets."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading.blocks import TOO_LONG
from pipeline.data.reading.cells import as_text, distinct, is_blank
from pipeline.data.reading.formats import Grid
from pipeline.data.reading.header import under_headings
from pipeline.data.reading.headings import spelling
from pipeline.data.reading.log import Log
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES
from pipeline.settings import Settings


def side_sheets(grid: Grid, table: str, settings: Settings, log: Log) -> list[Sheet]:
    """One sheet for each block. A weather download may have its place, its hours and its days one below the other."""
    starts = (_weather_headers(grid) if table == "weather" else None) or [grid.position]
    above = [[as_text(cell).strip() for cell in row] for row in grid.rows.iloc[: starts[0]].to_numpy()]
    titles = {grid.rows.index[0] // ROWS_PER_FILE: above}
    sheets = []
    for start, end in pairwise([*starts, len(grid.rows)]):
        header, body = list(grid.rows.iloc[start]), grid.rows.iloc[start + 1 : end]
        if grid.separator:
            width = len(grid.header) if start == grid.position else np.flatnonzero(header)[-1] + 1
            header, body = header[:width], _within(body, width, log)
        sheets.append(Sheet(under_headings(body, header), settings, log, grid.separator, titles))
    return sheets


def _weather_headers(grid: Grid) -> list[int]:
    """The rows that head the column of days or hours, if the header is one of them or has no such column."""
    starts: set[int] = set()
    for _, column in grid.rows.iloc[grid.position :, :2].items():
        codes, texts = distinct(column)
        words = texts[texts.str.match(r"\s*[^\d\s]")]
        named = words.index[words.map(spelling).isin(SIDE_TABLES["weather"]["date"])]
        starts |= set(grid.position + np.flatnonzero(np.isin(codes, named)))
    # A row of units may hold such a word too, and so may a row of readings: "day" or "night".
    worded = (start for start in sorted(starts) if start - 1 not in starts)
    headers = [start for start in worded if not any(re.match(r"\s*-?\d+\b", cell) for cell in grid.rows.iloc[start])]
    dated = any(spelling(as_text(cell)) in SIDE_TABLES["weather"]["date"] for cell in grid.header)
    return [] if dated and grid.position not in headers else headers


def _within(body: pd.DataFrame, width: int, log: Log) -> pd.DataFrame:
    """Without the rows that have cells beyond the header, whose other cells may have slipped too."""
    too_long = np.zeros(len(body), bool)
    for _, column in body.iloc[:, width:].items():
        too_long |= ~is_blank(column)
    log.warn(body.iloc[:, 0][too_long], f"rows were left out that have {TOO_LONG}")
    return body.iloc[:, :width][~too_long]

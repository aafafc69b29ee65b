"""From all the rows of a file or a tab to its table, with what is printed above it."""

from collections.abc import Sequence

import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading.cells import as_text, is_blank
from pipeline.data.reading.header import under_headings
from pipeline.data.reading.log import Log
from pipeline.data.reading.sheet import Sheet
from pipeline.settings import Settings

TOO_LONG = "more cells than the header. Quote values that hold the separator, such as a decimal comma."


def sheet_of_rows(
    rows: pd.DataFrame,
    position: int,
    header: Sequence[object],
    settings: Settings,
    log: Log,
    separator: str | None = None,
) -> Sheet:
    """`rows` is indexed by place, and `header` is the one at `position`, without any padding."""
    above = [[as_text(cell).strip() for cell in row] for row in rows.iloc[:position].to_numpy()]
    body = rows.iloc[position + 1 :]
    for extra in body.columns[len(header) :]:
        if len(surplus := body[extra][~is_blank(body[extra])]):
            log.error(surplus, f"rows have {TOO_LONG}")
            break
    cells = under_headings(body.iloc[:, : len(header)], header)
    return Sheet(cells, settings, log, separator, {rows.index[0] // ROWS_PER_FILE: above})

"""From all the rows of a file or a tab to its table, without the other tables that a report prints below it."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading.cells import as_text, blank_rows, is_blank, is_figure
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.header import under_headings, with_group_names
from pipeline.data.reading.headings import VOCABULARIES, spelling, spellings_of
from pipeline.data.reading.log import Log
from pipeline.data.reading.sheet import Sheet
from pipeline.settings import Settings

TOO_LONG = "more cells than the header. Quote values that hold the separator, such as a decimal comma."
_FIGURES = {*VOCABULARIES["sales"]["sales"], *spellings_of("transactions payments orders tax tips fees collected")}
_PAYMENTS = re.compile(
    r"(?i)(sales by )?(tenders?|payments?|zahlungsarten|zahlarten|paiements|règlements|pagos|pagamenti)\b"
)
_LABELS = {word for role in ("date", "store", "product", "name") for word in VOCABULARIES["sales"][role]}
_DIMENSION = re.compile(
    r"(?i)[ck]at[eé]gor|group|gruppe|department|employee|staff|tender|payment|type|hour|modifier|discount|tax|total"
)
# A file with more empty rows than this is spaced out, and they do not part blocks.
_MOST_GAPS = 5000


def sheet_of_rows(
    rows: pd.DataFrame,
    position: int,
    header: Sequence[object],
    settings: Settings,
    log: Log,
    separator: str | None = None,
) -> Sheet:
    """`rows` is indexed by place, and `header` is the one at `position`, without any padding."""
    body = _without_other_blocks(rows.iloc[position + 1 :], _filled(header), log)
    for extra in body.columns[len(header) :]:
        if len(surplus := body[extra][~is_blank(body[extra])]):
            log.error(surplus, f"rows have {TOO_LONG}")
            break
    above = [_filled(row) for row in rows.iloc[:position].to_numpy()]
    if position:
        header = with_group_names(header, rows.iloc[position - 1].tolist())
    cells = under_headings(body.iloc[:, : len(header)], header)
    return Sheet(cells, settings, log, separator, {rows.index[0] // ROWS_PER_FILE: above})


def _filled(row: Sequence[object]) -> list[str]:
    return [text for cell in row if (text := as_text(cell).strip())]


def _without_other_blocks(body: pd.DataFrame, header: list[str], log: Log) -> pd.DataFrame:
    """A block starts after an empty row. One with a header of its own lasts until the table's header comes again."""
    blank = blank_rows(body)
    starts = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
    if not 0 < len(starts) <= _MOST_GAPS:
        return body
    openings = body.iloc[np.minimum(starts[:, None] + np.arange(3), len(body) - 1).ravel()].to_numpy()
    other, foreign, passed = np.zeros(len(body), bool), False, {}
    for start, end, opening in zip(starts, [*starts[1:], len(body)], np.split(openings, len(starts)), strict=True):
        lines = [_filled(row) for row in opening[: end - start]]
        first = next((line for line in lines if len(line) > 1), [])
        if header in lines:
            foreign = False
            continue
        if _continues(first, header):
            other[start + lines.index(first)], foreign = True, False
            continue
        payments = len(lines[0]) == 1 and bool(_PAYMENTS.match(lines[0][0]))
        if opens := _is_header(first):
            foreign = True
        if opens or payments:
            passed[body.index[start]] = ", ".join(lines[0])
        if foreign or payments:
            # Lines without figures may be the titles of the table's next part.
            block = map(_filled, body.iloc[start:end].to_numpy())
            other[start:end] = [_is_header(line) or _has_figures(line) for line in block]
    if passed:
        log.agreement.needs_whole("it holds further tables")
    shown = pd.Series(passed, dtype=object)
    if any(looks_like_date(as_text(cell)) for cell in body.iloc[other, :3].to_numpy().ravel()):
        log.warn(shown, "tables with other headings were left out. If they are sales too, give each its own file.")
    else:
        log.gather(shown, "passed over further tables, which have other headings.")
    return body[~other]


def _continues(line: list[str], header: list[str]) -> bool:
    """Each part of one table may have its own name in the header's first cell, as `Drinks` and `Cakes` do."""
    alike = len(line) > 1 and line[1:] == header[1:]
    return alike and not any(_DIMENSION.search(name) or spelling(name) in _LABELS for name in (line[0], header[0]))


def _has_figures(line: list[str]) -> bool:
    return any(is_figure(cell) and not looks_like_date(cell) for cell in line)


def _is_header(line: list[str]) -> bool:
    dated = any(map(looks_like_date, line))
    return not (dated or _has_figures(line)) and any(spelling(cell) in _FIGURES for cell in line[1:])

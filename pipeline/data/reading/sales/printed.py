"""The lines of a printed report that are not sales: headings of sections, modifiers, averages and closed days."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading.cells import as_text, blank_rows, is_blank, is_figure, is_missing, matches
from pipeline.data.reading.dates import MONTHS
from pipeline.data.reading.header import data_rows
from pipeline.data.reading.headings import TOTAL, VOCABULARIES, candidates, plain, spellings_of, words_of
from pipeline.data.reading.log import NoRows
from pipeline.data.reading.partial_dates import WEEKDAYS
from pipeline.data.reading.sales import evidence, words
from pipeline.data.reading.sales.columns import MADE, SECTION, SalesColumns
from pipeline.data.reading.sheet import Sheet

_AVERAGE = r"(?i)\W*(daily )?(average|avg|mean|median|durchschnitt|mittelwert|moyenne|promedio|media)\b"
_SECTION = r"(?i)\D*$|(week|wk|kw|semaine|semana|page|seite)\W*\d|[^\W\d]+,? \d{4}$"
_MODIFIER = spellings_of("modifier modifiers option options extra extras addon")
_LONGEST_EMPTY_REPORT = 20
_MARKED = r"\s*(?:[+>↳»]|- )\s*\S"
_CLOSED = (
    r"(?i)\s*(closed|shut|holiday|geschlossen|ruhetag|feiertag|fermé|férié|cerrado|chiuso|fechado|gesloten|stängt)\W*$"
)


def without_empty_reports(sheets: list[Sheet]) -> list[Sheet]:
    """Among a till's daily reports, that of a closed day has titles but no table, and so another form."""
    kept = [sheet for sheet in sheets if len(sheets) == 1 or not _is_empty_report(sheet)] or sheets
    for sheet in sheets:
        if not any(sheet is other for other in kept):
            sheet.log.notes.append(f"{sheet.name}: there are no sales in this report.")
    return kept


def _is_empty_report(sheet: Sheet) -> bool:
    tabular = candidates(sheet.headings, (*VOCABULARIES["sales"]["date"], *VOCABULARIES["sales"]["product"]))
    if tabular or len(sheet.cells) > _LONGEST_EMPTY_REPORT * len(sheet.titles):
        return False
    texts = [*sheet.headings, *map(as_text, sheet.cells.to_numpy().ravel())]
    return not any(is_figure(text) and re.search("[1-9]", text) for text in texts)


def with_sections(sheet: Sheet) -> Sheet:
    """Adds `SECTION`, the name that stands alone above each row. It may be a category, a store or a product."""
    cells = sheet.cells
    if sheet.turned or not sheet.titles or len(cells.columns) < 2:
        return sheet
    alone = cells.iloc[:, 0][blank_rows(cells.iloc[:, 1:])]
    names = {place: name for place, cell in alone.items() if _is_name(name := as_text(cell).strip())}
    if not sheet.is_whole:
        # A name with no rows below it in its file is a footer.
        rest = cells.index.difference(alone.index) if names else cells.index[:0]
        below = [rest.searchsorted([place, (place // ROWS_PER_FILE + 1) * ROWS_PER_FILE]) for place in names]
        headed = any(sheet.cut[1] or start < end for start, end in below)
        if headed or SECTION in sheet.settings.reading.columns.values():
            sheet.log.agreement.needs_whole("its rows stand in sections")
        return sheet
    if not names:
        return sheet
    for file in pd.unique(sheet.numbered_files()):  # the first section's name may stand above the header
        above = [line[0] for line in sheet.titles.get(file, []) if len(line) == 1 and _is_name(line[0])]
        names[file * ROWS_PER_FILE] = above[-1] if above else ""
    sections = pd.Series(names, dtype=object).sort_index()
    named = sections.to_numpy()[sections.index.searchsorted(cells.index, side="right") - 1]
    return replace(sheet, cells=cells.assign(**{SECTION: named}))


def _is_name(text: str) -> bool:
    period = plain(text) in MONTHS or plain(text) in WEEKDAYS or re.search(r"\d{4}|\d[-/.:]\d|(?i:week|page)", text)
    return bool(re.search(r"[^\W\d]", text)) and not (period or ":" in text or TOTAL.match(text))


def without_headings(sheet: Sheet, columns: SalesColumns) -> Sheet:
    """Without the rows that only head a section, repeat the header or end the page."""
    cells = sheet.cells.drop(columns=MADE, errors="ignore")
    date = columns.own_date
    suspect = matches(cells[date], _SECTION) if date else np.ones(len(cells), bool)
    rows = cells[suspect]
    filled = np.column_stack([~is_blank(column) for _, column in rows.items()])
    lone = filled.sum(axis=1) == 1
    lone[lone] = [not is_figure("".join(map(as_text, row))) for row in rows[lone].to_numpy()]
    if date:
        # In a list of dates and products, a product alone is a sale that lacks its date.
        lone &= len(cells.columns) > 2 or (filled[:, rows.columns.get_loc(date)] & (len(cells.columns) == 2))
        passed = lone | matches(rows[date], _AVERAGE)
    else:
        repeated = (rows.astype(object) == rows.columns).sum(axis="columns").to_numpy() >= min(2, len(rows.columns))
        counted = not any(words.is_a_measure(each) or evidence.holds_numbers(sheet, each) for each in rows)
        passed = (lone & (not counted)) | repeated | ~filled.any(axis=1)
    kept = ~suspect
    kept[suspect] = ~passed
    if not kept.any():
        raise NoRows(sheet.name, "there are no rows of data below the header. Export the table again.")
    return data_rows(sheet.only(kept), date, dated=True) if date else sheet.only(kept)


def without_details(sheet: Sheet, columns: SalesColumns) -> Sheet:
    """Without a report's modifiers and summary lines, and without days that are marked as closed."""
    cells = sheet.cells
    closed = np.zeros(len(cells), bool)
    for heading in columns.measures:
        closed |= matches(cells[heading], _CLOSED)
    if closed.any():
        marked = cells.loc[closed, columns.measures]
        closed[closed] = blank_rows(marked.astype(object).map(lambda cell: cell if is_figure(as_text(cell)) else ""))
        sheet.log.note(cells.loc[closed, columns.roles["date"]], "days that are marked as closed have no sales.")
    is_itemised = columns.is_report and columns.of("product") and columns.of("sales")
    dropped = closed | _details(sheet, columns) if is_itemised else closed
    if dropped.all():
        raise NoRows(sheet.name, "no row has a number for its sales. Add at least one day of sales.")
    return sheet.only(~dropped)


def _details(sheet: Sheet, columns: SalesColumns) -> np.ndarray:
    cells = sheet.cells
    names = sheet.texts(columns.roles["product"])
    modifier = names.str.match(_MARKED).to_numpy(copy=True)
    for heading in columns.spare(sheet):
        if set(words_of(heading)).intersection(_MODIFIER):
            modifier |= (names == "").to_numpy() & ~is_missing(sheet.texts(heading))
    summary = names.isin([name for name in names.unique() if _is_summary(name)]).to_numpy()
    if modifier.any():
        sheet.log.notes.append(f"{sheet.name}: passed over {modifier.sum():,} modifiers, which are not products.")
    sheet.log.note(names[summary], "passed over lines of a summary.")
    others = [name for name in columns.spare(sheet) if words.is_a_measure(name)]
    named, unpaid = (names != "").to_numpy(), blank_rows(cells[others])
    planned = ~blank_rows(cells[list(columns.known.values())])
    # Without a name, a figure in another column may be a subtotal.
    empty = is_missing(sheet.texts(columns.roles["sales"])) & (named | unpaid) & ~planned
    sheet.log.warn(names[empty & ~unpaid & ~modifier], "rows without a figure were left out.", columns.roles["sales"])
    return modifier | summary | empty


def _is_summary(name: str) -> bool:
    return (words.is_a_measure(name) and len(name) > 3 and not TOTAL.match(name)) or bool(re.fullmatch(_AVERAGE, name))

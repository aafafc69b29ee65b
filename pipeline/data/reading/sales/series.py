"""What tells the rows of one day apart. No column of stores is added up without a word."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Finding, listing
from pipeline.data.reading.cells import as_text, is_blank
from pipeline.data.reading.dates import MONTHS
from pipeline.data.reading.headings import plain
from pipeline.data.reading.partial_dates import WEEKDAYS
from pipeline.data.reading.sales import evidence, titles, voids, words
from pipeline.data.reading.sales.columns import MADE, SECTION, STORE, SalesColumns
from pipeline.data.reading.sheet import NO, YES, Sheet

NO_STORE = "(no store)"
_DAYS_TRIED = 30
_MOST_LABELS = 3
_FEWEST_LINES = 20


def with_titled_stores(sheet: Sheet, columns: SalesColumns, several: bool) -> tuple[Sheet, SalesColumns]:
    """Adds `STORE` where lines such as `Location: Harbour` name more than one. `several` says that titles do."""
    if not columns.lacks("store"):
        return sheet, columns
    marks = {file * ROWS_PER_FILE: titles.titled_store(sheet, file) for file in pd.unique(sheet.numbered_files())}
    cells = sheet.cells.drop(columns=MADE, errors="ignore")
    short = is_blank(cells.iloc[:, -1]) if len(cells.columns) > 2 else np.ones(len(cells), bool)
    first = cells.iloc[:, 0][short]
    labels = [label for label in first.unique() if isinstance(label, str) and titles.store_in([label, "?"])]
    for place, row in cells[short][first.isin(labels).to_numpy()].iterrows():
        line = [text for cell in row if (text := as_text(cell).strip())]
        if line != list(cells.columns) and (store := titles.store_in(line)):
            sheet.log.agreement.needs_whole("rows between the sales name their stores")
            marks[place] = store
    if not (opening := sheet.cells.index.isin(list(marks))).all():
        sheet = sheet.only(~opening)
    if not several and len(set(filter(None, marks.values()))) < 2:
        return sheet, columns
    stores = pd.Series(marks, dtype=object).sort_index().fillna("")
    named = stores.to_numpy()[stores.index.searchsorted(sheet.cells.index, side="right") - 1]
    return replace(sheet, cells=sheet.cells.assign(**{STORE: named})), columns.with_role("store", STORE)


def with_stores_complete(sheet: Sheet, columns: SalesColumns) -> tuple[Sheet, SalesColumns]:
    """A web shop names a location only for what was sold over the counter."""
    heading = columns.roles.get("store")
    if not (heading and columns.timed):
        return sheet, columns
    blank = is_blank(sheet.cells[heading]) & ~is_blank(sheet.cells[columns.roles["date"]])
    if not sheet.anywhere("no store", blank.any()):
        return sheet, columns
    stated = "store" in sheet.settings.reading.columns
    if not stated and sheet.judged("one store", lambda: blank.mean() > 0.5 or evidence.variety(sheet, heading) == 1):
        message = f"many lines name no store, so all were added up. To keep them apart, use --column store={heading!r}."
        sheet.log.warnings.append(Finding(sheet.name, message, heading))
        return sheet, columns.without("store")
    sheet.log.warn(sheet.cells.loc[blank, heading], f"lines without a store are forecast as {NO_STORE!r}.", heading)
    return replace(sheet, cells=sheet.cells.assign(**{heading: sheet.texts(heading).mask(blank, NO_STORE)})), columns


def with_rows_told_apart(sheet: Sheet, columns: SalesColumns) -> SalesColumns:
    """Where days have several rows, finds the few columns under which each has one, as in a table of daily figures."""
    layout = sheet.settings.reading.layout
    if columns.timed or layout == "lines" or not columns.spare(sheet):
        return columns
    key = columns.of("date", "store", "product")
    dates = sheet.cells[key[0]]
    cells = sheet.cells[dates.isin(sheet.sample.cells[key[0]].drop_duplicates().iloc[:_DAYS_TRIED])]
    cells = cells[~is_blank(cells[key[-1]])]  # such as modifiers and subtotals
    # Among rows that were printed side by side for each day, even one repeat is a pattern.
    repeats = cells.duplicated(key).sum()
    if repeats <= (0 if sheet.turned else max(0.1 * len(cells), 1)):
        return columns
    labels = [heading for heading in columns.spare(sheet) if _is_label(sheet, cells, heading)]
    labels.sort(key=lambda heading: (not words.may_name_a_store(heading), not _may_be_product(heading)))
    added: list[str] = []
    for heading in labels:
        if (fewer := cells.duplicated([*key, *added, heading]).sum()) < repeats:
            added, repeats = [*added, heading], fewer
    if not 0 < len(added) <= _MOST_LABELS or repeats > 0.01 * len(cells):
        return columns
    # Till lines differ in their labels too, but by chance, so most combinations are missing on any day.
    if not sheet.turned and len(cells) < 0.5 * cells[key[0]].nunique() * len(cells.drop_duplicates([*key[1:], *added])):
        return columns
    for role, fits in ("store", words.may_name_a_store), ("product", _may_be_product):
        if columns.lacks(role) and (found := next(filter(fits, added), None)):
            columns, added = columns.with_role(role, found), [heading for heading in added if heading != found]
    return replace(columns, summed_over=added if layout != "days" else [])


def _may_be_product(heading: str) -> bool:
    return words.may_name_a_product(heading) or words.names_a_group(heading)


def _is_label(sheet: Sheet, cells: pd.DataFrame, heading: str) -> bool:
    coded = words.is_an_id(heading) or words.may_name_a_store(heading) or words.names_a_group(heading)
    recurs = 1 < cells[heading].nunique() <= max(len(cells) / 2, 2)
    return recurs and not words.is_a_measure(heading) and (coded or not evidence.holds_numbers(sheet, heading))


def remark_on_what_is_summed(sheet: Sheet, columns: SalesColumns) -> None:
    """For a sheet whose rows are added up to days."""
    free = [role for role in ("store", "product") if columns.lacks(role)]
    headings = list(columns.summed_over) if free else []
    if "store" in free:
        # The sections of a day's report are its categories.
        spare = [name for name in columns.spare(sheet) if name not in headings]
        hinted = [name for name in spare if words.may_name_a_store(name) or (name == SECTION and columns.own_date)]
        headings += [name for name in hinted if evidence.variety(sheet, name) > 1]
    for heading in headings:
        choices = " or ".join(
            f"--column {role}={heading!r}" for role in (free if heading in columns.summed_over else free[:1])
        )
        message = f"rows such as {listing(sorted(set(sheet.sample.texts(heading))), 3)} were added up."
        sheet.log.warnings.append(Finding(sheet.name, f"{message} To keep them apart, use {choices}.", heading))
    if free and not (columns.summed_over or columns.till or columns.products):
        _remark_on_unknown_names(sheet, columns, free, headings)
    if columns.summed_over and not free:
        message = f"rows that differ only in {listing(columns.summed_over)} were added up."
        sheet.log.warnings.append(Finding(sheet.name, f"{message} Set reading.layout=lines to confirm."))


def _remark_on_unknown_names(sheet: Sheet, columns: SalesColumns, free: list[str], named: list[str]) -> None:
    """Names that recur on till lines may be stores or products, under a heading in any language."""
    spare = [name for name in columns.spare(sheet) if name not in (*named, SECTION)]
    # A count that went unused is a count of something.
    counts = [name for name in spare if "product" in free and words.says_count(name)]
    if len(sheet.cells) < _FEWEST_LINES and not counts:
        return
    if not (found := [name for name in spare if _may_be_an_id(sheet, columns, name)]):
        return
    shown = "; ".join(
        f"{name!r} ({listing(sorted(set(sheet.sample.texts(name))), 3)})" for name in found[:_MOST_LABELS]
    )
    options = " or ".join(f"--column {role}=HEADING" for role in free)
    pieces = f" With a product, {counts[0]!r} is forecast." if counts else ""
    confirm = " ".join(f"--column {role}=" for role in free)
    message = f"lines were added up over {shown}. To keep them apart, use {options}.{pieces} To confirm, use {confirm}."
    sheet.log.warnings.append(Finding(sheet.name, message))


def _may_be_an_id(sheet: Sheet, columns: SalesColumns, heading: str) -> bool:
    if words.is_a_detail(heading) or not evidence.holds_recurring_names(sheet, heading):
        return False
    said = evidence.examples(sheet, heading)
    if any(map(words.is_a_tender, said)) or all(plain(text) in (*YES, *NO, *WEEKDAYS, *MONTHS) for text in said):
        return False
    if voids.is_status(sheet, heading) or any(evidence.goes_with(sheet, heading, name) for name in columns.ids):
        return False
    # Without a product left to find, it would have to be the store, of which a receipt has one.
    if columns.lacks("product"):
        return True
    cells = sheet.cells.head(1000)[[heading, *columns.of("date", "receipt")]].drop_duplicates()
    varies = "receipt" in columns.roles and cells.duplicated(columns.of("date", "receipt")).mean() > 0.1
    return not (varies or words.names_a_group(heading) or words.may_name_a_product(heading))

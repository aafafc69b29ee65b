"""From sheets of sales, in any layout, to the daily table. Each stage has a file; `read_sheet` gives their order."""

from copy import deepcopy
from dataclasses import replace
from typing import get_args

import pandas as pd

from pipeline.data.findings import Finding
from pipeline.data.reading import tills
from pipeline.data.reading.header import check_unrepeated
from pipeline.data.reading.log import Log, NoRows
from pipeline.data.reading.sales import (
    counts,
    dating,
    filling,
    kinds,
    measures,
    periods,
    printed,
    series,
    tabs,
    titles,
    totals,
    turning,
    voids,
    weeks,
)
from pipeline.data.reading.sales.columns import MADE, SECTION, SalesColumns
from pipeline.data.reading.sales.days import daily_table
from pipeline.data.reading.sales.further import FurtherColumns
from pipeline.data.reading.sales.roles import named_columns
from pipeline.data.reading.sales.rows import SalesRows, series_rows, typed_rows
from pipeline.data.reading.sheet import AmbiguousDates, Sheet
from pipeline.settings.reading import SalesRole


def read_sales(sheets: list[Sheet], further: FurtherColumns, log: Log) -> pd.DataFrame | None:
    """Indexed by place, and sorted by series and date. None if no sheet could be read."""
    if not (parts := rows_of_sheets(sheets, further, log)):
        return None
    if not log.errors and sheets[0].settings.reading.layout != "days":
        periods.check_daily([part.rows for part in parts.values()], next(iter(parts)))
    return daily_table(parts, further, log)


def rows_of_sheets(sheets: list[Sheet], further: FurtherColumns, log: Log) -> dict[str, SalesRows]:
    """By the name of each sheet that could be read."""
    sheets = turning.upright([weeks.days_into_rows(sheet) for sheet in printed.without_empty_reports(sheets)])
    if any(sheet.turned for sheet in sheets):
        log.agreement.needs_whole("its days are columns")
    unread = deepcopy(log)
    if not (parts := _read_sheets(sheets, further, None, log)):
        return {}
    # Only typed rows show what the tabs are. That changes what a repeated day means, so they are read afresh.
    surplus, reason = tabs.surplus_tabs([part.rows for part in parts.values()], log.files)
    if surplus:
        unread.warnings += [Finding(log.files[tab], f"the tab was left out, since {reason}.") for tab in surplus]
        vars(log).update(vars(deepcopy(unread)))
        sheets = tabs.without_files(sheets, surplus)
        if not (parts := _read_sheets(sheets, further, None, log)):
            return {}
    if tab_ids := tabs.ids_of_tabs([part.rows for part in parts.values()], sheets[0].settings.reading, log):
        vars(log).update(vars(unread))
        return _read_sheets(sheets, further, tab_ids, log)
    return parts


def _read_sheets(
    sheets: list[Sheet], further: FurtherColumns, tab_ids: tabs.TabIds | None, log: Log
) -> dict[str, SalesRows]:
    stores = {titles.titled_store(sheet, file) for sheet in sheets for file in sheet.titles} - {None}
    parts: dict[str, SalesRows] = {}
    ambiguous = []
    for sheet in sheets:
        with log.attempt():
            try:
                parts[sheet.name] = read_sheet(sheet, further, len(stores) > 1, tab_ids)
            except AmbiguousDates:
                ambiguous.append(sheet)
    for sheet in ambiguous:  # other files may have settled the order of day and month
        with log.attempt():
            settled = replace(sheet, usual_order=log.settled().get("date_order"))
            parts[sheet.name] = read_sheet(settled, further, len(stores) > 1, tab_ids)
    totals.report(log)
    return parts


def read_sheet(
    sheet: Sheet, further: FurtherColumns, titles_name_stores: bool = False, tab_ids: tabs.TabIds | None = None
) -> SalesRows:
    """A chunk is told the last two arguments, like all else that was judged on its sheet's sample."""
    titles_name_stores, tab_ids = sheet.judged("other sheets", lambda: (titles_name_stores, tab_ids))
    if till := tills.recognise(sheet.headings):
        sheet.log.notes.append(f"{sheet.name}: recognised as an export from {till.till} ({till.name}).")
        sheet = replace(sheet, usual_order=sheet.usual_order or till.date_order)
    sheet = printed.with_sections(sheet)
    columns = sheet.judged("roles", lambda: named_columns(sheet, further, till))

    # Every row gets its day and its store, and what is not a sale is set aside.
    sheet, columns = dating.with_dates(sheet, columns)
    sheet, columns = series.with_titled_stores(sheet, columns, titles_name_stores)
    sheet = counts.without_units(sheet, columns)
    sheet, printed_totals = totals.split_off(sheet, columns)
    sheet = printed.without_headings(sheet, columns)
    sheet = filling.filled_down(sheet, columns)
    sheet = kinds.only_sale_lines(sheet, columns)
    if sheet.cells.empty:
        raise NoRows(sheet.name, "no row is a line of sale. Export the table again.")

    # The rows that are left show what the series are, and which figure is their sales.
    sheet, columns = tabs.with_tab_ids(sheet, columns, tab_ids)
    sheet, columns = series.with_stores_complete(sheet, columns)
    columns = sheet.judged("measure", lambda: _with_series_and_measure(sheet, columns))
    check_unrepeated(sheet, columns.used)
    sheet = printed.without_details(sheet, columns)
    sheet, printed_totals = totals.split_off_by_sums(sheet, printed_totals, columns)

    rows = typed_rows(sheet, columns)
    weights = voids.line_weights(sheet, columns, rows)
    totals.check_columns(sheet, printed_totals, columns, weights)
    part = series_rows(sheet, columns, rows, weights)
    if part.are_lines:
        sheet.judged("what is summed", lambda: series.remark_on_what_is_summed(sheet, columns))
        voids.remark_on_unknown_states(sheet, columns)
    _report(sheet, columns, part.are_lines)
    return part


def _with_series_and_measure(sheet: Sheet, columns: SalesColumns) -> SalesColumns:
    columns = measures.with_measure(sheet, series.with_rows_told_apart(sheet, columns))
    counts.check_none_is_lost(sheet, columns)
    return columns


def _report(sheet: Sheet, columns: SalesColumns, are_lines: bool) -> None:
    """Tells the user how the sheet was understood, and records the settings that say the same."""
    roles = {role: heading for role, heading in columns.roles.items() if heading == SECTION or heading not in MADE}
    hint = " List in known_ahead any whose values you know in advance, and in past_only any that lead the sales."
    sheet.report(roles | columns.known | columns.past, [name for name in columns.spare(sheet) if name != SECTION], hint)
    # The headings of a turned report are not the file's, and no layout describes a report or a wide sheet fully.
    named = {role: heading for role, heading in roles.items() if role in get_args(SalesRole)}
    sheet.log.settle("columns", None if sheet.turned else named)
    plain_table = not (sheet.turned or columns.is_report or columns.products)
    sheet.log.settle("layout", ("lines" if are_lines else "days") if plain_table else None)

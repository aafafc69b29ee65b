"""From a sales sheet in any layout to typed rows, each of one series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Finding, listing
from pipeline.data.reading import limits
from pipeline.data.reading.cells import is_blank
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.header import check_unrepeated, data_rows
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.sales.columns import SalesColumns, named_columns, no_date_column, with_sales_settled
from pipeline.data.reading.sheet import Sheet
from pipeline.data.tables import ID_COLUMNS, id_columns

# Fewer repeated days than this are mistakes, not the pattern of a till.
_FEWEST_REPEATS = 10


@dataclass(frozen=True)
class SalesRows:
    """`rows` has the columns of the daily table. Till lines may add `moment` and `receipt`, which identify them."""

    rows: pd.DataFrame
    are_lines: bool


def read_sales_rows(sheet: Sheet, known: Sequence[str]) -> SalesRows:
    columns, printed = named_columns(sheet, known), sheet.headings
    if "date" not in columns.roles:
        sheet = _dated_by_name(sheet) or _days_into_rows(sheet, columns)
        columns = named_columns(sheet, known)
    sheet = data_rows(sheet, columns.roles["date"], dated=True)
    columns = with_sales_settled(sheet, columns)
    check_unrepeated(sheet, columns.used)
    unused = [heading for heading in sheet.headings if heading not in columns.used]
    sheet.report(columns.roles | columns.known, unused, " List in known_ahead any whose values you know in advance.")
    rows = _typed(sheet, columns)
    are_lines = _are_lines(sheet, rows, columns, unused)
    named = {role: heading for role, heading in columns.roles.items() if heading in printed and role != "receipt"}
    sheet.log.settle("columns", named)
    sheet.log.settle("layout", "wide" if columns.products else "lines" if are_lines else "days")
    if columns.products:
        rows = _products_into_rows(sheet, rows, columns)
    elif "sales" not in rows:
        if not are_lines:
            message = f"there is no sales column among {listing(sheet.headings)}. Name it with --column sales=HEADING"
            raise Unreadable(sheet.name, f"{message}, or set reading.layout=lines to count each row as one sale.")
        sheet.log.notes.append(f"{sheet.name}: there is no quantity column, so each line counts one.")
        rows["sales"] = 1.0
    rows = _identified(sheet, rows, columns, are_lines)
    return SalesRows(rows if are_lines else rows.drop(columns=["moment", "receipt"], errors="ignore"), are_lines)


def _typed(sheet: Sheet, columns: SalesColumns) -> pd.DataFrame:
    roles = columns.roles
    readers = {"store": sheet.labels, "product": sheet.labels, "sales": sheet.numbers, "sold_out_at": sheet.times}
    readers["receipt"] = sheet.labels
    values = {role: read(roles[role]) for role, read in readers.items() if role in roles}
    values |= {name: sheet.numbers(heading, yes_no=True) for name, heading in columns.known.items()}
    (moment,) = sheet.stamps(roles["date"])
    date = moment.dt.normalize()
    if "time" in roles:
        clock = pd.to_timedelta((sheet.times(roles["time"]) * 3600).round(), unit="s")
        moment = (date + clock).fillna(moment).astype(date.dtype)
    # One time on every row, such as 00:00 or 23:59, is only a way of writing the day.
    if (moment - date).nunique() > 1:
        values["moment"] = moment
        date = (moment - sheet.settings.reading.after_midnight).dt.normalize()
    return pd.DataFrame({"date": date, **values})


def _are_lines(sheet: Sheet, rows: pd.DataFrame, columns: SalesColumns, unused: list[str]) -> bool:
    layout = sheet.settings.reading.layout
    if layout in ("days", "lines"):
        return layout == "lines"
    key = ["date", *id_columns(rows)]
    repeats = rows.duplicated(key)
    if "moment" in rows or "receipt" in rows:
        identity = [column for column in ("moment", "receipt") if column in rows]
        return "sales" not in rows or repeats.sum() > rows.duplicated(key + identity).sum() or not repeats.any()
    if columns.products or not repeats.any():
        return False
    if "sales" not in rows:
        return bool(repeats.mean() > 0.1)
    days = rows.groupby(key, observed=True)["sales"].agg(["count", "min", "max"])
    repeated = days["count"] > 1
    uneven = repeated.mean() >= 0.25 and days["count"].max() > 2 and days["count"].nunique() > 2
    if repeated.sum() < _FEWEST_REPEATS or not (uneven or (days["min"] < days["max"]).mean() >= 0.5):
        return False
    hint = f" If one of {listing(unused)} tells stores or products apart, name it with --column." if unused else ""
    message = (
        f"many days have several rows, which were summed as till lines. Set reading.layout=lines to confirm.{hint}"
    )
    sheet.log.warnings.append(Finding(sheet.name, message))
    return True


def _identified(sheet: Sheet, rows: pd.DataFrame, columns: SalesColumns, are_lines: bool) -> pd.DataFrame:
    """The rows that name their series. A date with nothing beside it is a line not yet filled in."""
    for role in id_columns(rows):
        nameless = rows[role].isna()
        if nameless.any():
            filled = rows.drop(columns="date")[nameless].notna().any(axis="columns")
            shown = rows["date"][nameless][filled].dt.date
            if are_lines and role == "product":
                sheet.log.warn(shown, "till lines without a product were left out.", columns.roles[role])
            else:
                sheet.log.error(shown, f"rows have no {role}. Fill it in on every row.", columns.roles[role])
            rows = rows[~nameless]
    return rows


def _products_into_rows(sheet: Sheet, rows: pd.DataFrame, columns: SalesColumns) -> pd.DataFrame:
    """An empty cell gives no row, unless its whole day is empty and has values that are known ahead."""
    limits.check_size(sheet.name, len(rows) * len(columns.products), limits.ROWS, "cells")
    sold = np.column_stack([sheet.numbers(heading) for heading in columns.products])
    planned = np.isnan(sold).all(axis=1) & rows[list(columns.known)].notna().any(axis="columns").to_numpy()
    row, product = np.nonzero(~np.isnan(sold) | planned[:, None])
    return rows.iloc[row].assign(product=pd.Categorical(columns.products).take(product), sales=sold[row, product])


def _dated_by_name(sheet: Sheet) -> Sheet | None:
    """A day's report saved as `2024-05-01.csv` needs no date column."""
    numbers = pd.Series(sheet.cells.index // ROWS_PER_FILE, sheet.cells.index)
    found = {at: re.search(r"(?:^|/)(\d{4}-\d\d-\d\d)\.[^/]*$", sheet.log.files[at]) for at in numbers.unique()}
    days = {at: name[1] for at, name in found.items() if name}
    return replace(sheet, cells=sheet.cells.assign(date=numbers.map(days))) if len(days) == len(found) else None


def _days_into_rows(sheet: Sheet, columns: SalesColumns) -> Sheet:
    """Turns a sheet with a column for each day into one with a row for each."""
    days = [heading for heading in sheet.headings if looks_like_date(heading)]
    ids = [columns.roles[role] for role in ID_COLUMNS if role in columns.roles]
    if len(days) < 2 or not ids:
        raise no_date_column(sheet)
    cells = data_rows(sheet, ids[-1], dated=False).cells.astype(object)
    long = cells[ids + days].melt(ids, var_name="date", value_name="sales", ignore_index=False)
    long = long[~is_blank(long["sales"])].sort_index(kind="stable")
    if long.empty:
        raise Unreadable(sheet.name, "the columns of the days are empty. Fill in the sales.")
    return replace(sheet, cells=long)

"""From a sheet whose columns are settled to typed rows, each of one series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.reading import limits
from pipeline.data.reading.agreement import several
from pipeline.data.reading.sales import counts, lines
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sheet import Sheet
from pipeline.data.tables import id_columns


@dataclass(frozen=True)
class SalesRows:
    """`rows` has the columns of the daily table. Till lines may add `moment` and `receipt`, which identify them.

    `to_sum` is what the user would have to set for the rows of a day to be added up.
    """

    rows: pd.DataFrame
    are_lines: bool
    to_sum: str
    measure: counts.Measure
    roles: dict[str, str]


def typed_rows(sheet: Sheet, columns: SalesColumns) -> pd.DataFrame:
    """One row for each of the sheet's."""
    roles = columns.roles
    readers = {"store": sheet.labels, "product": sheet.labels, "sales": sheet.numbers, "sold_out_at": sheet.times}
    readers["receipt"] = sheet.labels
    values = {role: read(roles[role]) for role, read in readers.items() if role in roles}
    values |= {name: sheet.numbers(heading, yes_no=True) for name, heading in (columns.known | columns.past).items()}
    if columns.tenders:
        values["sales"] = pd.concat(map(sheet.numbers, columns.tenders), axis="columns").sum(axis=1, min_count=1)
    (moment,) = sheet.stamps(roles["date"])
    date = moment.dt.normalize()
    if "time" in roles:
        clock = pd.to_timedelta((sheet.times(roles["time"]) * 3600).round(), unit="s")
        moment = (date + clock).fillna(moment).astype(date.dtype)
    # One time on every row, such as 00:00 or 23:59, is only a way of writing the day.
    if sheet.pooled("times", _extremes(moment.to_numpy() - date.to_numpy()), several):
        values["moment"] = moment
        date = (moment - sheet.settings.reading.after_midnight).dt.normalize()
    return pd.DataFrame({"date": date, **values}, copy=False)


def _extremes(times: np.ndarray) -> list[np.timedelta64]:
    return [time for time in (np.fmin.reduce(times), np.fmax.reduce(times)) if not np.isnat(time)]


def series_rows(sheet: Sheet, columns: SalesColumns, rows: pd.DataFrame, weights: np.ndarray | None) -> SalesRows:
    """`weights` multiply the rows' sales, and 0 leaves a row out."""
    are_lines = sheet.judged("lines", lambda: lines.are_lines(sheet, rows, columns))
    if not columns.measures:
        rows = lines.counted(sheet, rows, columns, are_lines)
    elif "sales" in columns.roles and "receipt" in rows:
        rows = lines.with_each_receipt_once(sheet, rows, columns)
    if weights is not None:
        rows, sheet = rows.assign(**{"(weight)": weights})[weights != 0], sheet.only(weights != 0)
    if columns.products:
        rows = _products_into_rows(sheet, rows, columns)
    if weights is not None:
        rows = rows.assign(sales=rows["sales"] * rows["(weight)"]).drop(columns="(weight)")
    rows = _identified(sheet, rows, columns, are_lines)
    if not are_lines:
        rows = rows.drop(columns=["moment", "receipt"], errors="ignore")
    return SalesRows(rows, are_lines, lines.to_sum(sheet, columns), counts.measure_of(sheet, columns), columns.roles)


def _identified(sheet: Sheet, rows: pd.DataFrame, columns: SalesColumns, are_lines: bool) -> pd.DataFrame:
    """The rows that name their series. A date with nothing beside it is a line not yet filled in."""
    for role in id_columns(rows):
        nameless = rows[role].isna()
        if nameless.any():
            filled = rows.drop(columns="date")[nameless].notna().any(axis="columns")
            shown = rows["date"][nameless][filled].dt.date
            if role == "product" and (are_lines or columns.is_report):
                sheet.log.warn(shown, "lines without a product were left out.", columns.roles[role])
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
    names = [columns.names.get(heading, heading) for heading in columns.products]
    return rows.iloc[row].assign(product=pd.Categorical(names).take(product), sales=sold[row, product])

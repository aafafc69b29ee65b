"""Whether rows are till lines, which add up to a day, and what each line counts for."""

import pandas as pd

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.ordering import has_repeats
from pipeline.data.reading.sales import words
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sheet import Sheet
from pipeline.data.tables import id_columns

# Fewer repeated days than this are mistakes, not the pattern of a till.
_FEWEST_REPEATS = 10
_FEWEST_RECEIPTS = 3


def to_sum(sheet: Sheet, columns: SalesColumns) -> str:
    """Told only that the rows are lines, a sheet with no heading for its sales would have them counted."""
    guessed = [name for name in columns.of("sales") if not words.is_a_measure(name)]
    named = f" with --column sales={guessed[0]!r}" if guessed and "sales" not in sheet.settings.reading.columns else ""
    return f"reading.layout=lines{named}"


def are_lines(sheet: Sheet, rows: pd.DataFrame, columns: SalesColumns) -> bool:
    layout = sheet.settings.reading.layout
    if layout in ("days", "lines"):
        return layout == "lines"
    if columns.summed_over or (columns.till and columns.till.lines) or "sales" in columns.barred:
        return True
    key = ["date", *id_columns(rows)]
    if identity := [column for column in ("moment", "receipt") if column in rows]:
        same = [*key, *identity, *(["sales"] if "receipt" in rows else [])]
        repeats = rows.duplicated(key).sum()
        return bool("sales" not in rows or not repeats or repeats > rows.duplicated(same).sum())
    # Till lines show in the first rows, which spares a pass over millions.
    if columns.products or not (has_repeats(rows.head(1000), key) or has_repeats(rows, key)):
        return False
    if "sales" not in rows:
        return bool(rows.duplicated(key).mean() > 0.1)
    if columns.is_report:
        return _add_up_in_report(sheet, rows, key)
    days = rows.groupby(key, observed=True)["sales"].agg(["count", "min", "max"])
    repeated = days["count"] > 1
    uneven = repeated.mean() >= 0.25 and days["count"].max() > 2 and days["count"].nunique() > 2
    if repeated.sum() < _FEWEST_REPEATS or not (uneven or (days["min"] < days["max"]).mean() >= 0.5):
        return False
    unused = [name for name in columns.spare(sheet) if not (words.is_a_measure(name) or words.is_a_price(name))]
    hint = f" If one of {listing(unused)} tells stores or products apart, name it with --column." if unused else ""
    message = f"many days have several rows, which were summed as till lines. Set {to_sum(sheet, columns)} to confirm."
    sheet.log.warnings.append(Finding(sheet.name, message + hint))
    return True


def _add_up_in_report(sheet: Sheet, rows: pd.DataFrame, key: list[str]) -> bool:
    """A report may list a product at two prices or in two categories. A day printed twice is not twice the sales."""
    lines = rows.assign(file=sheet.numbered_files())
    repeats = lines.duplicated(["file", *key])
    copies = lines.duplicated(["file", *key, "sales"], keep=False).groupby([lines["file"], lines["date"]])
    if not repeats.any() or (copies.all() & (copies.size() > 2)).any():
        return False
    if "product" not in rows or repeats.mean() > 0.25:
        message = "a day's rows were added up. If some are another store's or are totals, give each its own column."
        sheet.log.warn(sheet.cells.iloc[:, 0][repeats.to_numpy()], message)
    return True


def counted(sheet: Sheet, rows: pd.DataFrame, columns: SalesColumns, summed: bool) -> pd.DataFrame:
    if not summed:
        message = f"there is no sales column among {listing(sheet.headings)}. Name it with --column sales=HEADING"
        raise Unreadable(sheet.name, f"{message}, or set reading.layout=lines to count each row as one sale.")
    sheet.log.notes.append(f"{sheet.name}: no column was read as a quantity, so each line counts one.")
    return rows.assign(sales=1.0)


def with_each_receipt_once(sheet: Sheet, rows: pd.DataFrame, columns: SalesColumns) -> pd.DataFrame:
    """Some exports repeat an order's total on each of its lines, and others leave it empty after the first."""
    heading = columns.roles["sales"]
    if not words.hints_at_money(heading):
        return rows
    key = [column for column in ("date", "store", "receipt") if column in rows]
    if "product" not in rows and rows["sales"].hasnans:
        rows = rows.assign(sales=rows["sales"].mask(rows["sales"].isna() & rows.duplicated(key), 0))
    if not sheet.judged("totals of receipts", lambda: _repeats_totals(rows, key)):
        return rows
    repeated = "every line of a receipt has the same amount, which was taken for the receipt's total"
    if "product" in rows:
        remedy = "Use --column sales= to count each product's lines, or --column product= for the takings."
        raise Unreadable(sheet.name, f"{repeated}. {remedy}", heading)
    sheet.log.agreement.needs_whole("each line repeats its receipt's total")
    sheet.log.warnings.append(Finding(sheet.name, f"{repeated} and counted once.", heading))
    return rows.assign(sales=rows["sales"].mask(rows.duplicated(key) & rows["receipt"].notna(), 0))


def _repeats_totals(rows: pd.DataFrame, key: list[str]) -> bool:
    receipts = rows.head(20_000).groupby(key, observed=True)["sales"].agg(["count", "min", "max"])
    longer = receipts[receipts["count"] > 1]
    usual = len(longer) >= _FEWEST_RECEIPTS and longer["count"].sum() >= 0.3 * receipts["count"].sum()
    return bool(usual and not (longer["min"] < longer["max"]).any() and longer["min"].nunique() >= _FEWEST_RECEIPTS)

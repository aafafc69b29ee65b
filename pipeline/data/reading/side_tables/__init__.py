"""The tables beside the sales."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from pipeline.data.findings import Finding
from pipeline.data.reading.cells import stack
from pipeline.data.reading.header import check_unrepeated
from pipeline.data.reading.log import Log
from pipeline.data.reading.repeats import one_row_each
from pipeline.data.reading.sheet import AmbiguousDates, Sheet
from pipeline.data.reading.side_tables.adjustments import read_adjustments
from pipeline.data.reading.side_tables.calendar import read_calendar
from pipeline.data.reading.side_tables.entities import read_entities
from pipeline.data.reading.side_tables.keys import Sold
from pipeline.data.reading.side_tables.recipes import read_recipes
from pipeline.data.reading.side_tables.stock import read_stock
from pipeline.data.reading.side_tables.weather import read_weather

_READERS: dict[str, Callable[[Sheet, Sold], pd.DataFrame]] = {
    "stores": partial(read_entities, "store"),
    "products": partial(read_entities, "product"),
    "weather": read_weather,
    "calendar": read_calendar,
    "stock": read_stock,
    "recipes": read_recipes,
    "adjustments": read_adjustments,
}
_KEYS = {
    "stores": ("store",),
    "products": ("product",),
    "weather": ("date", "store", "issued"),
    "calendar": ("start", "end", "name", "store", "kind"),
    "stock": ("product",),
    "recipes": ("product",),
    "adjustments": ("start",),
}
_ADDITIVE = ("stock", "recipes", "adjustments")  # several rows about one thing all count


def read_side_table(table: str, sheets: list[Sheet], sold: Sold, log: Log) -> pd.DataFrame | None:
    """Indexed by place. None if no row could be read.

    The table is optional, so a bad cell is left empty with a warning. Only a sheet that cannot be read at all is an
    error.
    """
    forgiving = replace(log, errors=[])
    parts = []
    for sheet in sheets:
        with log.attempt():
            parts.append(_read_sheet(table, replace(sheet, log=forgiving), sold).dropna(subset=_KEYS[table][0]))
    parts = [part for part in parts if len(part)]
    rows = stack(parts) if parts else None
    if rows is not None and table not in _ADDITIVE:
        rows = _one_row_each(rows, _KEYS[table], forgiving)
    log.warnings += [replace(error, message=f"{error.message} They were left out.") for error in forgiving.errors]
    return rows


def _read_sheet(table: str, sheet: Sheet, sold: Sold) -> pd.DataFrame:
    check_unrepeated(sheet, sheet.headings)
    try:
        return _READERS[table](sheet, sold)
    except AmbiguousDates:
        if sold.date_order is None:
            raise
    message = f"dates were read {sold.date_order.replace('_', ' ')}, as in the sales. Write them like 2024-01-31."
    sheet.log.warnings.append(Finding(sheet.name, message))
    return _READERS[table](replace(sheet, usual_order=sold.date_order), sold)


def _one_row_each(rows: pd.DataFrame, keys: tuple[str, ...], log: Log) -> pd.DataFrame:
    """Where rows contradict each other, as the prices of a product's sizes do, none of them is believed."""
    key = [column for column in keys if column in rows]
    rows = rows.astype(dict.fromkeys(rows.select_dtypes(["object", "string", "category"]), "str"))
    merged = one_row_each(rows, key, log)
    values = [column for column in rows if column not in key]
    if len(merged) < len(rows) and values:
        disputed = rows.groupby(key, dropna=False)[values].transform("nunique") > 1
        merged[values] = merged[values].mask(disputed.loc[merged.index])
    return merged.sort_values(key)

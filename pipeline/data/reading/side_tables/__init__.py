"""The tables beside the sales: stores, products, weather and calendar."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from pipeline.data.findings import Finding
from pipeline.data.reading.cells import is_missing, matches, stack
from pipeline.data.reading.header import check_unrepeated, data_rows, is_unnamed, require
from pipeline.data.reading.headings import assign_roles, column_name
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.repeats import described, one_row_each, warn_of_like_names
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES

KINDS = ("event", "closed", "anomaly")
_KEYS = {
    "stores": ("store",),
    "products": ("product",),
    "weather": ("date", "store", "issued"),
    "calendar": ("start", "end", "name", "store", "kind"),
}
# What weather services write for a reading that they lack.
_NO_READING = (-99, -99.9, -999, -999.9, -9999, -9999.9)


def read_side_table(table: str, sheets: list[Sheet], log: Log) -> pd.DataFrame | None:
    """Indexed by place, and sorted by its key. None if no sheet could be read."""
    read = {"weather": _weather, "calendar": _calendar}.get(table, _entities)
    first = _KEYS[table][0]
    parts = []
    for sheet in sheets:
        with log.attempt():
            roles = assign_roles(sheet.headings, SIDE_TABLES[table], {})
            require(sheet, roles, first)
            check_unrepeated(sheet, sheet.headings)
            parts.append(read(data_rows(sheet, roles[first], dated=read is not _entities), roles).dropna(subset=first))
    if not parts:
        return None
    rows = stack(parts)
    key = [column for column in _KEYS[table] if column in rows]
    rows = rows.astype(dict.fromkeys(rows.select_dtypes(["object", "string", "category"]), "str"))
    return one_row_each(rows, key, log).sort_values(key)


def _entities(sheet: Sheet, roles: dict[str, str]) -> pd.DataFrame:
    """Stores or products."""
    readers: dict[str, Callable[[str], pd.Series]] = {
        **dict.fromkeys(("latitude", "longitude"), partial(sheet.numbers, small=True)),
        **dict.fromkeys(("price", "cost", "salvage", "batch_size"), sheet.numbers),
        **dict.fromkeys(("opens", "closes"), sheet.times),
        **dict.fromkeys(("country", "subdivision"), partial(_region, sheet)),
    }
    attributes = _further_columns(sheet, roles, lambda heading: not sheet.is_empty(heading))
    values = {role: readers.get(role, sheet.labels)(heading) for role, heading in roles.items()}
    rows = pd.DataFrame(values | {name: _attribute(sheet, heading) for name, heading in attributes.items()})
    for _, column in rows.select_dtypes("category").items():
        warn_of_like_names(column, sheet.name, sheet.log)
    key = next(iter(roles))
    sheet.log.error(described(rows[rows[key].isna()]), f"rows have no {key}. Fill it in, or delete them.", roles[key])
    return rows


def _region(sheet: Sheet, heading: str) -> pd.Series:
    names = sheet.labels(heading).astype("str").str.normalize("NFKC").str.rstrip(".")
    return names.mask(names.str.len() <= 3, names.str.upper())


def _attribute(sheet: Sheet, heading: str) -> pd.Series:
    """Numbers if every cell is one, unless a leading zero shows that they are codes."""
    share = sheet.numeric_share(heading)
    if share == 1 and not matches(sheet.cells[heading], r"\s*0\d").any():
        return sheet.numbers(heading)
    if 0.8 <= share < 1:
        message = "a few values are not numbers, so all were taken as labels. Correct them if they are amounts."
        sheet.log.warnings.append(Finding(sheet.name, message, heading))
    return sheet.labels(heading)


def _weather(sheet: Sheet, roles: dict[str, str]) -> pd.DataFrame:
    measures = _further_columns(sheet, roles, lambda heading: sheet.numeric_share(heading) >= 0.5)
    if not measures:
        raise Unreadable(sheet.name, "there is no column of numbers. Add one, such as temperature, or remove the file.")
    rows = _days(sheet, roles, "date", "issued")
    if "store" in roles:
        rows.insert(1, "store", sheet.labels(roles["store"]))
    for name, heading in measures.items():
        values = sheet.numbers(heading)
        lacking = values.isin(_NO_READING)
        sheet.log.warn(values[lacking], "implausible values such as -999 were taken as missing.", heading)
        rows[name] = values.mask(lacking)
    return rows


def _calendar(sheet: Sheet, roles: dict[str, str]) -> pd.DataFrame:
    require(sheet, roles, "name")
    _further_columns(sheet, roles, lambda heading: False)
    rows = _days(sheet, roles, "start", "end")
    rows["end"] = rows["end"].fillna(rows["start"]) if "end" in rows else rows["start"]
    for role in ("name", "store", "kind"):
        rows[role] = (sheet.labels(roles[role]) if role in roles else pd.Series(None, rows.index)).astype("str")
    kind = rows["kind"].fillna("").str.normalize("NFKC").str.lower().str.rstrip(".")
    rows["kind"] = kind.mask(is_missing(kind), KINDS[0])
    rows["name"] = rows["name"].fillna(rows["kind"].where(rows["kind"] != KINDS[0]))
    for role, wrong, message in (
        ("name", rows["name"].isna(), "events have no name. Give each one, the same every year."),
        ("end", rows["end"] < rows["start"], "spans end before they start. Correct the dates."),
        ("kind", ~rows["kind"].isin(KINDS), f"the kind must be one of {', '.join(KINDS)}, or empty."),
    ):
        sheet.log.error(described(rows.loc[wrong, ["start", role]]), message, roles.get(role))
    return rows


def _days(sheet: Sheet, roles: dict[str, str], *wanted: str) -> pd.DataFrame:
    present = [role for role in wanted if role in roles]
    stamps = sheet.stamps(*(roles[role] for role in present))
    return pd.DataFrame({role: column.dt.normalize() for role, column in zip(present, stamps, strict=True)})


def _further_columns(sheet: Sheet, roles: dict[str, str], usable: Callable[[str], bool]) -> dict[str, str]:
    """Name to heading for the usable columns that have no role, once the user has been told the mapping."""
    further: dict[str, str] = {}
    spare = [heading for heading in sheet.headings if heading not in roles.values()]
    for heading in spare:
        if not is_unnamed(heading) and column_name(heading) not in roles | further and usable(heading):
            further[column_name(heading)] = heading
    sheet.report(roles | further, [heading for heading in spare if heading not in further.values()])
    return further

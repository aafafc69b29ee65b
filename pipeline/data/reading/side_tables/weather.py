"""Weather by day and store, from the downloads of weather services as they come."""

import re
from dataclasses import replace

import pandas as pd

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.cells import distinct, is_typed
from pipeline.data.reading.header import data_rows, require
from pipeline.data.reading.headings import assign_roles, candidates, plain
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.columns import dated_columns, further_columns
from pipeline.data.reading.side_tables.hourly import daily_weather
from pipeline.data.reading.side_tables.keys import Sold, looked_up
from pipeline.data.reading.side_tables.vocabularies import DATE_PARTS, SIDE_TABLES, STATION

# What weather services write for a reading that they lack.
_NO_READING = (-99, -99.9, -999, -999.9, -9999, -9999.9)
_UNIT = r"(?i)(\d)\s*(°\s*[CF]?|mm|cm|in|km/h|mph|m/s|hPa|mbar)\s*$"
_TRACE = r"(?i)^\s*(T|Tr|trace|Ip)\s*$"  # of rain, too little to measure
_PACKED_HOUR = r"^\s*((?:19|20)\d\d)([01]\d)([0-3]\d)T?([0-2]\d):?([0-5]\d)?\s*$"


def read_weather(sheet: Sheet, sold: Sold) -> pd.DataFrame:
    sheet, roles = _with_roles(sheet)
    sheet = _in_plain_numbers(data_rows(sheet, roles["date"], dated=True), roles)
    measures = further_columns(sheet, roles, lambda heading: _is_measure(sheet, heading))
    if not measures:
        raise Unreadable(sheet.name, "there is no column of numbers. Add one, such as temperature, or remove the file.")
    moment, *issued = sheet.stamps(*(roles[role] for role in ("date", "issued") if role in roles))
    rows = pd.DataFrame({"date": moment.dt.normalize()})
    rows = rows.assign(**{role: sheet.labels(roles[role]) for role in ("store", "station") if role in roles})
    if issued:
        rows["issued"] = issued[0].dt.normalize()
    key = list(rows)
    for name, heading in measures.items():
        values = sheet.numbers(heading)
        lacking = values.isin(_NO_READING)
        sheet.log.warn(values[lacking], "implausible values such as -999 were taken as missing.", heading)
        rows[name] = values.mask(lacking)
    clock = sheet.labels(roles["time"]) if "time" in roles else moment
    rows = daily_weather(rows, key, clock, sheet)
    return _by_store(rows, list(measures), sold.ids("store"), sheet, roles)


def _with_roles(sheet: Sheet) -> tuple[Sheet, dict[str, str]]:
    """The sheet, with its days or hours in one column that is written in a usual way, and its roles."""
    parts = assign_roles(sheet.headings, DATE_PARTS, {})
    others = [heading for heading in sheet.headings if heading not in parts.values()]
    if len(parts) == len(DATE_PARTS) and not dated_columns(replace(sheet, cells=sheet.cells[others]), {}):
        year, month, day = (sheet.texts(heading) for heading in parts.values())
        sheet = replace(sheet, cells=sheet.cells[others].assign(date=year + "-" + month + "-" + day))
    roles = assign_roles(sheet.headings, SIDE_TABLES["weather"], {})
    if "date" not in roles and (dated := dated_columns(sheet, roles)):
        roles = {"date": dated[0]} | roles
    require(sheet, roles, "date")
    stations = [heading for heading in candidates(sheet.headings, STATION) if sheet.cells[heading].nunique() > 1]
    if "store" not in roles and stations and sheet.cells.duplicated(list(roles.values())).any():
        roles["station"] = stations[0]
    if pd.api.types.is_datetime64_any_dtype(sheet.cells[roles["date"]]):
        return sheet, roles
    stamps = sheet.texts(roles["date"]).str.replace(_PACKED_HOUR, r"\1-\2-\3 \4:\5", regex=True)
    stamps = stamps.str.replace(r" (\d\d):$", r" \1:00", regex=True).str.replace(r" \+0000 UTC$", "Z", regex=True)
    if _is_in_utc(sheet, roles["date"]):
        stamps = stamps.str.replace(r"(\d:\d\d)$", r"\1Z", regex=True)
    return replace(sheet, cells=sheet.cells.assign(**{roles["date"]: stamps})), roles


def _is_in_utc(sheet: Sheet, heading: str) -> bool:
    """Whether the heading, or a line above it, says that times without an offset are in UTC."""
    above = {cell for rows in sheet.titles.values() for row in rows for cell in row}
    return bool(re.search(r"(?i)utc|gmt", heading) or above & {"GMT", "UTC"})


def _in_plain_numbers(sheet: Sheet, roles: dict[str, str]) -> Sheet:
    """Without the units and the signs for a trace that some services write into the cells."""
    cleaned = {}
    for heading in sheet.headings:
        if heading not in roles.values() and not is_typed(sheet.cells[heading]) and sheet.numeric_share(heading) < 1:
            codes, texts = distinct(sheet.cells[heading])
            texts = texts.str.replace(_UNIT, r"\1", regex=True)
            texts = texts.str.replace(_TRACE, "0", regex=True) if texts.str.match(r"\s*\d").any() else texts
            cleaned[heading] = texts.array.take(codes)
    return replace(sheet, cells=sheet.cells.assign(**cleaned))


def _is_measure(sheet: Sheet, heading: str) -> bool:
    """Numbers, but not the grades that say how far another column can be trusted: `QN_3`, or `QRR` beside `RR`."""
    grade = re.fullmatch(r"qn\d+", plain(heading)) or (heading.startswith("Q") and heading[1:] in sheet.cells)
    return not grade and sheet.numeric_share(heading) >= 0.5


def _by_store(
    rows: pd.DataFrame, measures: list[str], stores: pd.Index, sheet: Sheet, roles: dict[str, str]
) -> pd.DataFrame:
    """Weather at places that are none of the stores, such as a town or a station, serves all stores."""
    role = "store" if "store" in rows else "station"
    if role not in rows or rows[role].isna().all():
        return rows
    written = rows[role].astype("str")
    matched = looked_up(written, pd.Series(stores, stores))
    if matched.notna().any() or written.isna().any():
        return rows.assign(**{role: matched.fillna(written)}).rename(columns={role: "store"})
    places = written.unique().tolist()
    if len(places) == 1 and len(stores) <= 1:
        sheet.log.notes.append(f"{sheet.name}: the weather of {listing(places)} was taken for the store's.")
    else:
        taken = "their mean was" if len(places) > 1 else "its weather was"
        message = f"no store is among {listing(places)}, so {taken} taken for all. Name the stores there instead."
        sheet.log.warnings.append(Finding(sheet.name, message, roles[role]))
    groups = rows.reset_index(names="(place)").groupby([key for key in ("date", "issued") if key in rows], dropna=False)
    means = groups.agg({"(place)": "min"} | dict.fromkeys(measures, "mean"))
    return means.reset_index().set_index("(place)").rename_axis(None)

"""The calendar of events, closures and anomalies."""

from dataclasses import replace

import pandas as pd

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.cells import is_missing
from pipeline.data.reading.header import data_rows, require
from pipeline.data.reading.headings import assign_roles, candidates, plain, spelling
from pipeline.data.reading.repeats import described
from pipeline.data.reading.sheet import NO, YES, Sheet
from pipeline.data.reading.side_tables.columns import dated_columns, further_columns
from pipeline.data.reading.side_tables.keys import Sold, looked_up
from pipeline.data.reading.side_tables.titles import kinds_by_name
from pipeline.data.reading.side_tables.vocabularies import KINDS, MAYBE_KIND, PLACE, SIDE_TABLES

_NO_EVENT = (*NO, "0", "none", "no holiday")
_KIND_OF = {word: kind for kind, spellings in KINDS.items() for word in spellings}


def read_calendar(sheet: Sheet, sold: Sold) -> pd.DataFrame:
    roles = _dated_roles(sheet)
    sheet = data_rows(sheet, roles["start"], dated=True)
    sheet, roles = _flags_as_words(sheet, roles)
    roles = _with_name_and_kind(sheet, roles)
    further_columns(sheet, roles, lambda heading: False)
    stamps = sheet.stamps(*(roles[at] for at in ("start", "end") if at in roles))
    start, *end = (days.dt.normalize() for days in stamps)
    whole_day = stamps[0] == start
    rows = pd.DataFrame({"start": start, "end": end[0].fillna(start) if end else start})
    if "end_time" in roles:  # Outlook ends a whole day at the next midnight
        ends_at = sheet.times(roles["end_time"])
        whole_day &= ~ends_at.between(0, 23, inclusive="neither")
        at_midnight = (ends_at == 0) & (rows["end"] > rows["start"])
        rows["end"] -= pd.to_timedelta(at_midnight.astype(int), unit="D")
    for role in ("name", "store", "kind"):
        rows[role] = (sheet.labels(roles[role]) if role in roles else pd.Series(None, rows.index)).astype("str")
    said_event = rows["kind"].fillna("").map(plain) == "event"
    rows["kind"] = _kinds(sheet, rows["kind"], roles.get("kind"))
    unstated = (rows["kind"] == "event") & ~said_event
    by_name = kinds_by_name(rows[unstated], whole_day[unstated], sold.ids("store"), sheet.log)
    rows.loc[unstated, "kind"] = by_name.to_numpy()
    rows["name"] = rows["name"].fillna(rows["kind"].where(rows["kind"] != "event"))
    if "store" in roles:
        rows["store"] = _stores(sheet, rows, roles["store"], sold.ids("store"))
    for role, wrong, message in (
        ("name", rows["name"].isna(), "events without a name were left out. Give each one, the same every year."),
        ("end", rows["end"] < rows["start"], "spans that end before they start were left out. Correct the dates."),
    ):
        sheet.log.warn(described(rows.loc[wrong, ["start", role]]), message, roles.get(role))
    return rows[rows["name"].notna() & (rows["end"] >= rows["start"])]


def _dated_roles(sheet: Sheet) -> dict[str, str]:
    """By heading, and failing that by what the cells hold."""
    roles = assign_roles(sheet.headings, SIDE_TABLES["calendar"], {})
    dated = dated_columns(sheet, roles)
    if "start" not in roles and len(dated) in (1, 2):
        roles |= {role: heading for role, heading in zip(("start", "end"), dated, strict=False) if role not in roles}
    require(sheet, roles, "start")
    return roles


def _flags_as_words(sheet: Sheet, roles: dict[str, str]) -> tuple[Sheet, dict[str, str]]:
    """Some calendars have a row for every day, and say yes or no under `holiday` or `closed`."""
    roles, cells = dict(roles), sheet.cells.copy()
    ordinary = pd.Series(True, cells.index)
    flagged = False
    for heading in sheet.headings:
        word = spelling(heading).removeprefix("is")
        closed = word in KINDS["closed"] and "kind" not in roles
        if closed or heading == roles.get("name") or ("name" not in roles and word in KINDS["event"]):
            said = sheet.texts(heading).str.lower()
            yes, no = said.isin((*YES, "1")), said.isin((*_NO_EVENT, ""))
            if (yes | no).all() and yes.any():
                roles["kind" if closed else "name"], flagged = heading, True
                cells[heading] = yes.map({True: "closed" if closed else heading, False: ""})
                cells[heading] = cells[heading].mask(no & (said != "") & closed, "event")
            elif heading == roles.get("name") and said.isin(_NO_EVENT).any():
                cells[heading], flagged = cells[heading].astype(object).mask(no, ""), True
            ordinary &= no
    return (replace(sheet, cells=cells[~ordinary]) if flagged and not ordinary.all() else sheet), roles


def _with_name_and_kind(sheet: Sheet, named: dict[str, str]) -> dict[str, str]:
    roles = dict(named)
    dated = dated_columns(sheet, roles)
    for heading in candidates(sheet.headings, MAYBE_KIND):
        kinds = set(sheet.on_trial().labels(heading).dropna().astype("str").map(plain).map(_KIND_OF.get))
        if kinds & {"closed", "anomaly"}:
            roles.setdefault("kind", heading)
    spare = [heading for heading in sheet.headings if heading not in (*roles.values(), *dated)]
    texts = [heading for heading in spare if not sheet.is_empty(heading) and sheet.numeric_share(heading) < 0.5]
    if "name" not in roles and len(texts) == 1:
        roles["name"] = texts[0]
    if "kind" not in roles:
        require(sheet, roles, "name")
    return roles


def _kinds(sheet: Sheet, written: pd.Series, heading: str | None) -> pd.Series:
    written = written.fillna("")
    kinds = written.map(plain).map(_KIND_OF).astype("str")
    unknown = kinds.isna() & ~is_missing(written)
    sheet.log.warn(written[unknown], f"kinds other than {', '.join(KINDS)} were taken as events.", heading)
    return kinds.fillna("event")


def _stores(sheet: Sheet, rows: pd.DataFrame, heading: str, stores: pd.Index) -> pd.Series:
    """Events at places that are no stores at all, such as venues or towns, concern every store."""
    written = rows["store"]
    matched = looked_up(written, pd.Series(stores, stores))
    if spelling(heading) not in PLACE or matched.notna().any() or written.isna().all():
        return matched.fillna(written)
    places = listing(written.dropna().unique().tolist(), 3)
    message = f"{places} names no store, so the events count for all. Delete those that do not concern you."
    sheet.log.warnings.append(Finding(sheet.name, message, heading))
    return written.mask(rows["kind"] == "event")

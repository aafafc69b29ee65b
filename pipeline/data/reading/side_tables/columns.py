"""What the readers of all side tables do with a sheet's columns."""

from collections.abc import Callable

import pandas as pd

from pipeline.data.reading.cells import as_text, is_missing
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.header import is_unnamed
from pipeline.data.reading.headings import column_name
from pipeline.data.reading.sheet import Sheet


def further_columns(sheet: Sheet, roles: dict[str, str], usable: Callable[[str], bool]) -> dict[str, str]:
    """Name to heading for the usable columns that have no role, once the user has been told the mapping."""
    further: dict[str, str] = {}
    spare = [heading for heading in sheet.headings if heading not in roles.values()]
    for heading in spare:
        if not is_unnamed(heading) and column_name(heading) not in roles | further and usable(heading):
            further[column_name(heading)] = heading
    sheet.report(roles | further, [heading for heading in spare if heading not in further.values()])
    return further


def dated_columns(sheet: Sheet, roles: dict[str, str]) -> list[str]:
    """The columns without a role whose first cells are mostly dates."""
    first = {heading: sheet.cells[heading].head(50).astype(object).map(as_text) for heading in sheet.headings}
    return [
        heading
        for heading, cells in first.items()
        if heading not in roles.values() and cells[cells != ""].map(looks_like_date).astype(float).mean() > 0.7
    ]


def optional_labels(sheet: Sheet, roles: dict[str, str], *wanted: str) -> pd.DataFrame:
    """A column of text for each role, which is empty if the sheet lacks it."""
    columns = {role: sheet.labels(roles[role]) for role in wanted if role in roles}
    return pd.DataFrame(columns, sheet.cells.index).reindex(columns=wanted).astype("str")


def optional_days(sheet: Sheet, roles: dict[str, str], *wanted: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same for days, and which cells hold something that is no day."""
    days = pd.DataFrame(pd.NaT, sheet.cells.index, list(wanted), "datetime64[us]")
    unread = pd.DataFrame(False, sheet.cells.index, list(wanted))
    given = [role for role in wanted if role in roles and not sheet.is_empty(roles[role])]
    for role, stamps in zip(given, given and sheet.stamps(*map(roles.__getitem__, given), gaps=True), strict=True):
        days[role], unread[role] = stamps.dt.normalize(), stamps.isna() & ~is_missing(sheet.texts(roles[role]))
    return days, unread

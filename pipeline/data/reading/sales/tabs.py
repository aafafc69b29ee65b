"""Workbooks whose tabs are stores or products, and not stretches of time."""

import re

import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Finding, listing
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.log import Log
from pipeline.data.tables import ID_COLUMNS, id_columns
from pipeline.settings.reading import Reading

_TAB = re.compile(r".* \[([^\[\]]*)\]")  # as `Log.files` names it; a tab's own name can have no brackets
_YEAR_OR_WEEK = r"(?:19|20)\d\d(?:[-/. ]\d\d?){0,2}|\d\d?[-/.](?:\d\d?[-/.])?(?:20)?\d\d|(?:[QHW]|KW|week) ?\d\d?"
_PERIOD = re.compile(rf"(?i)(?:^|[-_ ]+)(?:{_YEAR_OR_WEEK})$|^(?:{_YEAR_OR_WEEK})[-_ ]+")
_LAST_WORD = re.compile(r"[-_ ]*(?<![^\W\d_])([^\W\d_]+)\.?(?:[-' ]*\d\d)?$")
# What programs call a new tab or a copy, and what owners call the tills of one shop.
_NO_NAME = re.compile(
    r"(?i)^(sheet|tabelle|feuil|hoja|foglio|planilha|blad|page|part|export|data|raw|clean(ed)?|copy|backup|old|new|"
    r"till|register|pos|kasse|caisse|caja|cassa|kassa)\W*\d*$|^copy of | ?\(\d+\)$"
)


def with_tabs_as_ids(parts: list[pd.DataFrame], reading: Reading, log: Log) -> list[pd.DataFrame]:
    """`parts` are typed rows by place. Tabs that sell the same things on the same days become the id that they lack."""
    tabs = {number: found[1] for number, file in enumerate(log.files) if (found := _TAB.fullmatch(file))}
    role = next((role for role in ID_COLUMNS if all(role not in rows for rows in parts)), None)
    if len(tabs) < 2 or role is None or role in reading.columns:
        return parts
    years = {str(year) for rows in parts for year in pd.DatetimeIndex(rows["date"].dropna().unique()).year}
    names = _names(tabs, years)
    labels = {number: name or tabs[number] for number, name in names.items()}
    named = [rows.assign(**{role: (rows.index // ROWS_PER_FILE).map(labels).astype("category")}) for rows in parts]
    if any(rows[role].isna().any() for rows in named) or not _overlap(named, role):
        return parts
    shown = listing(sorted(set(labels.values())))
    if len(set(names.values()) - {""}) > 1:
        log.notes.append(f"Tabs that cover the same days were read as a {role} each: {shown}.")
        return named
    message = f"the tabs {shown} cover the same days, and were read as one. If each is a {role}, name it after that."
    log.warnings.append(Finding(log.files[min(tabs)].rpartition(" [")[0], message))
    return parts


def _names(tabs: dict[int, str], years: set[str]) -> dict[int, str]:
    """What each tab's name says beside its period. `Del Mar` stays whole unless all tabs have a month."""
    full = {number: _NO_NAME.sub("", tab.strip()) for number, tab in tabs.items()}
    bare = {
        number: name if re.fullmatch(r"\d{4}", name) and name not in years else _without_period(name)
        for number, name in full.items()
    }
    if all(bare[number] != name for number, name in full.items() if name):
        return bare
    return {number: bare[number] and name for number, name in full.items()}


def _overlap(parts: list[pd.DataFrame], role: str) -> bool:
    """Whether some tab has, on half of its days, a series that another tab has too."""
    days = pd.concat(rows[["date", *id_columns(rows)]].drop_duplicates() for rows in parts).drop_duplicates()
    shared = days.duplicated([column for column in days if column != role], keep=False).to_numpy()
    by_day = days.assign(shared=shared).groupby([role, "date"], observed=True)["shared"].any()
    return bool((by_day.groupby(role, observed=True).mean() >= 0.5).any())


def _without_period(name: str) -> str:
    """`Quay Jan 24` is the Quay, and `January` is nothing."""
    name = _PERIOD.sub("", name)
    word = _LAST_WORD.search(name)
    return name[: word.start()] if word and looks_like_date(f"1 {word[1]} 2000") else name

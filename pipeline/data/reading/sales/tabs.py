"""Tabs, files and folders that are stores or products, and not stretches of time."""

import posixpath
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Finding, listing
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.headings import TOTAL
from pipeline.data.reading.log import Log
from pipeline.data.reading.sales import words
from pipeline.data.reading.sales.columns import TAB, SalesColumns
from pipeline.data.reading.sheet import Sheet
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
_FEWEST_DAYS = 7


@dataclass(frozen=True)
class TabIds:
    """The `role` that the tabs play, and each one's id by its file number."""

    role: str
    ids: dict[int, str]
    kind: str = "tab"


def surplus_tabs(parts: list[pd.DataFrame], files: list[str]) -> tuple[list[int], str]:
    """The file numbers of tabs that hold other figures than the sales or their sum, and why they count as that."""
    if sum(bool(_TAB.fullmatch(file)) for file in files) < 2:
        return [], ""
    sales = pd.concat(rows[["date", "sales"]] for rows in parts)
    days = sales.groupby(["date", sales.index // ROWS_PER_FILE])["sales"].sum().unstack()
    tabs = {number: found[1] for number in days if (found := _TAB.fullmatch(files[number]))}
    sold = [number for number, tab in tabs.items() if words.is_a_measure(tab) and not TOTAL.match(tab)]
    sold = [number for number in sold if words.says_count(tabs[number])] or sold
    if len(sold) == 1:
        beside = days[days[sold[0]].notna()].notna().mean()
        others = [number for number in tabs if number != sold[0] and beside[number] >= 0.5]
        return others, f"{tabs[sold[0]]!r} has the sales of the same days"
    if len(tabs) > 2:
        largest = days[list(tabs)].sum().idxmax()
        rest = days[days[largest] > 0].drop(columns=largest)
        agrees = np.isclose(rest.sum(axis="columns"), days[largest][rest.index], rtol=0.002)
        # Figures that never change may add up by chance.
        if days[largest].nunique() > 2 and (rest > 0).sum(axis="columns").median() > 1 and agrees.mean() >= 0.9:
            return [largest], "it is the sum of the other tabs"
    return [], ""


def without_files(sheets: list[Sheet], numbers: list[int]) -> list[Sheet]:
    kept = (sheet.only(~np.isin(sheet.numbered_files(), numbers)) for sheet in sheets)
    return [sheet for sheet in kept if len(sheet.cells)]


def ids_of_tabs(parts: list[pd.DataFrame], reading: Reading, log: Log) -> TabIds | None:
    """`parts` are typed rows by place. Tabs that sell the same things on the same days are the id that they lack."""
    role = next((role for role in ID_COLUMNS if all(role not in rows for rows in parts)), None)
    numbers = {int(number) for rows in parts for number in pd.unique(rows.index // ROWS_PER_FILE)}
    if len(numbers) < 2 or role is None or role in reading.columns:
        return None
    tabs = {number: found[1] for number in sorted(numbers) if (found := _TAB.fullmatch(log.files[number]))}
    if len(tabs) < len(numbers):
        return _ids_of_files(parts, {number: log.files[number] for number in numbers}, log) if role == "store" else None
    names = _names(tabs, _years(parts))
    ids = {number: name or tabs[number] for number, name in names.items()}
    if not _overlap(parts, ids):
        return None
    if len(set(names.values()) - {""}) > 1:
        return TabIds(role, ids)
    message = f"the tabs {listing(list(tabs.values()))} cover the same days, and were read as one."
    workbook = log.files[min(tabs)].rpartition(" [")[0]
    log.warnings.append(Finding(workbook, f"{message} If each is a {role}, name it after that."))
    return None


def _ids_of_files(parts: list[pd.DataFrame], files: dict[int, str], log: Log) -> TabIds | None:
    """Named folders are stores. So are named files, unless their lines can be added up, as those of two tills can."""
    if not _overlap(parts, files):
        return None
    years = _years(parts)
    shared = len(posixpath.commonpath([posixpath.dirname(file) for file in files.values()]))
    paths = {number: file[shared:].lstrip("/") for number, file in files.items()}
    folders = _names({number: path.partition("/")[0] * ("/" in path) for number, path in paths.items()}, years)
    stems = _names({number: path.rpartition("/")[2].partition(".")[0] for number, path in paths.items()}, years)
    traceable = any("moment" in rows or "receipt" in rows for rows in parts)
    message, hint = "files that cover the same days were read as one store.", ""
    for kind, names in ("folder", folders), ("file", stems):
        worded = {re.sub(r"[\W\d_]", "", name) if kind == "file" else name for name in names.values()}
        if len(worded) > 1 and "" not in worded and not any("=" in name for name in worded) and _differ(parts, names):
            if kind == "folder" or not traceable:
                return TabIds("store", names, kind)
            hint = (
                f"If {listing(sorted(set(names.values())))} are stores, give each a folder such as sales/store=north/."
            )
    if hint:
        log.warnings.append(Finding(files[min(files)], f"{message} {hint} To confirm, use --column store=."))
    else:
        hint = "If they are several, put each one's files into a folder such as sales/store=north/."
        log.notes.append(f"{message.capitalize()} {hint}")
    return None


def _years(parts: list[pd.DataFrame]) -> set[str]:
    return {str(year) for rows in parts for year in pd.DatetimeIndex(rows["date"].dropna().unique()).year}


def _differ(parts: list[pd.DataFrame], names: dict[int, str]) -> bool:
    """Whether the names have other sales on most of the days that they share, which two copies of an export do not."""
    sales = pd.concat(rows[["date", "sales"]] for rows in parts)
    days = sales.groupby(["date", (sales.index // ROWS_PER_FILE).map(names)])["sales"].sum(min_count=1).unstack()
    shared = days[days.count(axis="columns") > 1].round(2)
    varied = shared.nunique(axis="columns") > 1
    return bool(min(len(shared), days.count().median()) >= _FEWEST_DAYS and varied.mean() > 0.5)


def with_tab_ids(sheet: Sheet, columns: SalesColumns, tabs: TabIds | None) -> tuple[Sheet, SalesColumns]:
    """Adds `TAB`."""
    if tabs is None:
        return sheet, columns
    ids = pd.Series(sheet.numbered_files()).map(tabs.ids).astype("category")
    message = f"each {tabs.kind} was read as a {tabs.role}: {listing(list(ids.cat.categories))}."
    if tabs.kind == "file":
        sheet.log.warnings.append(Finding(sheet.name, f"{message} If they are versions of one export, keep only one."))
    else:
        sheet.log.notes.append(f"{sheet.name}: {message}")
    return replace(sheet, cells=sheet.cells.assign(**{TAB: ids.array})), columns.with_role(tabs.role, TAB)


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


def _overlap(parts: list[pd.DataFrame], names: dict[int, str]) -> bool:
    """Whether the files of some name have, on half of their days, a series that those of another name have too."""
    keys = (rows[["date", *id_columns(rows)]].assign(name=rows.index // ROWS_PER_FILE) for rows in parts)
    days = pd.concat(rows.drop_duplicates() for rows in keys)
    days = days.assign(name=days["name"].map(names)).drop_duplicates()
    shared = days.duplicated([column for column in days if column != "name"], keep=False).to_numpy()
    by_day = days.assign(shared=shared).groupby(["name", "date"])["shared"].any()
    return bool((by_day.groupby("name").mean() >= 0.5).any())


def _without_period(name: str) -> str:
    """`Quay Jan 24` is the Quay, and `January` is nothing."""
    name = _PERIOD.sub("", name)
    word = _LAST_WORD.search(name)
    return name[: word.start()] if word and looks_like_date(f"1 {word[1]} 2000") else name

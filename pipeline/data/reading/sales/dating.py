"""Giving each row its day where no column of full dates does."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Finding
from pipeline.data.reading.cells import is_figure
from pipeline.data.reading.dates import MONTHS, looks_like_date
from pipeline.data.reading.headings import TOTAL_WORD, candidates, plain, spellings_of
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.partial_dates import completed, parse_partial
from pipeline.data.reading.sales import evidence, periods, titles
from pipeline.data.reading.sales.columns import DATE, SECTION, SalesColumns
from pipeline.data.reading.sheet import Sheet

_YEAR = spellings_of("year jahr année año anno ano jaar år rok")
_MONTH = spellings_of("month monat mois mes mese maand månad måned miesiąc")
# A day falls on the same weekday again after five years at the soonest.
_YEARS_BY_WEEKDAY = 5


def with_dates(sheet: Sheet, columns: SalesColumns) -> tuple[Sheet, SalesColumns]:
    """The sheet with a column of dates. It is `DATE` if they come from titles, section rows or the files' names."""
    if "date" not in columns.roles:
        sheet.log.agreement.needs_whole("it has no column of dates")
        return _dated_from_outside(sheet), columns.with_role("date", DATE)
    heading = columns.roles["date"]
    if sheet.judged("dated", lambda: evidence.could_hold_dates(sheet, heading) and not _holds_ranges(sheet, heading)):
        return sheet, columns
    if kind := periods.kind_of_labels(evidence.examples(sheet, heading)):
        raise periods.not_daily(sheet.name, kind)
    year, month = (candidates(sheet.headings, spellings)[:1] for spellings in (_YEAR, _MONTH))
    if year and month:
        months = sheet.texts(month[0]).map(lambda name: str(MONTHS.get(plain(name), name)))
        days = sheet.texts(heading)
        dates = (sheet.texts(year[0]) + "-" + months + "-" + days).where(days.str.isdecimal(), days)
        return replace(sheet, cells=sheet.cells.drop(columns=year + month).assign(**{heading: dates})), columns
    sheet.log.agreement.needs_whole("its dates are not written in full")
    return _with_years(sheet, heading), columns


def _holds_ranges(sheet: Sheet, heading: str) -> bool:
    return any(len(titles.days_in(text)) > 1 for text in evidence.examples(sheet, heading, 3))


def full_dates(sheet: Sheet, file: int, texts: list[str], beside: Iterable[str] = ()) -> list[str]:
    """ISO dates for a file's days that lack their year. A day that does not exist is empty."""
    days = [day for text in texts if (day := parse_partial(text))]
    period = titles.surrounding_period(sheet, file, beside)
    guessed = period is None and all(day.weekday is not None and day.numbers for day in days)
    if guessed:
        today = datetime.date.today()
        period = titles.Period(datetime.date(today.year - _YEARS_BY_WEEKDAY + 1, 1, 1), today)
    dates = period and completed(days, *period, sheet.settings.reading.date_order)
    name = sheet.log.files[file]
    if not dates:
        raise Unreadable(
            name,
            f"days such as {texts[0]!r} are not full dates, and no title completes them. Write them like 2024-01-31, "
            "or put their year and month into the file's name, as in 'sales 2024-01.csv'.",
        )
    if guessed:
        message = f"the days have no year. By its weekday, {texts[0]!r} was taken to be {dates[0]}."
        sheet.log.warnings.append(Finding(name, f"{message} Put the year into the file's name to confirm it."))
    return [date.isoformat() if date else "" for date in dates]


def _with_years(sheet: Sheet, heading: str) -> Sheet:
    """Completes a column of days such as `Mar 13`. Anything else is left for the parser of dates to name."""
    found = evidence.examples(sheet, heading)
    if 2 * sum(parse_partial(text) is not None for text in found) <= len(found):
        return sheet
    parts = []
    for file, texts in sheet.texts(heading).groupby(sheet.numbered_files(), sort=False):
        days = texts[texts.map(parse_partial).notna()]
        starts = days[days != days.shift()]
        if len(starts):
            dates = pd.Series(full_dates(sheet, file, starts.tolist()), starts.index).reindex(days.index).ffill()
            texts = dates.reindex(texts.index).fillna(texts)
        parts.append(texts)
    return replace(sheet, cells=sheet.cells.assign(**{heading: pd.concat(parts)}))


def _dated_from_outside(sheet: Sheet) -> Sheet:
    """Each row takes its day from the section row above it, or else from its file's title or name."""
    sheet, sections = _section_rows(sheet)
    files = sheet.numbered_files()
    marks = {file * ROWS_PER_FILE: _file_mark(sheet, file, sections) for file in pd.unique(files)}
    texts = pd.Series(marks | sections.to_dict(), dtype=object).sort_index()
    above = texts.index[texts.index.searchsorted(sheet.cells.index, side="right") - 1]
    order = sheet.date_order([day for text in texts for day in titles.days_in(text)])
    figures = _holds_figures(sheet) if len(sections) else np.zeros(0, bool)
    needed = above[figures] if figures.any() else above
    spans = {place: titles.period_of(texts[place], order) for place in needed.unique()}
    if undated := [place for place, span in spans.items() if span is None]:
        raise periods.no_dates(sheet.only(above.isin(undated)).name, sheet.headings)
    known = {place: span for place, span in spans.items() if span}
    # Some tills name a day by itself and the next, which shows in that each report starts as another ends.
    firsts = {span.first for span in known.values()}
    open_ended = all(span.days == 2 for span in known.values()) and any(span.last in firsts for span in known.values())
    if not open_ended and (longer := {place: span for place, span in known.items() if span.days > 1}):
        raise periods.longer_reports(sheet.only(above.isin(list(longer))).name, list(longer.values()))
    dates = pd.Series({place: span.first.isoformat() for place, span in known.items()}, dtype=object).reindex(above)
    source = "the section row above it" if len(sections) else "its file's title or name"
    sheet.log.notes.append(f"{sheet.name}: each row was dated by {source}.")
    return replace(sheet, cells=sheet.cells.assign(**{DATE: dates.fillna("").to_numpy()}))


def _file_mark(sheet: Sheet, file: int, sections: pd.Series) -> str:
    """The text that dates a file's rows, down to its first section row."""
    lines, name = titles.title_lines(sheet, file), titles.dating_name(sheet.log.files[file])
    if (sections.index // ROWS_PER_FILE == file).any():
        lines = [line for line in lines if titles.days_in(line)][-1:]
    title = titles.dating_title(lines)
    # A name often holds the day of the download, unless it is nothing but a date.
    if title and re.fullmatch(r"\d{4}-\d\d-\d\d", name):
        spans = [titles.period_of(title, order) for order in ("day_first", "month_first")]
        if any(span and span.days == 1 for span in spans):
            if not any(span and span.first.isoformat() == name for span in spans):
                message = f"the title says {title!r}, but the day in the file's name was taken. Rename it if wrong."
                sheet.log.warnings.append(Finding(sheet.log.files[file], message))
            return name
    return name if titles.days_in(name) and not titles.days_in(title) and _is_within(name, title) else title or name


def _is_within(name: str, title: str) -> bool:
    """Whether the day in a file's name can be the day of a report whose title gives only the month."""
    month = titles.period_of(title, "day_first")
    days = [titles.period_of(name, order) for order in ("day_first", "month_first")]
    return month is None or any(day and month.first <= day.first <= month.last for day in days)


def _holds_figures(sheet: Sheet) -> np.ndarray:
    return sheet.cells.astype(object).map(lambda cell: is_figure(str(cell))).any(axis="columns").to_numpy()


def _section_rows(sheet: Sheet) -> tuple[Sheet, pd.Series]:
    """The rows that open a day, by place, and the sheet without their dates. Figures beside one are its subtotals."""
    found: dict[int, str] = {}
    cells, printed = sheet.cells, sheet.cells.drop(columns=SECTION, errors="ignore")
    for heading in printed:
        texts = sheet.texts(heading)
        names = [text for text in texts.unique() if _may_open_a_day(text)]
        opens = np.zeros(len(cells), bool)
        for at in np.flatnonzero(texts.isin(names)):
            row = [str(cell).strip() for cell in printed.iloc[at] if pd.notna(cell) and str(cell).strip()]
            text, line = texts.iloc[at], " ".join(row)
            alone = not any(is_figure(cell) for cell in row if cell != text)
            leads = row[0] == text and titles.is_just_a_day(text)
            if (alone or leads) and not re.search(rf"(?i)\b{TOTAL_WORD}\b", line):
                mark = line if alone and titles.days_in(text) else text
                if titles.days_in(mark) or parse_partial(line):  # else it is the day of printing
                    opens[at], found[cells.index[at]] = True, mark
        if opens.any():
            cells = cells.assign(**{heading: texts.mask(opens, "")})
    sections = pd.Series(found, dtype=object).sort_index()
    yearless = sections[[not titles.days_in(text) for text in sections]]
    for file, days in yearless.groupby(yearless.index // ROWS_PER_FILE):
        sections[days.index] = full_dates(sheet, file, days.tolist())
    return replace(sheet, cells=cells), sections


def _may_open_a_day(text: str) -> bool:
    if not re.search(r"\d", text) or text.isdecimal() or (is_figure(text) and not looks_like_date(text)):
        return False
    partial = parse_partial(text)
    return bool(titles.days_in(text) or (partial and (partial.month or partial.weekday is not None)))

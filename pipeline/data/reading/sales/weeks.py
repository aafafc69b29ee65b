"""Sheets that have a row for each week and a column for each weekday."""

import re
from dataclasses import replace

import pandas as pd

from pipeline.data.reading.cells import is_blank
from pipeline.data.reading.header import data_rows
from pipeline.data.reading.headings import TOTAL, plain
from pipeline.data.reading.partial_dates import WEEKDAYS
from pipeline.data.reading.sales import evidence, totals, words
from pipeline.data.reading.sheet import Sheet

_FEWEST_WEEKDAYS = 3
_STARTS = re.compile(r"(?i)start|commenc|begin|w/?c\b")
_ENDS = re.compile(r"(?i)\bend|_end|w/e\b")


def days_into_rows(sheet: Sheet) -> Sheet:
    """The sheet with a row for each day, if it is of that kind."""
    weekdays = {heading: WEEKDAYS[plain(heading)] for heading in sheet.headings if plain(heading) in WEEKDAYS}
    if not _FEWEST_WEEKDAYS <= len(weekdays) == len(set(weekdays.values())):
        return sheet
    others = [heading for heading in sheet.headings if heading not in weekdays]
    week = next((heading for heading in others if evidence.holds_dates(sheet, heading)), None)
    # Beside a column of sales, the weekdays are flags.
    if week is None or any(words.is_a_measure(name) and "total" not in plain(name) for name in others):
        return sheet
    sheet = data_rows(sheet, week, dated=True)
    (dates,) = sheet.stamps(week)
    for heading in filter(TOTAL.match, others):
        totals.check_rows(sheet, list(weekdays), heading)
    on_last_day = (dates.dt.day_of_week == list(weekdays.values())[-1]).mean() > 0.5
    sign = -1 if not _STARTS.search(week) and (_ENDS.search(week) or on_last_day) else 1
    labels = [
        name
        for name in others
        if not (evidence.holds_dates(sheet, name) or (evidence.holds_numbers(sheet, name) and not words.is_an_id(name)))
    ]
    days = []
    for heading, weekday in weekdays.items():
        offset = pd.to_timedelta(sign * (sign * (weekday - dates.dt.day_of_week) % 7), unit="D")
        day = {week: (dates + offset).dt.strftime("%Y-%m-%d"), "sales": sheet.cells[heading].astype(object)}
        days.append(sheet.cells[labels].assign(**day)[~is_blank(sheet.cells[heading]) & dates.notna().to_numpy()])
    if (cells := pd.concat(days).sort_index(kind="stable")).empty:
        return sheet
    edge = "first" if sign > 0 else "last"
    sheet.log.notes.append(f"{sheet.name}: each row was read as a week, and {week!r} as its {edge} day.")
    return replace(sheet, cells=cells, turned=True)

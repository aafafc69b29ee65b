"""Days that are written without their year, such as `Wed, Mar 13`, `13.3.`, `13` or `Wednesday`."""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from pipeline.data.reading.dates import MONTHS, looks_like_date
from pipeline.data.reading.headings import plain, spellings_of
from pipeline.settings.reading import DateOrder

_WEEKDAY_NAMES = (
    "monday mon mo montag lundi lun lunes lunedì maandag måndag mandag",
    "tuesday tue tues tu dienstag di mardi martes martedì dinsdag tisdag tirsdag",
    "wednesday wed we mittwoch mi mercredi mer miércoles mié mercoledì woensdag onsdag",
    "thursday thu thur thurs th donnerstag do jeudi jeu jueves jue giovedì gio donderdag torsdag",
    "friday fri fr freitag vendredi ven viernes vie venerdì vrijdag fredag",
    "saturday sat sa samstag samedi sam sábado sáb sabato zaterdag lördag lørdag",
    "sunday sun su sonntag so dimanche dim domingo dom domenica zondag söndag søndag",
)
WEEKDAYS = {name: number for number, names in enumerate(_WEEKDAY_NAMES) for name in spellings_of(names)}
_HAS_A_TIME = re.compile(r"(?<![\d:])(?!00:00)\d\d?:\d\d")
_FILLERS = ("st", "nd", "rd", "th", "er", "de", "of")


class PartialDate(NamedTuple):
    """`numbers` holds the day, or the day and month in an unknown order, or nothing beside a weekday."""

    numbers: tuple[int, ...]
    month: int | None
    weekday: int | None


@lru_cache(maxsize=4096)
def parse_partial(text: str) -> PartialDate | None:
    if not re.fullmatch(r"[\w\s,./()-]{1,30}", text) or re.search(r"\d{3}", text):
        return None
    numbers = tuple(map(int, re.findall(r"\d+", text)))
    words = [plain(word) for word in re.findall(r"[^\W\d]+", text)]
    words = [word for word in words if not (numbers and word in _FILLERS)]
    months = [MONTHS[word] for word in words if word in MONTHS]
    weekdays = [WEEKDAYS[word] for word in words if word in WEEKDAYS]
    if len(months) + len(weekdays) < len(words) or not all(1 <= number <= 31 for number in numbers):
        return None
    if len(numbers) not in ((1,) if months else (0, 1, 2) if weekdays else (1, 2)):
        return None
    return PartialDate(numbers, months[-1] if months else None, weekdays[0] if weekdays else None)


def is_run_of_days(cells: Sequence[str]) -> bool:
    """Whether the filled cells of a row are the headings of a column for each day."""
    if len(cells) < 3 or not (looks_like_date(middle := cells[len(cells) // 2]) or parse_partial(middle)):
        return False
    bare = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= 2]
    counted = len(bare) if len(bare) >= 7 and bare == list(range(1, len(bare) + 1)) else 0
    # 3.5 and 12 are figures unless they count up through a month.
    spelt = {cell for cell in cells if not re.fullmatch(r"-?\d{1,7}([.,]\d+)?", cell) and not _HAS_A_TIME.search(cell)}
    days = max(counted, sum(map(looks_like_date, spelt)), sum(parse_partial(cell) is not None for cell in spelt))
    return days >= 3 and 2 * days > len(cells)


def completed(
    days: Sequence[PartialDate], first: datetime.date, last: datetime.date, stated: DateOrder | None
) -> list[datetime.date | None] | None:
    """The dates that `days` are in a file about the period from `first` to `last`; None if no reading fits.

    A day that its month does not have, such as the 31st in a form for any month, is None.
    """
    if all(not day.numbers for day in days):
        if (last - first).days > 6:
            return None
        return [first + datetime.timedelta(((day.weekday or 0) - first.weekday()) % 7) for day in days]
    if all(len(day.numbers) == 1 and not day.month for day in days):
        if (first.year, first.month) != (last.year, last.month):
            return None
        return [_date(first.year, first.month, day.numbers[0]) for day in days]
    orders = [True, False] if not stated else [stated == "day_first"]
    readings = [
        dates
        for day_first in orders
        for year in range(last.year + 1, first.year - 2, -1)
        if (dates := _from_year(days, year, day_first))
    ]

    def misfit(dates: list[datetime.date]) -> tuple[int, int]:
        outside = sum(not first <= date <= last for date in dates)
        return outside, sum(abs((after - before).days) for before, after in pairwise(dates))

    best = min(readings, key=misfit, default=None)
    return None if best is None or misfit(best)[0] == len(best) else list(best)


def _from_year(days: Sequence[PartialDate], year: int, day_first: bool) -> list[datetime.date] | None:
    """The first day is in `year`, and each further one is the nearest to the one before. Weekdays must agree."""
    dates: list[datetime.date] = []
    for day in days:
        numbers = (*day.numbers, day.month) if day.month else day.numbers if day_first else day.numbers[::-1]
        years = range(dates[-1].year - 1, dates[-1].year + 2) if dates else [year]
        options = [date for each in years if len(numbers) == 2 and (date := _date(each, numbers[1], numbers[0]))]
        if not options:
            return None
        dates.append(min(options, key=lambda date: abs(date - dates[-1])) if dates else options[0])
        if day.weekday not in (None, dates[-1].weekday()):
            return None
    return dates


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None

"""What a report's titles and a file's name say: the period that it covers, and its store."""

import calendar
import datetime
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from pipeline.data.reading.dates import MONTHS, parse_day
from pipeline.data.reading.headings import VOCABULARIES, spelling
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.times import parse_time
from pipeline.settings.reading import DateOrder

_MONTH = rf"(?<![a-z])(?:{'|'.join(sorted(MONTHS, key=len, reverse=True))})(?![a-z])\.?"
_YEAR = r"(?:19|20)\d\d"
_NTH = r"\d{1,2}(?:st|nd|rd|th|er|\.)?"
_DAY = re.compile(
    rf"(?<!\d)(?:{_YEAR}[-/.年]\d\d?[-/.月]\d\d?|\d\d?(?P<mark>[-/.])\d\d?(?P=mark)(?:{_YEAR}|\d\d)|{_YEAR}[01]\d[0-3]\d"
    rf"|{_MONTH}[ -]?{_NTH}[, -]+{_YEAR}|{_NTH}[ -]?(?:de )?{_MONTH}(?:[, -]*(?:de )?{_YEAR}|-\d\d))(?!\d)"
)
_UNTIL = r" ?(?:[-–—]|to|through|bis|au|al|a|tot|till) ?"
# The start of a range may leave out what its end says, as in "1 - 31 March 2024".
_SHORT_START = re.compile(rf"(?<![\d:/.#-])(?P<start>(?:{_MONTH} )?{_NTH}(?: ?{_MONTH}|\d\d?\.)?){_UNTIL}$")
_SHORT_END = re.compile(rf"({_MONTH}) (\d\d?){_UNTIL}(\d\d?),? ({_YEAR})")
_WHOLE_MONTH = re.compile(
    rf"(?P<name>{_MONTH})[ ,/-]*(?:de )?(?P<year>{_YEAR})"
    rf"|(?<!\d)(?P<year2>{_YEAR})[-/ ](?P<month>0[1-9]|1[0-2]|{_MONTH})(?!\d)"
)
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?")
_PRINTED_ON = re.compile(
    r"\b(?:request|print|generat|export|creat|download|run\b|erstell|gedruckt|druck|imprim|edite|genere|impres|stampat"
    r"|afgedrukt|utskri|skapad)[a-z]*(?: (?:on|at|date|time|am|le|el|il|op))?\W{0,3}(?:[a-z]+,? )?$"
)
# A longer line is a row of some other table.
_MOST_CELLS = 5


class Period(NamedTuple):
    """Both days are included."""

    first: datetime.date
    last: datetime.date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


@lru_cache(maxsize=4096)
def _folded(text: str) -> str:
    bare = "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))
    text = re.sub(r"(?<=\d)_(?=\d)", "-", bare.lower()).replace("_", " ")
    return _SHORT_END.sub(r"\1 \2, \4 - \1 \3, \4", " ".join(text.split()))


def _found(text: str) -> list[re.Match[str]]:
    """The days in folded `text`, but for the one on which the report was printed."""
    return [day for day in _DAY.finditer(text) if not _PRINTED_ON.search(text[: day.start()])]


def days_in(text: str) -> list[str]:
    return [day[0] for day in _found(_folded(text))]


def is_just_a_day(text: str) -> bool:
    """Perhaps with its weekday."""
    return bool(re.fullmatch(rf"(?:[a-z]+\.?,? )?(?:{_DAY.pattern})(?: 00:00:00)?", _folded(text)))


def period_of(text: str, order: DateOrder) -> Period | None:
    """The day, the range or the month that `text` names."""
    text = _folded(text)
    found = [(match, day) for match in _found(text) if (day := parse_day(match[0], order))]
    if not found:
        return _whole_month(_DAY.sub("", text))
    days = [day for _, day in found]
    if len(found) == 1 and (short := _SHORT_START.search(text[: found[0][0].start()])):
        days.append(_start_before(short["start"], days[0]))
    period = Period(min(days), max(days))
    clocks = [parse_time(clock) for clock in _CLOCK.findall(text)]
    if period.days > 1 and len(clocks) == 2 and clocks[1] <= clocks[0]:  # a trading day from 4:00 to 3:59
        return Period(period.first, period.last - datetime.timedelta(1))
    return period


def _start_before(start: str, end: datetime.date) -> datetime.date:
    day, *number = map(int, re.findall(r"\d+", start))
    name = re.search(_MONTH, start)
    month = MONTHS[name[0].rstrip(".")] if name else number[0] if number else end.month
    return parse_day(f"{end.year - (month > end.month)}-{month}-{day}", "year_first") or end


def _whole_month(text: str) -> Period | None:
    if not (found := _WHOLE_MONTH.search(text)):
        return None
    year, name = int(found["year"] or found["year2"]), (found["name"] or found["month"]).rstrip(".")
    month = MONTHS.get(name) or int(name)
    return Period(datetime.date(year, month, 1), datetime.date(year, month, calendar.monthrange(year, month)[1]))


def title_lines(sheet: Sheet, file: int) -> list[str]:
    return [" ".join(row) for row in sheet.titles.get(file, []) if 0 < len(row) <= _MOST_CELLS]


def dating_title(lines: Iterable[str]) -> str:
    """What the titles say of the period: a line with a range, or else all that have a day or a month."""
    lines = list(lines)
    dated = [line for line in lines if days_in(line)]
    ranges = [line for line in dated if len(days_in(line)) > 1]
    # Beside a plain day, one with a time is when the report was printed.
    plain_days = [line for line in dated if not _CLOCK.search(line.replace("00:00:00", ""))]
    months = [line for line in lines if period_of(line, "day_first")]
    return " | ".join(ranges[:1] or plain_days or dated or months[:1])


def dating_name(file: str) -> str:
    """The part of a file's path that names its period: the tab, the file, or its folders."""
    tab = re.search(r"\[(.*)\]$", file)
    path = re.sub(r"(\.[A-Za-z]\w*)+( \[.*\])?$", "", file)
    parts = [*(tab.groups() if tab else ()), path.rpartition("/")[2], path]
    dated = [part for part in parts if days_in(part)]
    return next(
        (part for part in (*dated, *parts, f"{parts[0]} {path}") if period_of(part, "day_first") or days_in(part)), ""
    )


def surrounding_period(sheet: Sheet, file: int, texts: Iterable[str] = ()) -> Period | None:
    """The period that a file is about, to give a year to days that have none. A bare year will do."""
    lines, name = [*texts, *title_lines(sheet, file)], sheet.log.files[file]
    for text in dating_title(lines), dating_name(name):
        if period := period_of(text, sheet.date_order(days_in(text))):
            return period
    years = [int(year) for text in (*lines, name) for year in re.findall(rf"(?<![\d$.,]){_YEAR}(?![\d,]|\.\d)", text)]
    return Period(datetime.date(years[0], 1, 1), datetime.date(years[0], 12, 31)) if years else None


def store_in(cells: list[str]) -> str | None:
    """The store in a line such as `Location: Harbour`, which may be one cell or two."""
    label, _, name = ":".join(cell.rstrip(":") for cell in cells).partition(":")
    return name.strip() or None if len(cells) <= 2 and spelling(label) in VOCABULARIES["sales"]["store"] else None


def titled_store(sheet: Sheet, file: int) -> str | None:
    return next(filter(None, map(store_in, sheet.titles.get(file, []))), None)

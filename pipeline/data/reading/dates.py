"""Dates in their usual spellings. The order of day and month is a property of a column, never of a row."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.data.reading.headings import plain
from pipeline.data.reading.limits import YEARS
from pipeline.data.reading.times import parse_time
from pipeline.settings.reading import DateOrder

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro jänner stycznia",
    "february februar février febrero febbraio februari fevereiro lutego",
    "march märz mars marzo maart março mrz mrt marts marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maggio mei maio maj maja",
    "june juni juin junio giugno junho czerwca",
    "july juli juillet julio luglio julho lipca",
    "august août agosto augustus augusti sierpnia",
    "september septembre septiembre settembre setembro września",
    "october oktober octobre octubre ottobre outubro października",
    "november novembre noviembre novembro listopada",
    "december dezember décembre diciembre dicembre dezembro desember grudnia",
)
MONTHS = {
    plain(name)[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if plain(name)[:length] != "jui"
}
_STAMP = (
    r"(?i)^(?P<day>.*?)(?:(?:T|,? +(?:at |- )?)(?P<time>\d{1,2}[:h]\d\d(?::\d\d)?)(?:[.,]\d+)?(?P<half> ?[ap]\.?m\.?)?"
    r" ?(?P<zone>Z|Uhr|[A-Z]{3,4}|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?)?$"
)
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? )?"
_NUMERIC = re.compile(
    _WEEKDAY + r"(\d{1,4}) ?([-/. 年년]) ?(\d{1,2}) ?[-/. 月월] ?(\d{1,4})[.日일]?(?: ?\(?[^\W\d]+\)?)?"
)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_SERIAL_ZERO = datetime.date(1899, 12, 30)


def split_stamps(texts: pd.Series) -> pd.DataFrame:
    """Each text's `day` (still text), its `hours` (0 without a time, NaN with a bad one), and whether it is `utc`."""
    if texts.str.fullmatch(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}").all():  # bare days, as most files have
        return pd.DataFrame({"day": texts.astype("str").array, "hours": 0.0, "utc": False})
    texts = texts.str.replace(r"^(\d{8})T?(\d\d)(\d\d)(\d\d)(Z?)$", r"\1 \2:\3:\4\5", regex=True)
    epoch = texts.str.fullmatch(r"1\d{9}(\d{3})?")
    if epoch.any():
        texts = texts.mask(epoch, pd.to_datetime(texts[epoch].str[:10].astype(int), unit="s").astype("str") + "Z")
    parts = pc.extract_regex(pa.array(texts, pa.large_string()), _STAMP)
    day, time, half, zone = (pd.Series(field, dtype="str").fillna("") for field in pa.chunked_array(parts).flatten())
    codes, times = pd.factorize(time + half)
    hours = np.array([parse_time(text) if text else 0.0 for text in times], float)[codes]
    serial = day.str.fullmatch(r"\d{5}[.,]\d+")
    hours[serial] = np.round(("0." + day[serial].str[6:]).astype(float) * 86400) / 3600
    utc = zone.str.fullmatch(r"(?i)Z|UTC|GMT|(UTC|GMT)?\+00(:?00)?")
    return pd.DataFrame({"day": day.mask(serial, day.str[:5]), "hours": hours, "utc": utc})


def parse_day(text: str, order: DateOrder) -> datetime.date | None:
    """None if `text` is no date. `order` matters only where the text itself leaves it open."""
    if found := _ISO.fullmatch(text):
        return _date(*found.groups())
    if re.fullmatch(r"[2-7]\d{4}", text):
        return _SERIAL_ZERO + datetime.timedelta(days=int(text))
    if found := re.fullmatch(r"((?:19|2\d)\d\d)([01]\d)(\d\d)(?:\.0+)?", text):
        return _date(*found.groups())
    words = [word for word in re.findall(r"[^\W\d]+", text) if plain(word) in MONTHS]
    numbers = re.findall(r"\d+", text)
    if words and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _date(year, str(MONTHS[plain(words[-1])]), day)  # the last, as mardi and martes shorten to "mar"
    if not (found := _NUMERIC.fullmatch(text)):
        return None
    first, _, second, third = found.groups()
    if len(first) == 4 or (order == "year_first" and len(third) <= 2):
        return _date(first, second, third)
    return _date(third, first, second) if order == "month_first" else _date(third, second, first)


@lru_cache(maxsize=4096)
def looks_like_date(text: str) -> bool:
    """Whether `text` is a date in some order. A bare number is not taken for one."""
    text = re.sub(r",?[T ]\d+:.*", "", text.strip())
    return not re.fullmatch(r"\d{5}", text) and bool(parse_day(text, "day_first") or parse_day(text, "month_first"))


def possible_orders(days: Iterable[str]) -> list[DateOrder]:
    """The orders that read the most of `days`, if they differ in what they read: one settles the matter."""
    found = [match for match in map(_NUMERIC.fullmatch, days) if match and len(match[1]) <= 2]
    orders: list[DateOrder] = ["day_first", "month_first", "year_first"]
    read = {order: [day for match in found if (day := parse_day(match[0], order))] for order in orders}
    best: DateOrder = "month_first" if len(read["month_first"]) > len(read["day_first"]) else "day_first"
    possible = [best]
    # Nobody puts the month first between points.
    dotted = all(match[2] == "." for match in found)
    if len(read["month_first"]) == len(read["day_first"]) and read["month_first"] != read[best] and not dotted:
        possible.append("month_first")
    # 31/01/24 is also a day in 2031, but then the days of a month would lie years apart.
    by_year = read["year_first"]
    short = by_year and all(len(match[4]) == 2 for match in found) and len(by_year) >= len(read[best])
    if short and (not read[best] or max(by_year) - min(by_year) < max(read[best]) - min(read[best])):
        possible.append("year_first")
    return possible


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4):
        return None
    number = int(year) if len(year) == 4 else YEARS.start + (int(year) - YEARS.start) % 100
    try:
        return datetime.date(number, int(month), int(day))
    except (ValueError, OverflowError):
        return None

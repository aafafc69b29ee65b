"""How long a product keeps, how long it takes to arrive, and on which weekdays it can be ordered."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pipeline.data.reading.cells import is_missing
from pipeline.data.reading.headings import plain, spellings_of, words_of
from pipeline.data.reading.partial_dates import WEEKDAYS
from pipeline.data.reading.sheet import Sheet
from pipeline.data.supply_terms import weekdays_of
from pipeline.data.tables import WEEKDAY_NAMES

_DAYS_IN = {
    word: days
    for days, words in {
        1 / 24: "h hr hrs hour hours std stunde stunden heure heures hora horas ora ore uur",
        1: "d day days t tag tage j jour jours día días giorno giorni dia dias dag dagen dagar dage dni",
        7: "w wk wks week weeks woche wochen semaine semaines semana semanas settimana settimane weken",
        30: "month months monat monate mois mes meses mese mesi maand maanden",
        365: "y yr yrs year years jahr jahre an ans año años anno anni jaar",
    }.items()
    for word in spellings_of(words)
}
_DURATION = re.compile(r"(\d+(?:[.,]\d+)?)(?:\s*(?:[-–]|to)\s*(\d+))?\s*([^\W\d]*)\.?")
_IN_WORDS = {"sameday": 0, "nextday": 1, "overnight": 1}
_SPANS_OF_DAYS = {
    **dict.fromkeys(spellings_of("all any daily every_day all_days täglich alle tous_les_jours diario"), range(7)),
    **dict.fromkeys(spellings_of("weekdays workdays working_days wochentags"), range(5)),
    **dict.fromkeys(spellings_of("weekend weekends wochenende"), range(5, 7)),
}
_THROUGH = re.compile(r"(?i)\s*[-–]\s*|\s+(?:to|through|bis|à|au|a|al|tot)\s+")
_BETWEEN = re.compile(r"(?i)\s+(?:and|und|et|y|e|en)\s+|[\s,;/|&+.\[\]{}'\"]+")


def read_days(sheet: Sheet, role: str, heading: str) -> pd.Series:
    """Whole days, from cells such as `3` or `2 weeks`. A range, or part of a day, is taken on the cautious side."""
    texts, is_life = sheet.texts(heading), role == "shelf_life"
    unit = next((_DAYS_IN[word] for word in words_of(heading)[::-1] if word in _DAYS_IN), 1)
    days = texts.map({text: _days(text, unit)[0 if is_life else 1] for text in texts.unique()}).astype(float).round(6)
    whole = np.floor(days).clip(lower=1).where(days > 0) if is_life else np.ceil(days)
    message = f"values cannot be a {role.replace('_', ' ')}, and count as {int(is_life)}. Write a number of days."
    sheet.log.warn(texts[whole.isna() & ~is_missing(texts)], message, heading)
    return whole


def read_weekdays(sheet: Sheet, heading: str) -> pd.Series:
    """As in `Mon Thu`, from names, ranges, or numbers that count Monday as 1."""
    texts = sheet.texts(heading)
    names = texts.map({text: _weekdays(text) for text in texts.unique()}).astype("str")
    message = "values are not weekdays, and count as every day. Write them like Mon Thu, or Mon-Fri."
    sheet.log.warn(texts[names.isna() & ~is_missing(texts)], message, heading)
    numbered = names.notna() & texts.str.contains(r"\d")
    sheet.log.warn(texts[numbered], "numbers were read with 1 as Monday. Write names, like Mon Thu.", heading)
    return names


def with_order_days(rows: pd.DataFrame) -> pd.DataFrame:
    """A product that states only its `delivery_days` is ordered its lead time before each."""
    if "delivery_days" not in rows:
        return rows
    terms = rows.reindex(columns=["order_days", "delivery_days", "lead_time"]).fillna({"lead_time": 0})
    before = [
        _names((day - int(lead)) % 7 for day in weekdays_of(days))
        for days, lead in zip(terms["delivery_days"].fillna(""), terms["lead_time"], strict=True)
    ]
    order_days = terms["order_days"].astype("str").fillna(pd.Series(before, rows.index, "str"))
    return rows.drop(columns="delivery_days").assign(order_days=order_days)


def _days(text: str, unit: float) -> tuple[float, float]:
    """The least and the most."""
    if not (found := _DURATION.fullmatch(text)):
        return (days := _IN_WORDS.get(plain(text), np.nan)), days
    least, size = float(found[1].replace(",", ".")), _DAYS_IN.get(plain(found[3]), np.nan) if found[3] else unit
    return least * size, float(found[2] or least) * size


def _names(days: Iterable[int]) -> str | None:
    return " ".join(WEEKDAY_NAMES[day] for day in sorted(days)) or None


def _weekdays(text: str) -> str | None:
    days = set(_SPANS_OF_DAYS.get(plain(text), ()))
    for part in () if days else filter(None, _BETWEEN.split(_THROUGH.sub("-", text.replace(".-", "-")))):
        ends = [_weekday(word) for word in part.split("-")]
        if -1 in ends:
            return None
        # Two names with a dash between them are a range, and more are a list.
        days |= {(ends[0] + step) % 7 for step in range((ends[1] - ends[0]) % 7 + 1)} if len(ends) == 2 else {*ends}
    return _names(days)


def _weekday(word: str) -> int:
    if re.fullmatch("[1-7]", word):
        return int(word) - 1
    return WEEKDAYS.get(plain(word), WEEKDAYS.get(plain(word).removesuffix("s"), -1))

"""How long a product keeps, how long it takes to arrive, and on which weekdays it can be ordered."""

import re

import numpy as np
import pandas as pd

from pipeline.data.reading.cells import is_missing
from pipeline.data.reading.headings import plain, spellings_of, words_of
from pipeline.data.reading.partial_dates import WEEKDAYS
from pipeline.data.reading.sheet import Sheet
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
_DURATION = re.compile(r"(-?\d+(?:[.,]\d+)?)\s*([^\W\d]*)\.?")
_SPANS_OF_DAYS = {
    **dict.fromkeys(spellings_of("all any daily every_day all_days täglich alle tous_les_jours diario"), range(7)),
    **dict.fromkeys(spellings_of("weekdays workdays working_days wochentags"), range(5)),
    **dict.fromkeys(spellings_of("weekend weekends wochenende"), range(5, 7)),
}
_THROUGH = re.compile(r"(?i)\s*[-–]\s*|\s+(?:to|through|bis|à|au|a|al|tot)\s+")
_BETWEEN = re.compile(r"(?i)\s+(?:and|und|et|y|e|en)\s+|[\s,;/|&+.\[\]{}'\"]+")


def read_days(sheet: Sheet, role: str, heading: str) -> pd.Series:
    """Whole days, from cells such as `3` or `2 weeks`. Part of a day is rounded to the cautious side."""
    texts = sheet.texts(heading)
    unit = next((_DAYS_IN[word] for word in words_of(heading)[::-1] if word in _DAYS_IN), 1)
    days = texts.map({text: _days(text, unit) for text in texts.unique()}).astype(float).round(6)
    whole = np.floor(days).clip(lower=1).where(days > 0) if role == "shelf_life" else np.ceil(days).where(days >= 0)
    least = 1 if role == "shelf_life" else 0
    message = f"values cannot be a {role.replace('_', ' ')}. Write a number of days, from {least} up."
    sheet.log.error(texts[whole.isna() & ~is_missing(texts)], message, heading)
    return whole


def read_weekdays(sheet: Sheet, heading: str) -> pd.Series:
    """As in `Mon Thu`, from names, ranges, or numbers that count Monday as 1."""
    texts = sheet.texts(heading)
    names = texts.map({text: _weekdays(text) for text in texts.unique()}).astype("str")
    message = "values are not weekdays. Write them like Mon Thu, or Mon-Fri."
    sheet.log.error(texts[names.isna() & ~is_missing(texts)], message, heading)
    numbered = names.notna() & texts.str.contains(r"\d")
    sheet.log.warn(texts[numbered], "numbers were read with 1 as Monday. Write names, like Mon Thu.", heading)
    return names


def _days(text: str, unit: float) -> float:
    if not (found := _DURATION.fullmatch(text)):
        return np.nan
    return float(found[1].replace(",", ".")) * (_DAYS_IN.get(plain(found[2]), np.nan) if found[2] else unit)


def _weekdays(text: str) -> str | None:
    days = set(_SPANS_OF_DAYS.get(plain(text), ()))
    for part in () if days else filter(None, _BETWEEN.split(_THROUGH.sub("-", text.replace(".-", "-")))):
        ends = [_weekday(word) for word in part.split("-")]
        if -1 in ends:
            return None
        # Two names with a dash between them are a range, and more are a list.
        days |= {(ends[0] + step) % 7 for step in range((ends[1] - ends[0]) % 7 + 1)} if len(ends) == 2 else {*ends}
    return " ".join(WEEKDAY_NAMES[day] for day in sorted(days)) or None


def _weekday(word: str) -> int:
    if re.fullmatch("[1-7]", word):
        return int(word) - 1
    return WEEKDAYS.get(plain(word), WEEKDAYS.get(plain(word).removesuffix("s"), -1))

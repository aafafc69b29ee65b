"""What the cells of a column show about it, judged on a sample of the rows."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from pipeline.data.reading.cells import as_text, is_blank, is_missing, is_typed
from pipeline.data.reading.dates import looks_like_date, parse_day, split_stamps
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.times import parse_time

_COUNTED_PART = r"(?:^|[,;|+] ?)\d+(?:[.,]\d+)? ?[x×*] ?[^\d ]| [x×] ?\d+(?:[.,]\d+)?(?:$|[,;|])"
_COUNTED_ONCE = r"^1(?:[.,]0+)? ?[x×*] ?[^\d ]| [x×] ?1(?:[.,]0+)?(?:$|[,;|] )"
_BETWEEN_PARTS = re.compile(r" *(?:[,;|]| \+ ) *")
_MOST_CHOICES = 12


def examples(sheet: Sheet, heading: str, most: int = 40) -> list[str]:
    """Some of the filled cells, from all over the sheet."""
    texts = sheet.sample.texts(heading)
    filled = texts[~is_missing(texts)]
    return filled.iloc[:: len(filled) // most + 1].tolist()


def share_filled(sheet: Sheet, heading: str) -> float:
    filled = ~is_blank(sheet.sample.cells[heading])
    return float(filled.sum() / max(len(filled), 1))


def variety(sheet: Sheet, heading: str) -> int:
    """How many different things the column says."""
    column = sheet.cells[heading].drop_duplicates()
    return int((~is_blank(column)).sum())


def choices(sheet: Sheet, heading: str) -> list[str]:
    """What a column says if it picks from a few words, as a status does. A rare one may be missing."""
    column = sheet.sample.cells[heading]
    if is_typed(column) or len(values := column.unique()) > _MOST_CHOICES:
        return []
    return [text for value in values if re.search(r"[^\W\d]", text := as_text(value).strip())]


def holds_recurring_names(sheet: Sheet, heading: str) -> bool:
    """Whether most rows have one of several names, as they have a store or a product."""
    column = sheet.sample.cells[heading]
    if is_typed(column) or not 1 < column.nunique() <= len(column) / 2 or share_filled(sheet, heading) < 0.9:
        return False
    found = examples(sheet, heading)
    named = [text for text in found if re.search(r"[^\W\d]{2}|^[^\W\d]", text) and not looks_like_date(text)]
    return 2 * len(named) > len(found) and not holds_numbers(sheet, heading)


def goes_with(sheet: Sheet, heading: str, other: str) -> bool:
    """Whether rows that agree under `other` agree under `heading` too, as a product's do in their category."""
    cells = sheet.sample.cells[[heading, other]]
    groups = cells[other].nunique(dropna=False)
    return bool(2 * groups <= len(cells) and len(cells.drop_duplicates()) <= 1.05 * groups)


def holds_small_counts(sheet: Sheet, heading: str) -> bool:
    """Whole numbers of which 1 is the most common or nearly so, as on a till's lines."""
    values = figures(sheet, heading)
    return bool(is_whole(sheet, heading) and 0.25 <= (values == 1).mean() < 1 and (values == 0).mean() < 0.1)


def holds_figures_of_days(sheet: Sheet, heading: str, date: str) -> bool:
    """Whether a column has a different number on most days and one row a day, which no id has."""
    cells = sheet.sample.cells
    varied = cells[heading].nunique() > max(5, len(cells) / 10)
    return bool(varied and holds_numbers(sheet, heading) and sheet.cells[date].is_unique and not has_clock(sheet, date))


def holds_numbers(sheet: Sheet, heading: str) -> bool:
    sparse = share_filled(sheet, heading) < 0.01
    return (sheet if sparse else sheet.sample).numeric_share(heading) >= 0.5


def holds_dates(sheet: Sheet, heading: str) -> bool:
    """Dates that are plain to see, unlike serial numbers."""
    found = examples(sheet, heading)
    return bool(found) and sum(map(looks_like_date, found)) > 0.7 * len(found)


def could_hold_dates(sheet: Sheet, heading: str) -> bool:
    found = examples(sheet, heading)
    days = split_stamps(pd.Series(found, dtype="str"))["day"] if found else []
    return any(parse_day(day, "day_first") or parse_day(day, "month_first") for day in days)


def holds_times(sheet: Sheet, heading: str) -> bool:
    found = examples(sheet, heading)
    floats = pd.api.types.is_float_dtype(sheet.cells[heading]) and sheet.cells[heading].max() <= 36
    return bool(found) and (floats or 2 * np.isfinite([parse_time(text) for text in found]).sum() >= len(found))


def has_clock(sheet: Sheet, heading: str) -> bool:
    """Whether the dates come with more than one time of day."""
    found = examples(sheet, heading)
    return bool(found) and split_stamps(pd.Series(found, dtype="str"))["hours"].nunique() > 1


def figures(sheet: Sheet, heading: str) -> np.ndarray:
    return sheet.sample.numbers(heading).to_numpy()


def is_whole(sheet: Sheet, heading: str) -> bool:
    values = figures(sheet, heading)
    return bool((values[np.isfinite(values)] % 1 == 0).all())


def shows_currency(sheet: Sheet, heading: str) -> bool:
    return any(
        re.search(r"[$€£¥₩₹]|\b(EUR|USD|GBP|CHF|kr|zł)\b", text) for text in [heading, *examples(sheet, heading)]
    )


def is_product_of(result: np.ndarray, one: np.ndarray, other: np.ndarray) -> bool:
    """As a line's amount is of its quantity and price. Lines of one piece prove nothing, and a few are discounted."""
    telling = np.isfinite(result * one * other) & (one != 1) & (other != 1) & (result != 0)
    return bool(telling.sum() >= 2 and np.isclose(result, one * other, rtol=0.005)[telling].mean() > 0.7)


def _usual_price(sheet: Sheet, heading: str, prices: np.ndarray) -> pd.Series:
    """For each row of the sample, the median price of the rows that say the same under `heading`."""
    return pd.Series(prices).groupby(sheet.sample.texts(heading).to_numpy()).transform("median")


def sets_the_price(sheet: Sheet, heading: str, prices: np.ndarray) -> bool:
    """Whether rows that agree under `heading` have one price, as a product's do, and there are several prices."""
    if holds_numbers(sheet, heading) or sheet.sample.texts(heading).nunique() > len(prices) / 4:
        return False
    usual = _usual_price(sheet, heading, prices)
    return bool(usual.nunique() > 2 and np.isclose(prices, usual, rtol=0.02).mean() > 0.8)


def counts_pieces(sheet: Sheet, heading: str, amount: str, product: str) -> bool:
    """Whether a line with more or less than its product's usual figure costs that much more or less."""
    counts = figures(sheet, heading)
    with np.errstate(all="ignore"):
        prices = figures(sheet, amount) / counts
    telling = np.isfinite(prices) & (counts != _usual_price(sheet, product, counts))
    steady = np.isclose(prices, _usual_price(sheet, product, prices), rtol=0.02)
    return bool(telling.sum() >= 5 and steady[telling].mean() > 0.8)


def is_price_of_one(sheet: Sheet, heading: str, product: str) -> bool:
    """Whether an amount is always about its product's usual one, so that no line is for two."""
    prices = figures(sheet, heading)
    return bool(len(prices) >= 20 and (prices > 1.75 * _usual_price(sheet, product, prices)).mean() < 0.005)


def lists_baskets(sheet: Sheet, heading: str, one_row_a_sale: bool) -> bool:
    """Whether the cells list what was bought together, as `1 x Tea, 2 x Bun` does.

    A list without counts shows itself in that its parts change places: `Bun` follows `Tea` here and leads there,
    which `large` in `Latte, large` never does.
    """
    if is_typed(sheet.cells[heading]):
        return False
    texts = sheet.sample.texts(heading)
    texts = texts[texts != ""]
    counted = texts.str.count(_COUNTED_PART)
    # `6 x Eggs` is a pack, but no pack holds one.
    singles = one_row_a_sale and (counted > 0).mean() >= 0.3 and texts.str.contains(_COUNTED_ONCE).any()
    if singles or (counted > 1).mean() >= 0.1:
        return True
    if not one_row_a_sale:
        return False
    bare = texts.str.replace(r"[\[\]{}'\"]|\d+ ?[x×] | [x×] ?\d+", "", regex=True)
    lists = Counter(tuple(_BETWEEN_PARTS.split(text)) for text in bare)
    leaders = {parts[0] for parts in lists}
    mixed = [count for parts, count in lists.items() if leaders.intersection(parts[1:])]
    return len(mixed) > 1 and sum(mixed) >= 0.1 * len(texts)

"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

from collections.abc import Set

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_CURRENCY = (
    r"(?i)(?:US|CA|AU|NZ|HK|[ACRS])?\$|[€£¥₩₹₽₺₪฿₫₴₱円元원]|zł|Kč|"
    r"\b(?:EUR|USD|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|CNY|BRL|MXN|ZAR|kr|Fr)\b\.?"
)
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# Groups of two are the Indian lakh and crore.
_GROUPED = r"(?:[1-9]\d{{0,2}}(?:[{0} ']\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}})"
_WITH_POINT = rf"(?:(?:\d+|{_GROUPED.format(',')})(?:\.\d*)?|\.\d+){_EXPONENT}"
_WITH_COMMA = rf"(?:(?:\d+|{_GROUPED.format('.')})(?:,\d+)?|,\d+){_EXPONENT}"


def readings(texts: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each text's value if the decimal mark is a point, and if it is a comma; NaN where it then is no number."""
    array = pa.array(texts, pa.large_string())
    if pc.all(pc.match_substring_regex(array, r"^\d{0,15}$")).as_py():  # plain counts, as a wide sheet has thousands
        counts = np.array(pc.if_else(pc.equal(array, ""), "nan", array).cast(pa.float64()))
        return counts, counts
    if not pc.any(pc.match_substring_regex(array, r"\pN")).as_py():  # names, which have no digit
        return np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    factor = np.ones(len(texts))
    if not texts.str.fullmatch(r"[\d.,]*").all():
        texts = texts.str.replace(_CURRENCY, "", regex=True).str.replace("[−–]", "-", regex=True)
        texts = texts.str.replace("’", "'").str.strip().str.replace(r"[.,]-$", "", regex=True)
        signed = r"^(?:-([^-]*)|([^-]*)-|\((.*)\))$"
        factor = np.where(texts.str.match(signed), -1.0, 1.0) / np.where(texts.str.endswith("%"), 100, 1)
        exponent = texts.str.match(r"-[\d.,]+[eE]-\d+$")
        factor[exponent] = -1
        texts = texts.str.replace(signed, r"\1\2\3", regex=True).mask(exponent, texts.str[1:])
        texts = texts.str.replace(r"^\+|%$", "", regex=True).str.strip()

    def read(pattern: str, thousands: str) -> np.ndarray:
        digits = texts.where(texts.str.fullmatch(pattern)).str.replace(f"[{thousands} ']", "", regex=True)
        values = digits.str.replace(",", ".").astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
        return np.where(np.isinf(values), np.nan, values * factor)

    return read(_WITH_POINT, ","), read(_WITH_COMMA, ".")


def proofs(point: np.ndarray, comma: np.ndarray) -> set[str]:
    """The decimal marks with which alone some value can be read."""
    alone = {"point": np.isnan(comma) & ~np.isnan(point), "comma": np.isnan(point) & ~np.isnan(comma)}
    return {mark for mark, values in alone.items() if values.any()}


def proven_mark(proven: Set[str]) -> str | None:
    return next(iter(proven)) if len(proven) == 1 else None


def hints(point: np.ndarray, comma: np.ndarray) -> set[str]:
    """What a column of values like 1.234, which prove nothing, shows about their size."""
    excess, certain = np.abs(point) - np.abs(comma), np.abs(point[point == comma])
    shown = {"larger by point": excess > 0, "any certain": certain > 0, "large certain": certain >= 100}
    return {hint for hint, values in shown.items() if values.any()}


def likely_mark(hinted: Set[str], customary: str | None) -> str | None:
    """What a column's `hints` and the file's kind agree on."""
    votes = {customary}
    if "any certain" in hinted:
        # Beside 950, 1.234 is a thousand and more. Beside 2, it is a weight.
        votes.add("point" if ("larger by point" in hinted) == ("large certain" in hinted) else "comma")
    votes.discard(None)
    return votes.pop() if len(votes) == 1 else None

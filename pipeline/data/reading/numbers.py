"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

import numpy as np
import pandas as pd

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


def proven_mark(point: np.ndarray, comma: np.ndarray) -> str | None:
    """The decimal mark, if some values can be read with it alone and none with the other alone."""
    only_point, only_comma = (np.isnan(comma) & ~np.isnan(point)).any(), (np.isnan(point) & ~np.isnan(comma)).any()
    return None if only_point == only_comma else "point" if only_point else "comma"


def likely_mark(point: np.ndarray, comma: np.ndarray, customary: str | None) -> str | None:
    """For a column of values like 1.234 that proves nothing: what its other values and the file's kind agree on."""
    doubtful, certain = np.abs(point - comma) > 0, np.abs(point[point == comma])
    votes = {customary}
    if certain.any():
        # Beside 950, 1.234 is a thousand and more. Beside 2, it is a weight.
        point_is_larger = np.abs(point[doubtful]).sum() > np.abs(comma[doubtful]).sum()
        votes.add("point" if point_is_larger == (certain.max() >= 100) else "comma")
    votes.discard(None)
    return votes.pop() if len(votes) == 1 else None

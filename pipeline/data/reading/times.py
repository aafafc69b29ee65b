"""Times of day."""

import re
from functools import lru_cache

import numpy as np

_CLOCK = re.compile(
    r"(?:.*\d[T ,]+)??(?P<hour>\d{1,2})"
    r"(?:(?:[:h]|\.(?=\d\d(?!\d))|(?=\d\d$))(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?|\.0)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|h|uhr)? ?(?:z|utc|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_LATEST_HOUR = 35  # late trade is often written as 25:30


@lru_cache(maxsize=2**17)  # every second of a day
def parse_time(text: str) -> float:
    """Hours after midnight, to the second; NaN if `text` is no time."""
    if re.fullmatch(r"0[.,]\d+", text):  # a spreadsheet's fraction of a day
        return round(float(text.replace(",", ".")) * 86400) / 3600
    found = _CLOCK.fullmatch(text)
    if not found:
        return np.nan
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if found["half"] else _LATEST_HOUR):
        return np.nan
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    return (hour * 3600 + minute * 60 + second) / 3600

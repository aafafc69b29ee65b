"""Each product's shelf life, lead time and order days, with their defaults."""

from functools import cache

import pandas as pd

from pipeline.data.tables import SUPPLY_TERMS, WEEKDAY_NAMES

_DEFAULTS = {"shelf_life": 1, "lead_time": 0, "order_days": " ".join(WEEKDAY_NAMES)}
_LONGEST = 36_500  # days; any more changes nothing


def supply_terms(products: pd.DataFrame) -> pd.DataFrame:
    """Row for row. A product is `stocked` unless it is made each morning for that day alone."""
    given = products.reindex(columns=SUPPLY_TERMS).astype(
        {"shelf_life": float, "lead_time": float, "order_days": "str"}
    )
    terms = given.fillna(_DEFAULTS)
    days = terms[["shelf_life", "lead_time"]].clip(upper=_LONGEST).astype(int)
    return terms.assign(**days, stocked=(terms != pd.Series(_DEFAULTS)).any(axis=1))


def weekdays_of(order_days: str) -> list[int]:
    """Monday is 0."""
    return [WEEKDAY_NAMES.index(name) for name in order_days.split()]


@cache
def longest_cycle(order_days: str) -> int:
    """The most days from one order to the next."""
    days = weekdays_of(order_days)
    return max(later - earlier for earlier, later in zip(days, [*days[1:], days[0] + 7], strict=True))

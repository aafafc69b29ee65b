"""Numbers, days and names as people read them."""

import re
from fractions import Fraction

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel

RULES = {
    "order": "Bandcast's order",
    "median": "The middle forecast",
    "last_week": "Same as last week",
    "purchases": "Bandcast's purchases",
    "textbook": "The textbook rule",
    "textbook_on_forecast": "That rule on this forecast",
}


def amount(value: float) -> str:
    """Whole numbers from 10 up; below that, one decimal if it says anything."""
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 10 else f"{round(value, 1) + 0:g}"


def exact(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.3f}".rstrip("0").rstrip(".")


def measure(value: float) -> str:
    """Three significant digits, as for a pinch of yeast, and whole numbers from 100 up."""
    return f"{value:,.0f}" if value >= 100 else np.format_float_positional(value, 3, fractional=False, trim="-")


def percent(share: float, decimals: int = 0) -> str:
    return "–" if pd.isna(share) else f"{share:.{decimals}%}"


def day(date: pd.Timestamp) -> str:
    return f"{date.day} {date:%B %Y}"


def weekday(date: pd.Timestamp) -> str:
    return f"{date:%A} {date.day} {date:%B}"


def short_day(date: pd.Timestamp) -> str:
    return f"{date:%a} {date.day} {date:%b}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 or noun.endswith('s') else 's'}"


def odds(level: int, noun: str = "day") -> str:
    """80 is `8 days in 10`, and 75 is `3 days in 4`."""
    share = Fraction(level, 100)
    days = 10 if level % 10 == 0 else share.denominator if share.denominator <= 20 else 100
    return f"{count(int(share * days), noun)} in {days}"


def gain_over_baseline(gain: float | None) -> str:
    if gain is None:
        return "Repeating last week's sales made no error, so there was nothing to gain."
    return f"The loss is {abs(gain):.0%} {'lower' if gain >= 0 else 'HIGHER'} than that of repeating last week's sales."


def main_level(levels: tuple[int, ...]) -> int:
    """The one level to speak of where there is room for only one."""
    return min(levels, key=lambda level: (abs(level - 80), -level))


def names_of_groups(table: pd.DataFrame, key: str) -> pd.Series:
    """Each `store` or `product` of its table by its name, or by its id where it has none."""
    ids = table[key].astype(str)
    names = table["name"].astype(object).fillna(ids).astype(str) if "name" in table else ids
    names = names.where(~names.duplicated(keep=False), names + " (" + ids + ")")
    return names.where(~names.str.isdigit(), f"{key.title()} " + names)


def names_of(panel: Panel, key: str) -> list[str]:
    """The same for each series."""
    table, row_of = (panel.stores, panel.store_of) if key == "store" else (panel.products, panel.product_of)
    return names_of_groups(table, key).iloc[row_of].tolist()


def series_labels(panel: Panel) -> list[str]:
    pairs = zip(names_of(panel, "store"), names_of(panel, "product"), strict=True)
    return [" · ".join(filter(None, pair)) or "Sales" for pair in pairs]


def natural_order(name: str) -> str:
    """A sort key that puts `Store 2` before `Store 10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())

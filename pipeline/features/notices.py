"""Phrases for the warnings about what a forecast had to do without."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from pipeline.data.findings import listing
from pipeline.data.panel import Panel

_MOST_NAMED, _MOST_RUNS = 5, 3


def name_series(panel: Panel, series: np.ndarray) -> str:
    return listed(map(panel.label, series), len(series))


def listed(names: Iterable[str], count: int) -> str:
    """The first few `names` of `count` series."""
    more = f" and {count - _MOST_NAMED} more series" if count > _MOST_NAMED else ""
    return "; ".join(islice(names, _MOST_NAMED)) + more


def name_days(panel: Panel, days: np.ndarray) -> str:
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
    if len(runs) > _MOST_RUNS:
        return f"{len(days)} days from {panel.date_of(days[0]):%Y-%m-%d} to {panel.date_of(days[-1]):%Y-%m-%d}"
    return ", ".join(" to ".join(f"{panel.date_of(day):%Y-%m-%d}" for day in sorted({run[0], run[-1]})) for run in runs)


def absent_attributes(columns: list[str]) -> list[str]:
    warning = (
        f"stores or products: the model was trained with {listing(columns)}, which the data lack. The forecast does "
        "without; restore the table, or train again."
    )
    return [warning] if columns else []

"""Warnings about the inputs that a forecast lacked, in a form that lets the warnings of several parts be merged."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Protocol, Self, TypeAlias

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.findings import listing

_MOST_NAMED, _MOST_RUNS = 5, 3


class Phrase(Protocol):
    """The words of a warning that name some series or days. Adding two phrases names those of both."""

    def __add__(self, other: Self, /) -> Self: ...


Notice: TypeAlias = tuple[str | Phrase, ...]  # its text is that of its items, joined


@dataclass(frozen=True)
class SomeSeries:
    first: tuple[tuple[tuple[str, str], str], ...]  # the ids and the labels of those that are named
    count: int

    @classmethod
    def of(cls, panel: AnyPanel, series: np.ndarray, labels: Iterable[str] | None = None) -> Self:
        first = series[:_MOST_NAMED].tolist()
        named = zip((panel.ids[at] for at in first), labels or map(panel.label, first), strict=False)
        return cls(tuple(named), len(series))

    def __add__(self, other: Self) -> Self:
        return type(self)(tuple(sorted(self.first + other.first)[:_MOST_NAMED]), self.count + other.count)

    def __str__(self) -> str:
        return listed((label for _, label in self.first), self.count)


@dataclass(frozen=True)
class SomeDays:
    start: pd.Timestamp
    days: frozenset[int]  # counted from the `start`

    @classmethod
    def of(cls, panel: AnyPanel, days: np.ndarray) -> Self:
        return cls(panel.start, frozenset(days.tolist()))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.start, self.days | other.days)

    def __str__(self) -> str:
        days = np.array(sorted(self.days))
        runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
        if len(runs) > _MOST_RUNS:
            return f"{len(days)} days from {self._date(days[0])} to {self._date(days[-1])}"
        return ", ".join(" to ".join(map(self._date, sorted({run[0], run[-1]}))) for run in runs)

    def _date(self, day: int) -> str:
        return f"{self.start + pd.Timedelta(days=int(day)):%Y-%m-%d}"


def in_words(notices: Iterable[Notice]) -> list[str]:
    """Returns the texts of the notices. Those that differ only in their phrases are merged into one."""
    merged: dict[tuple[str, ...], Notice] = {}
    for notice in notices:
        wording = tuple(item for item in notice if isinstance(item, str))
        if wording in merged:
            pairs = zip(merged[wording], notice, strict=True)
            notice = tuple(old if isinstance(old, str) or isinstance(new, str) else old + new for old, new in pairs)
        merged[wording] = notice
    return ["".join(map(str, notice)) for notice in merged.values()]


def listed(names: Iterable[str], count: int) -> str:
    """The first few `names` of `count` series."""
    more = f" and {count - _MOST_NAMED} more series" if count > _MOST_NAMED else ""
    return "; ".join(islice(names, _MOST_NAMED)) + more


def absent_attributes(columns: list[str]) -> list[Notice]:
    warning = (
        f"stores or products: the model was trained with {listing(columns)}, which the data lack. The forecast does "
        "without; restore the table, or train again."
    )
    return [(warning,)] if columns else []

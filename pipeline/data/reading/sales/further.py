"""The columns beside the sales that a model reads: those known ahead, and those known only up to the cutoff."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from pipeline.data.reading.agreement import several
from pipeline.data.reading.log import Log
from pipeline.settings import Settings


@dataclass(frozen=True)
class FurtherColumns:
    """Only those that the settings name must be in the sales. No column is of both kinds."""

    known_ahead: list[str]
    past_only: list[str]

    @classmethod
    def of(cls, settings: Settings, also_known: Sequence[str], also_past: Sequence[str]) -> Self:
        """Where a stored model took a column for the other kind, the settings win."""
        known = [*settings.known_ahead, *(name for name in also_known if name not in settings.past_only)]
        past = [name for name in (*settings.past_only, *also_past) if name not in known]
        return cls(list(dict.fromkeys(known)), list(dict.fromkeys(past)))


def without_repeated_figures(lines: pd.DataFrame, name: str, day: list[str], log: Log) -> pd.Series:
    """The past-only column `name`, ready to be summed over the till lines that share the columns `day`.

    A figure that never differs within a day, like a door count, counts once a day. One that never differs within a
    receipt, like its guests, counts once a receipt.
    """
    values = lines[name]
    units = {"day": day} | ({"receipt": [*day, "receipt"]} if "receipt" in lines else {})
    # A column of ones is a tally, and not each day's figure.
    if not log.agreement.pooled(("figures", name), values.dropna().unique()[:2], several):
        del units["day"]
    for unit, columns in units.items():
        groups = lines.groupby(columns, observed=True, sort=False)[name]
        again = values.notna() & lines.duplicated([*columns, name]) & lines[columns[-1]].notna()
        repeats = log.agreement.anywhere(("repeats", name, unit), again.any())
        if repeats and not log.agreement.anywhere(("varies", name, unit), (groups.min() < groups.max()).any()):
            log.notes.append(f"{name!r} is the same on all lines of a {unit}, and counts once for each {unit}.")
            return values.mask(again)
    log.notes.append(f"{name!r} was summed over each day's lines.")
    return values

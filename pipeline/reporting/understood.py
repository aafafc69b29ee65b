"""The sales as they were read, in figures that an owner can hold against the till."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pipeline.data.split_tables import AnyTables
from pipeline.data.tables import id_columns
from pipeline.parallel import each
from pipeline.reporting import wording
from pipeline.scratch import Kept

_LAST_DAYS = 7
_LAST_MONTHS = 6
_BEST_SELLERS = 7
# The reader's notes on the columns of the sales, the till that it recognised, printed totals and past-only columns.
_LEADING_NOTES = (
    r": read \w+( =|,|\.)|a column for each product",
    r": recognised as ",
    r" agree with ",
    r"^Taken as known only",
)


@dataclass(frozen=True)
class Understood:
    """`days` counts those with any sale. The mappings hold sums of sales, the latest or largest first."""

    first: pd.Timestamp
    last: pd.Timestamp
    days: int
    total: float
    counts: dict[str, int]  # of stores and of products, where the sales have them
    by_day: dict[str, float]
    by_month: dict[str, float]
    largest: dict[str, float]  # by product, or else by store


def understand(tables: AnyTables) -> Understood:
    """Of the tables as read. The panel would not do: it ends at the cutoff, and blanks declared closures."""
    keys = tables.keys
    of_parts = list(each("Adding up the sales", _sums, tables.parts))
    sums = {key: pd.concat([part[key] for part in of_parts]).groupby(level=0).sum() for key in ("date", *keys)}
    daily = sums["date"][::-1]
    monthly = daily.groupby(daily.index.strftime("%B %Y"), sort=False).sum()
    return Understood(
        first=daily.index[-1],
        last=daily.index[0],
        days=int((daily > 0).sum()),
        total=float(daily.sum()),
        counts={key: len(sums[key]) for key in keys},
        by_day=daily.head(_LAST_DAYS).rename(wording.weekday).to_dict(),
        by_month=monthly.head(_LAST_MONTHS).to_dict(),
        largest=sums[keys[-1]].nlargest(_BEST_SELLERS).to_dict() if keys else {},
    )


def _sums(part: Kept[pd.DataFrame]) -> dict[str, pd.Series]:
    """The recorded sales by date, and by each id."""
    sales = part.load()
    sums = {key: sales.groupby(key)["sales"].sum(min_count=1).dropna() for key in ("date", *id_columns(sales))}
    return {key: sold if key == "date" else sold.set_axis(sold.index.astype("str")) for key, sold in sums.items()}


def leading_notes(notes: Sequence[str]) -> list[str]:
    """The first note of each kind that an owner should see without unfolding anything."""
    firsts = (next((note for note in notes if re.search(kind, note)), None) for kind in _LEADING_NOTES)
    return list(dict.fromkeys(filter(None, firsts)))

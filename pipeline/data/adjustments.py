"""Which days of which series an adjustment concerns, and the sales as they would have been without it."""

import numpy as np
import pandas as pd

from pipeline.data.tables import ID_COLUMNS

_LEAST_FACTOR = 0.1  # a day that was cut down further says next to nothing about ordinary trade


def adjusted_days(adjustments: pd.DataFrame, series: pd.DataFrame, first: pd.Timestamp, days: int) -> pd.DataFrame:
    """One row for each adjustment, `series` and `day` from `first` on, with its `factor`, `amount` and `reason`.

    `series` is a table of ids, and the result counts its rows from 0.
    """
    spans = adjustments.assign(
        start=(adjustments["start"] - first).dt.days.clip(lower=0),
        end=(adjustments["end"] - first).dt.days.clip(upper=days - 1),
    )
    spans, ids = spans[spans["start"] <= spans["end"]], series.reindex(columns=ID_COLUMNS, fill_value="").astype("str")
    ids, pairs = ids.assign(series=np.arange(len(ids)), all=0), [spans[:0].assign(series=0)]
    for named, rows in spans.assign(all=0).groupby([spans[key].notna() for key in ID_COLUMNS]):
        on = ["all", *(key for key, is_named in zip(ID_COLUMNS, named, strict=True) if is_named)]
        pairs.append(rows.merge(ids[[*on, "series"]], on=on))
    found = pd.concat(pairs, ignore_index=True)[["series", "start", "end", "factor", "amount", "reason"]]
    found = found.loc[found.index.repeat(found["end"] - found["start"] + 1)]
    return found.assign(day=found["start"] + found.groupby(level=0).cumcount()).drop(columns=["start", "end"])


def combined(days: pd.DataFrame, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The [series, day] factor and amount of `adjusted_days`. Factors multiply, and amounts are added after them."""
    factor, amount, cells = np.ones(shape), np.zeros(shape), (days["series"].to_numpy(), days["day"].to_numpy())
    np.multiply.at(factor, cells, days["factor"].to_numpy())
    np.add.at(amount, cells, days["amount"].to_numpy())
    return factor, amount


def ordinary_sales(sales: np.ndarray, factor: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """[series, day]. The model learns from these, or it would expect a firm order again and count road works twice."""
    # An order that exceeds the day's sales was cancelled, or did not go through the till.
    without = np.where(amount > sales, sales, sales - amount) / np.where(factor < _LEAST_FACTOR, np.nan, factor)
    # Whole sales stay whole. What rounding takes from one day, it gives to a later one.
    whole = (sales % 1 == 0) & ~np.isnan(without)
    rounded = np.diff(np.rint(np.where(whole, without % 1, 0).cumsum(axis=1)), prepend=0)
    return np.where(whole, np.floor(without) + rounded, without)

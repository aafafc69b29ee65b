"""A forecast as the manager's adjustments change it, beside the model's own."""

import numpy as np
import pandas as pd

from pipeline.data.adjustments import adjusted_days, combined
from pipeline.data.tables import id_columns
from pipeline.evaluation.metrics import levels_of
from pipeline.quantiles import quantile_columns

OWN = "model_"  # before the name of a column, it marks the forecast that the model made


def adjusted(rows: pd.DataFrame, adjustments: pd.DataFrame | None) -> pd.DataFrame:
    """With a table of adjustments, the rows gain the model's own quantiles and the reasons, under `adjustment`.

    `firm` is the amount that has been promised, which an order must cover whether it pays or not.
    """
    if adjustments is None:
        return rows
    columns = list(quantile_columns(levels_of(rows, "lower")))
    factor, amount, reasons = effects_on(rows, adjustments)
    own, touched = rows[columns].to_numpy(float), ~pd.isna(reasons)
    # A firm order is made even on a day when the store is shut, but nothing else is.
    closed = rows["closed"].to_numpy(bool)
    changed = own * np.where(closed, 0, factor)[:, None] + amount[:, None]
    bounds = np.where(touched[:, None], np.maximum(changed, 0).round(4), own)
    return rows.assign(
        **dict(zip(columns, bounds.T, strict=True)),
        **{OWN + column: rows[column] for column in columns},
        closed=closed & (amount <= 0),
        firm=amount.clip(0),
        adjustment=pd.array(reasons, "str"),
    )


def effects_on(rows: pd.DataFrame, adjustments: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's factor, amount and reasons. The last is None where no adjustment concerns the row."""
    if rows.empty:
        return np.ones(0), np.zeros(0), np.full(0, None)
    keys, first = id_columns(rows), rows["date"].min()
    series = rows.groupby(keys).ngroup().to_numpy() if keys else np.zeros(len(rows), int)
    ids, day = rows[keys].iloc[np.unique(series, return_index=True)[1]], (rows["date"] - first).dt.days.to_numpy()
    shape = len(ids), day.max() + 1
    days, reasons = adjusted_days(adjustments, ids, first, shape[1]), np.full(shape, None)
    for reason, own in days.groupby("reason"):
        cells = own["series"].to_numpy(), own["day"].to_numpy()
        reasons[cells] = [f"{earlier}; {reason}" if earlier else reason for earlier in reasons[cells]]
    factor, amount = combined(days, shape)
    return factor[series, day], amount[series, day], reasons[series, day]

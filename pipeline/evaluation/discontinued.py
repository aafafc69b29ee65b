"""Products that are no longer sold. In an old shop's file they outnumber the products that still are."""

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel

QUIET_DAYS = 28


def discontinued(panel: Panel) -> np.ndarray:
    """[series]: no sale on any of its store's last `QUIET_DAYS` days of trade."""
    traded = panel.store_totals[0] > 0
    recent = np.cumsum(traded[:, ::-1], axis=1, dtype=np.int32)[:, ::-1] <= QUIET_DAYS
    return ~((panel.sales > 0) & recent[panel.store_of]).any(axis=1)


def without_idle_days(rows: pd.DataFrame, gone: np.ndarray) -> pd.DataFrame:
    """Drops the rows that are `gone` and had nothing forecast or sold. Their perfect scores would hide the others."""
    idle = (rows.filter(regex=r"^upper_\d+$").max(axis=1) == 0) & (rows["demand"] == 0)
    return rows[~(idle & gone)]

"""Scores of the closures: sales forecast for a day without trade, and trade on a day that was forecast as closed."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel


def score_closures(forecasts: pd.DataFrame, panel: Panel) -> dict[str, float | None]:
    """`forecasts` holds every day that was forecast, with or without a row of sales. Days are those of one store."""
    return closure_scores([sum_closures(store_days(forecasts, panel))])


def store_days(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """By `store` and `day`: the summed `median`, what the whole store `sold`, and whether it was taken as `closed`."""
    store, day = panel.store_of[panel.series_of(forecasts)], (forecasts["date"] - panel.start).dt.days.to_numpy()
    ids, sold = panel.stores["store"].array[store], panel.store_totals[0][store, day].astype(float)
    return merge_store_days(forecasts[["median", "closed"]].assign(store=ids, day=day, sold=sold))


def merge_store_days(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(["store", "day"], as_index=False).agg({"median": "sum", "sold": "first", "closed": "first"})


def sum_closures(days: pd.DataFrame) -> dict[str, float]:
    """Sums the `store_days`, which must be those of whole stores."""
    idle = days["sold"] == 0
    return {
        "days": len(days),
        "idle": idle.sum(),
        "wrongly_open": (idle & ~days["closed"]).sum(),
        "wrongly_closed": (~idle & days["closed"]).sum(),
        "on_idle_days": days.loc[idle, "median"].to_numpy(float).sum(),
        "missed": days.loc[days["closed"], "sold"].sum(),
        "sold": days["sold"].sum(),
    }


def closure_scores(parts: Iterable[dict[str, float]]) -> dict[str, float | None]:
    sums = pd.DataFrame(parts).sum()
    on_idle_days, missed, sold = sums[["on_idle_days", "missed", "sold"]]
    return {
        "days": int(sums["days"]),
        "days_without_trade": int(sums["idle"]),
        "days_wrongly_open": int(sums["wrongly_open"]),
        "forecast_without_trade": float(np.round(on_idle_days, 6)),
        "forecast_without_trade_share": float(np.round(on_idle_days / sold, 6)) if sold else None,
        "days_wrongly_closed": int(sums["wrongly_closed"]),
        "sold_when_closed": float(np.round(missed, 6)),
        "sold_when_closed_share": float(np.round(missed / sold, 6)) if sold else None,
    }

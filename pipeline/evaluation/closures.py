"""The errors that scores on recorded days cannot see: a forecast for a day without trade, and the reverse."""

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel


def score_closures(forecasts: pd.DataFrame, panel: Panel) -> dict[str, float | None]:
    """`forecasts` holds every day that was forecast, with or without a row of sales. Days are those of one store."""
    store, day = panel.store_of[panel.series_of(forecasts)], (forecasts["date"] - panel.start).dt.days.to_numpy()
    rows = forecasts.assign(sold=panel.store_totals[0][store, day].astype(float))
    days = rows.groupby([store, day]).agg({"median": "sum", "sold": "first", "closed": "first"})
    idle, sold = days["sold"] == 0, days["sold"].sum()
    in_vain, missed = days.loc[idle, "median"].sum(), days.loc[days["closed"], "sold"].sum()
    return {
        "days": len(days),
        "days_without_trade": int(idle.sum()),
        "days_wrongly_open": int((idle & ~days["closed"]).sum()),
        "forecast_without_trade": float(np.round(in_vain, 6)),
        "forecast_without_trade_share": float(np.round(in_vain / sold, 6)) if sold else None,
        "days_wrongly_closed": int((~idle & days["closed"]).sum()),
        "sold_when_closed": float(np.round(missed, 6)),
        "sold_when_closed_share": float(np.round(missed / sold, 6)) if sold else None,
    }

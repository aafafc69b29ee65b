"""The tables as they stood at a cutoff, and their fingerprint."""

import hashlib
from dataclasses import fields, replace

import pandas as pd

from pipeline.data.panel import Panel
from pipeline.data.tables import Tables
from pipeline.settings import MAX_HORIZON


def tables_until(tables: Tables, panel: Panel) -> Tables:
    """Only what `panel`, a cut one, may know: no later sales, series or weather forecasts."""
    last = panel.cutoff + pd.Timedelta(days=MAX_HORIZON)
    sales = tables.sales[tables.sales["date"] <= last]
    later = sales["date"] > panel.cutoff
    ahead = sales[later].assign(**{column: float("nan") for column in ("sales", "sold_out_at") if column in sales})
    if tables.keys:
        ahead = ahead.merge(panel.series[tables.keys])
    # That a later day has a row at all tells that the store traded, so keep only rows with something to say.
    ahead = ahead.dropna(subset=list(panel.known), how="all") if panel.known else ahead[:0]
    weather = tables.weather
    if weather is not None:
        weather = weather[weather["date"] <= last]
        if "issued" in weather and weather["issued"].notna().any():
            weather = weather[weather["issued"].fillna(weather["date"]) <= panel.cutoff]
    return replace(tables, sales=pd.concat([sales[~later], ahead], ignore_index=True), weather=weather)


def present(tables: Tables) -> dict[str, pd.DataFrame]:
    return {field.name: table for field in fields(tables) if (table := getattr(tables, field.name)) is not None}


def fingerprint(tables: Tables) -> str:
    """Depends on the values as understood, and not on the files' format or the order of their rows."""
    digest = hashlib.sha256()
    for name, table in present(tables).items():
        table = table[sorted(table.columns)]
        table = table.astype(dict.fromkeys(table.select_dtypes("datetime").columns, "datetime64[s]"))
        digest.update(repr((name, list(table.columns))).encode())
        digest.update(pd.util.hash_pandas_object(table, index=False).sort_values().to_numpy().tobytes())
    return digest.hexdigest()[:16]

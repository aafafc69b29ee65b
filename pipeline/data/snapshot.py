"""The tables as they stood at a cutoff, and their fingerprint."""

import hashlib
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.data.tables import Tables
from pipeline.data.weather import WEATHER_DAYS


def tables_until(tables: Tables, panel: Panel) -> Tables:
    """Only what `panel`, a cut one, may know: no later sales, series or weather forecasts."""
    last = panel.cutoff + pd.Timedelta(days=WEATHER_DAYS)
    sales = tables.sales[tables.sales["date"] <= panel.cutoff]
    sales = sales.filter(
        ["date", *tables.keys, "sales", "sold_out_at", *dict.fromkeys([*panel.known, *panel.past_only])]
    )
    weather = tables.weather
    if weather is not None:
        weather = weather[weather["date"] <= last]
        if "issued" in weather and weather["issued"].notna().any():
            weather = weather[weather["issued"].fillna(weather["date"]) <= panel.cutoff]
    return replace(tables, sales=pd.concat([sales, _plans(panel, sales)], ignore_index=True), weather=weather)


def _plans(panel: Panel, sales: pd.DataFrame) -> pd.DataFrame:
    """Rows for the coming days. They are made from the panel, since which later rows exist would tell what sold."""
    coming = {name: values[:, panel.last_day + 1 :] for name, values in panel.known.items()}
    wanted = np.zeros((len(panel.series), panel.layout.reach), bool)
    for values in coming.values():
        wanted |= ~np.isnan(values)
    # A series that is only announced has no other rows.
    wanted[np.setdiff1d(np.arange(len(wanted)), panel.series_of(sales)), 0] = True
    series, step = np.nonzero(wanted)
    rows = panel.series[panel.keys].iloc[series].assign(date=panel.cutoff + pd.to_timedelta(step + 1, unit="D"))
    rows = rows.assign(**{name: values[wanted].astype(float) for name, values in coming.items()})
    return rows.astype(sales.dtypes[["date", *panel.keys]].to_dict())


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

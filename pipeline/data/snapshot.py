"""The tables as they stood at a cutoff, and their fingerprint."""

import hashlib
from dataclasses import dataclass, replace
from typing import overload
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.laying_out import panel_at
from pipeline.data.layout import Layout
from pipeline.data.panel import Panel
from pipeline.data.split_tables import AnyTables, optional_tables
from pipeline.data.tables import SIDE_TABLES, Tables, id_columns
from pipeline.data.weather import WEATHER_DAYS
from pipeline.parallel import each
from pipeline.scratch import Kept

_fingerprints: WeakKeyDictionary[AnyTables, dict[tuple[Layout, pd.Timestamp], str]] = WeakKeyDictionary()


@dataclass(frozen=True)
class _PartUntil:
    sales: Kept[pd.DataFrame]
    panel: Kept[Panel]

    def load(self) -> pd.DataFrame:
        rows = _sales_until(self.sales.load(), self.panel.load())
        planned = len(rows) and np.isnan(rows["sales"].iloc[-1])
        return rows.sort_values([*id_columns(rows), "date"]) if planned else rows


@overload
def tables_until(tables: Tables, panel: AnyPanel) -> Tables: ...
@overload
def tables_until(tables: AnyTables, panel: AnyPanel) -> AnyTables: ...
def tables_until(tables: AnyTables, panel: AnyPanel) -> AnyTables:
    """Returns the tables without what the cut `panel` may not know: later sales, series and weather forecasts."""
    last = panel.cutoff + pd.Timedelta(days=WEATHER_DAYS)
    weather = tables.weather
    if weather is not None:
        weather = weather[weather["date"] <= last]
        if "issued" in weather and weather["issued"].notna().any():
            weather = weather[weather["issued"].fillna(weather["date"]) <= panel.cutoff]
    if isinstance(tables, Tables):
        return replace(tables, sales=_sales_until(tables.sales, panel.excerpt), weather=weather)
    part_of = panel.gather({number: np.full(len(own), at) for at, (number, own) in enumerate(panel.positions.items())})
    return replace(
        tables,
        parts=tuple(_PartUntil(tables.parts[number], part) for number, part in panel.parts.items()),
        series=panel.series[panel.keys].assign(part=part_of),
        columns=tuple(column for column in _columns(panel.excerpt) if column in tables.columns),
        last_sale=panel.date_of(panel.last_recorded_day),
        weather=weather,
    )


def _columns(panel: Panel) -> list[str]:
    return ["date", *panel.keys, "sales", "sold_out_at", *dict.fromkeys([*panel.known, *panel.past_only])]


def _sales_until(sales: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    known = sales["date"] <= panel.cutoff
    sales = (sales if known.all() else sales[known]).filter(_columns(panel))
    return pd.concat([sales, _plans(panel, sales)], ignore_index=True)


def _plans(panel: Panel, sales: pd.DataFrame) -> pd.DataFrame:
    """Returns rows for the coming days. They come from the panel, since the real rows would reveal what sold."""
    coming = {name: values[:, panel.last_day + 1 :] for name, values in panel.known.items()}
    wanted = np.zeros((len(panel.series), panel.layout.reach), bool)
    for values in coming.values():
        wanted |= ~np.isnan(values)
    # A series that is only announced has no other rows.
    unsold = np.flatnonzero(np.isnan(panel.sales).all(axis=1))
    if len(unsold):
        wanted[np.setdiff1d(unsold, panel.series_of(sales)), 0] = True
    series, step = np.nonzero(wanted)
    rows = panel.series[panel.keys].iloc[series].assign(date=panel.cutoff + pd.to_timedelta(step + 1, unit="D"))
    rows = rows.assign(**{name: values[wanted].astype(float) for name, values in coming.items()})
    return rows.astype(sales.dtypes[["date", *panel.keys]].to_dict())


def side_tables(tables: AnyTables) -> dict[str, pd.DataFrame]:
    return optional_tables(tables, SIDE_TABLES)


def fingerprint(tables: AnyTables) -> str:
    """Depends on the values as understood, and not on the files' format, the order of their rows or the parts."""
    sums = {"sales": sum(each("Taking the data's fingerprint", _hash_of_part, tables.parts)) % 2**64}
    sums |= {name: _hash_of(table) for name, table in side_tables(tables).items()}
    columns = [sorted(columns) for columns in (tables.columns, *side_tables(tables).values())]
    return hashlib.sha256(repr((sums, columns)).encode()).hexdigest()[:16]


def fingerprint_at(tables: AnyTables, layout: Layout, cutoff: pd.Timestamp) -> str:
    """Returns the fingerprint of what was known at `cutoff`. It is cached, as a run and its forecast both record it."""
    known = _fingerprints.setdefault(tables, {})
    if (layout, cutoff) not in known:
        known[layout, cutoff] = fingerprint(tables_until(tables, panel_at(tables, layout, cutoff)))
    return known[layout, cutoff]


def _hash_of_part(part: Kept[pd.DataFrame]) -> int:
    return _hash_of(part.load())


def _hash_of(table: pd.DataFrame) -> int:
    table = table[sorted(table.columns)]
    table = table.astype(dict.fromkeys(table.select_dtypes("datetime").columns, "datetime64[s]"))
    return int(pd.util.hash_pandas_object(table, index=False).to_numpy().sum())

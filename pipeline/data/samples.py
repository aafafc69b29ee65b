"""Bounded samples of a large chain's series. Which are drawn depends on the data alone, and never on the parts."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.series_index import lots_of
from pipeline.data.split_tables import AnyTables, split_key
from pipeline.data.tables import Tables
from pipeline.parallel import each
from pipeline.scratch import Kept

_RECENT_DAYS = 28


def draw_series(panel: AnyPanel, size: int) -> np.ndarray:
    """The positions of series with `size` series-days in all, drawn evenly over stores and products."""
    if _fits(panel, size):
        return np.arange(len(panel.series))
    order = np.lexsort((lots_of(panel.series), panel.last_records < 0))
    return np.sort(order[: max(size // (panel.last_day + 1), 1)])


def draw_groups(panel: AnyPanel, size: int) -> np.ndarray:
    """The same in whole stores, or in whole products where those are more, so that they make a small chain.

    Those that traded lately come first, and one that has the very last sales comes before all.
    """
    if _fits(panel, size):
        return np.arange(len(panel.series))
    ids, group_of = panel.groups(split_key(panel.series))
    lots, last = lots_of(ids), pd.Series(panel.last_records).groupby(group_of).max().to_numpy()
    newest = np.arange(len(ids)) == np.lexsort((lots, -last))[0]
    order = np.lexsort((lots, last < last.max() - _RECENT_DAYS, ~newest))
    filled = np.bincount(group_of)[order].cumsum() * (panel.last_day + 1)
    return np.flatnonzero(np.isin(group_of, order[: max(int((filled <= size).sum()), 1)]))


def small_chain(tables: AnyTables, panel: AnyPanel, size: int) -> Tables:
    """The tables of `draw_groups`, held whole. It serves the checks and searches for which any such chain will do."""
    if isinstance(tables, Tables) and _fits(panel, size):
        return tables
    return only_series(tables, None if _fits(panel, size) else panel.series.iloc[draw_groups(panel, size)])


def only_series(tables: AnyTables, series: pd.DataFrame | None) -> Tables:
    """With the sales of only the `series`, a table of ids, or of all if it is None."""
    keys = tables.keys
    wanted = None if series is None or not keys else series[keys].drop_duplicates()
    sales = pd.concat(each("Gathering sales", partial(_rows_of, keys, wanted), tables.parts), ignore_index=True)
    sales = sales.sort_values([*keys, "date"], ignore_index=True)
    own = Tables(sales, tables.stores, tables.products, tables.weather, tables.calendar)
    if wanted is None or own.weather is None or "store" not in own.weather or "store" not in keys:
        return own
    return replace(own, weather=own.weather[own.weather["store"].isin(wanted["store"]) | own.weather["store"].isna()])


def _rows_of(keys: list[str], wanted: pd.DataFrame | None, part: Kept[pd.DataFrame]) -> pd.DataFrame:
    rows = part.load()
    if wanted is None:
        return rows.astype(dict.fromkeys(keys, "str"))
    for key in keys:
        rows = rows[rows[key].isin(wanted[key].unique())]
    return rows.astype(dict.fromkeys(keys, "str")).merge(wanted)


def _fits(panel: AnyPanel, size: int) -> bool:
    return len(panel.series) * (panel.last_day + 1) <= size

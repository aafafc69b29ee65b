"""Bounded samples of a large chain's series. A sample depends only on the data, and never on how they are split."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.series_index import hash_ids
from pipeline.data.split_tables import AnyTables, optional_tables, split_key
from pipeline.data.tables import Tables
from pipeline.parallel import each
from pipeline.scratch import Kept

_RECENT_DAYS = 28


def draw_series(panel: AnyPanel, size: int) -> np.ndarray:
    """Returns the positions of random series that have `size` series-days in all."""
    if _fits(panel, size):
        return np.arange(len(panel.series))
    order = np.lexsort((hash_ids(panel.series), panel.last_records < 0))
    return np.sort(order[: max(size // (panel.last_day + 1), 1)])


def draw_groups(panel: AnyPanel, size: int, preferred: np.ndarray | None = None) -> np.ndarray:
    """Like `draw_series`, but it draws whole stores (or whole products, if those are more), to make a small chain.

    Groups that traded lately come first, led by one that has the very last sales. `preferred` is [series], and groups
    that have none of those series come last.
    """
    if _fits(panel, size):
        return np.arange(len(panel.series))
    ids, group_of = panel.groups(split_key(panel.series))
    lots, last = hash_ids(ids), pd.Series(panel.last_records).groupby(group_of).max().to_numpy()
    newest = np.arange(len(ids)) == np.lexsort((lots, -last))[0]
    unwanted = np.bincount(group_of, preferred) == 0
    order = np.lexsort((lots, last < last.max() - _RECENT_DAYS, ~newest, unwanted))
    filled = np.bincount(group_of)[order].cumsum() * (panel.last_day + 1)
    return np.flatnonzero(np.isin(group_of, order[: max(int((filled <= size).sum()), 1)]))


def sample_panel(panel: AnyPanel, size: int, preferred: np.ndarray | None = None) -> Panel:
    """The series of `draw_groups`, held whole."""
    return panel.select(draw_groups(panel, size, preferred))


def small_chain(tables: AnyTables, panel: AnyPanel, size: int) -> Tables:
    """Returns the tables of `draw_groups`, held whole, for the checks and searches that need only a sample."""
    fits = _fits(panel, size)
    if fits and isinstance(tables, Tables):
        return tables
    return only_series(tables, None if fits else panel.series.iloc[draw_groups(panel, size)])


def only_series(tables: AnyTables, series: pd.DataFrame | None) -> Tables:
    """Returns the tables with the sales of only the `series`, a table of ids. None means all series."""
    keys = tables.keys
    wanted = None if series is None or not keys else series[keys].drop_duplicates()
    sales = pd.concat(each("Gathering sales", partial(_rows_of, keys, wanted), tables.parts), ignore_index=True)
    sales = sales.sort_values([*keys, "date"], ignore_index=True)
    own = Tables(sales, **optional_tables(tables))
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

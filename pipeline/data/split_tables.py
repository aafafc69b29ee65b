"""Tables whose sales are too many to hold at once, and are kept in parts."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from pipeline.data.tables import SIDE_TABLES, SUPPLY_TABLES, Tables, id_columns
from pipeline.scratch import Kept, Scratch


@dataclass(frozen=True, eq=False)
class SplitTables:
    """Like `Tables`, but each of the `parts` holds the rows of sales of a run of stores, or of a run of products.

    A part is sorted by series and date, has its ids as categoricals with sorted categories, and is indexed by the
    places that its rows came from. `series` is sorted too, and has the ids as text and the number of their `part`.
    """

    parts: tuple[Kept[pd.DataFrame], ...]
    series: pd.DataFrame
    columns: tuple[str, ...]  # of the sales
    first_sale: pd.Timestamp
    last_sale: pd.Timestamp
    scratch: Scratch
    stores: pd.DataFrame | None = None
    products: pd.DataFrame | None = None
    weather: pd.DataFrame | None = None
    calendar: pd.DataFrame | None = None
    stock: pd.DataFrame | None = None
    recipes: pd.DataFrame | None = None
    adjustments: pd.DataFrame | None = None

    @property
    def keys(self) -> list[str]:
        return id_columns(self.series)


AnyTables: TypeAlias = Tables | SplitTables


def optional_tables(tables: AnyTables, names: tuple[str, ...] = SIDE_TABLES + SUPPLY_TABLES) -> dict[str, pd.DataFrame]:
    """Those of them that there are."""
    return {name: table for name in names if (table := getattr(tables, name)) is not None}


def split_key(series: pd.DataFrame) -> str:
    """The id whose groups stay whole: the one with more values. The other's groups cross parts, and are then few."""
    return max(id_columns(series), key=lambda key: series[key].nunique(), default="store")


def plan_parts(series: pd.DataFrame, days: int, size: int) -> np.ndarray:
    """[series]: the number of its part, given a table of distinct ids. Parts have about `size` series-days at most."""
    count = -(-len(series) * days // size)
    if count <= 1 or not id_columns(series):
        return np.zeros(len(series), int)
    group = pd.factorize(series[split_key(series)], sort=True)[0]
    members = np.bincount(group)
    before = members.cumsum() - members
    return np.unique(before * count // len(series), return_inverse=True)[1][group]


def in_parts(tables: Tables, size: int, scratch: Scratch) -> AnyTables:
    """Splits the tables into parts of `size` series-days, or returns them as they are if they fit into one."""
    keys, days = tables.keys, (tables.last_sale - tables.first_sale).days + 1
    if not keys or len(tables.sales) * days <= size:
        return tables
    groups = tables.sales.groupby(keys, sort=True)
    series = groups.size().index.to_frame(index=False)
    part_of = plan_parts(series, days, size)
    if not part_of.any():
        return tables
    parts = tuple(
        scratch.keep(rows.astype(dict.fromkeys(keys, "category")).sort_values([*keys, "date"]))
        for _, rows in tables.sales.groupby(part_of[groups.ngroup().to_numpy()])
    )
    columns, series = tuple(tables.sales), series.assign(part=part_of)
    return SplitTables(parts, series, columns, tables.first_sale, tables.last_sale, scratch, **optional_tables(tables))

"""Stores whose products lie in several parts. They are few, since stores are split only if products outnumber them."""

from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.scratch import Kept


def shared_stores(panel: AnyPanel) -> list[str]:
    parts = np.bincount(np.concatenate(list(panel.stores_of_parts.values())))
    return panel.stores["store"][parts > 1].tolist()


def own_and_shared(rows: pd.DataFrame, shared: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that a part can finish by itself, and those to which other parts add."""
    crossing = rows["store"].isin(shared).to_numpy() if "store" in rows else np.full(len(rows), bool(shared))
    return rows[~crossing], rows[crossing]


def merged(shares: Iterable[Kept[pd.DataFrame]], merge: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
    """Merges the `shares`, loading one at a time. `merge` must combine the rows that have the same key."""
    tables = (share.load() for share in shares)
    return reduce(lambda so_far, table: merge(pd.concat([so_far, table], ignore_index=True)), tables)

"""Sums over groups of series that lie in several parts, such as all the series of a product.

A part's work asks its `Exchange` for each sum by name. If the total is not known yet, the exchange notes the part's own
share, and stops the work at its next call of `sync`. The shares of all parts are then added up, and the work starts
again. So the same code serves one part or many, and only the sums pass between the parts.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from pipeline.data.series_index import SeriesIndex
from pipeline.data.tables import ID_COLUMNS
from pipeline.parallel import each

Item = TypeVar("Item")
ALL = "all"  # the grouping that has one group. The others are `store` and `product`.
SumName = tuple[str, str]  # its grouping, and a name that is unique in that grouping


@dataclass(frozen=True)
class Pool:
    """The totals so far, as [group, ...]. By default there is one part, and nothing to pool.

    `groups` has the ids of the totals' rows. The `crossing` groupings span several parts, so a part must wait for their
    totals. A part's other sums are already complete. They are pooled only if a sample of series will read them.
    """

    crossing: frozenset[str] = frozenset()
    groups: Mapping[str, pd.Index] = field(default_factory=dict)
    totals: Mapping[SumName, np.ndarray] = field(default_factory=dict)

    def watching(self, sample: SeriesIndex) -> Self:
        """Returns a pool that also collects the totals for the stores and products of the `sample`."""
        own = {key: pd.Index(sample.groups(key)[0]) for key in ID_COLUMNS}
        return replace(self, groups={ALL: pd.Index([""]), **own, **self.groups})

    def for_sample(self) -> Self:
        """Returns the finished pool as the sample must read it. None of a sample's own sums is complete."""
        return replace(self, crossing=frozenset(self.groups))


def crossing_pool(index: SeriesIndex, split_key: str) -> Pool:
    """Returns an empty pool for parts that each hold whole groups of `split_key`."""
    (other,) = set(ID_COLUMNS) - {split_key}
    return Pool(frozenset({ALL, other}), {ALL: pd.Index([""]), other: pd.Index(index.groups(other)[0])})


class SumsPending(Exception):
    """Stops a part's work. For each sum, `shares` has the rows of the total that the part adds to, and what it adds."""

    def __init__(self, shares: dict[SumName, tuple[np.ndarray, np.ndarray]], last: bool) -> None:
        super().__init__(shares, last)
        self.shares, self.last = shares, last


class Exchange:
    """One part's access to a pool. A sum that depends on another sum must come after a call of `sync`."""

    def __init__(self, index: SeriesIndex, pool: Pool | None = None) -> None:
        self._pool = pool or Pool()
        self._shares: dict[SumName, tuple[np.ndarray, np.ndarray]] = {}
        self.group_of = {ALL: np.zeros(len(index.series), int), "store": index.store_of, "product": index.product_of}
        self._rows = {
            key: np.zeros(1, int) if key == ALL else ids.get_indexer(index.groups(key)[0])
            for key, ids in self._pool.groups.items()
        }

    def crosses(self, key: str = ALL) -> bool:
        """Whether other parts have series of the same groups."""
        return key in self._pool.crossing

    def sum(self, key: str, name: str, values: np.ndarray | Callable[[], np.ndarray]) -> np.ndarray:
        """[group, day] from [series, day] `values`. Given as a function, they are worked out only if needed."""

        def own() -> np.ndarray:
            # In double precision, the order in which series are added leaves no trace in the rounded total.
            precision = np.float64 if self._pool.groups else np.float32
            return group_sum(values() if callable(values) else values, self.group_of[key], precision)

        return self._total(key, name, own)

    def count_stores(self, name: str, flags: np.ndarray) -> np.ndarray:
        """How many stores have each of the [store, ...] `flags`, however many parts have series of one store."""
        copies = self._total("store", "parts", lambda: np.ones(len(flags)))
        if self.crosses("store") and ("store", "parts") in self._shares:
            self.sync()
        counts = self._total(ALL, name, lambda: np.tensordot(1 / copies.astype(float), flags, 1)[None])
        return counts[0].round().astype(int)

    def sync(self, on: str | None = None, last: bool = False) -> None:
        """Stops the work if a sum that it asked for still lacks the shares of other parts.

        Call it before using one sum to compute another, and with `last` at the end of the work. With `on`, only the
        sums of that grouping are awaited.
        """
        if any(last or (self.crosses(key) and on in (None, key)) for key, _ in self._shares):
            raise SumsPending(self._shares, last)

    def _total(self, key: str, name: str, own: Callable[[], np.ndarray]) -> np.ndarray:
        known = self._pool.totals.get((key, name))
        if known is not None and self.crosses(key):
            return known[self._rows[key]]
        share = own()
        if known is None and key in self._rows:
            wanted = self._rows[key] >= 0
            self._shares[key, name] = self._rows[key][wanted], share[wanted]
        return share.astype(np.float32) if self._pool.groups else share


def pool_sums(title: str, work: Callable[[Pool, Item], object], items: Sequence[Item], pool: Pool) -> Pool:
    """Runs `work` on the `items`, which are the parts, until the pool has every sum that it asks for."""
    finished, rounds = not pool.groups, 0
    while not finished:
        totals: dict[SumName, np.ndarray] = {}
        finished, rounds = True, rounds + 1
        for stop in each(f"{title}, round {rounds}", partial(_attempt, work, pool), items):
            finished &= stop.last
            for name, (rows, share) in stop.shares.items():
                if name not in totals:
                    totals[name] = np.zeros((len(pool.groups[name[0]]), *share.shape[1:]))
                totals[name][rows] += share
        pool = replace(pool, totals={**pool.totals, **{name: total.astype("f4") for name, total in totals.items()}})
    return pool


def _attempt(work: Callable[[Pool, Item], object], pool: Pool, item: Item) -> SumsPending:
    try:
        work(pool, item)
    except SumsPending as stop:
        return SumsPending(stop.shares, stop.last)  # without its traceback, which holds the part's arrays
    return SumsPending({}, last=True)


def group_sum(values: np.ndarray, group_of: np.ndarray, precision: type = np.float32) -> np.ndarray:
    """[group, day] from [series, day], in at least this `precision`."""
    count, dtype = len(group_of), np.result_type(values, precision)
    # One group, or one for each series, is the usual case, and building the matrix costs more than such a sum.
    if not group_of.any():
        return values.sum(axis=0, dtype=dtype, keepdims=True)
    if np.array_equal(group_of, np.arange(count)):
        return values.astype(dtype)
    members = sparse.csc_array((np.ones(count, precision), group_of, np.arange(count + 1)))
    return members @ values

"""The interface of a panel, whether it is held whole or in parts. A panel that is held whole has one part: itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from pipeline.data.layout import Layout
from pipeline.data.pooling import Exchange, Pool, pool_sums
from pipeline.data.series_index import SeriesIndex
from pipeline.parallel import each
from pipeline.scratch import Keep, Kept

if TYPE_CHECKING:
    from pipeline.data.panel import Panel

Result = TypeVar("Result")


@dataclass(frozen=True)
class AnyPanel(SeriesIndex, ABC):
    """Day 0 is `start`. Values that are given or returned for each part are in a mapping from the part's number."""

    layout: Layout
    listed_from: np.ndarray  # the first cutoff at which each series is known to exist
    start: pd.Timestamp

    @property
    @abstractmethod
    def last_day(self) -> int: ...

    @property
    @abstractmethod
    def recorded(self) -> np.ndarray:
        """[day]: whether any series has sales on record. A part answers for all parts."""

    @property
    @abstractmethod
    def parts(self) -> Mapping[int, Kept["Panel"]]:
        """The parts that have any series."""

    @property
    @abstractmethod
    def positions(self) -> Mapping[int, np.ndarray]:
        """The positions of each part's series among all series."""

    @property
    @abstractmethod
    def keep(self) -> Keep:
        """The function that stores a large result of a part's work."""

    @property
    @abstractmethod
    def pool(self) -> Pool:
        """An empty pool for these parts."""

    @abstractmethod
    def cut(self, cutoff: pd.Timestamp) -> Self:
        """A copy that holds nothing learnt after `cutoff`. Days between the last sale and a later cutoff are masked."""

    @abstractmethod
    def select(self, series: np.ndarray) -> "Panel":
        """Returns some series, given in ascending order, as a whole panel. The store totals still cover all series."""

    @property
    def cutoff(self) -> pd.Timestamp:
        return self.date_of(self.last_day)

    @cached_property
    def last_recorded_day(self) -> int:
        """The last day with any sales on record. It is before `last_day` if the panel ends in a closure."""
        return int(np.flatnonzero(self.recorded).max(initial=0))

    @cached_property
    def last_records(self) -> np.ndarray:
        """[series]: the last day with sales on record, or -1."""
        return self.gather(self.map("Finding the series that have sales", _last_records))

    @property
    def excerpt(self) -> "Panel":
        """Any one part. It shows what all parts share: their columns, the names of events, and the kind of weather."""
        return next(iter(self.parts.values())).load()

    @cached_property
    def stores_of_parts(self) -> dict[int, np.ndarray]:
        """The positions of each part's stores among all stores."""
        return {number: np.unique(own) for number, own in self.scatter(self.store_of).items()}

    def date_of(self, day: int) -> pd.Timestamp:
        return self.start + pd.Timedelta(days=int(day))

    def day_of(self, date: pd.Timestamp) -> int:
        return (pd.Timestamp(date) - self.start).days

    def map(self, title: str, work: Callable[..., Result], *by_part: Mapping[int, Any]) -> dict[int, Result]:
        """Calls `work(part, ...)` with the part's entry of each mapping, or None. See `pipeline.parallel.each`."""
        items = [(part, *(entries.get(number) for entries in by_part)) for number, part in self.parts.items()]
        return dict(zip(self.parts, each(title, partial(_on_part, work), items), strict=True))

    def pooled(self, title: str, work: Callable[["Panel", Exchange], object], pool: Pool | None = None) -> Pool:
        """Returns a pool with the total of every sum that `work` asks for. With one part, there is nothing to do."""
        return pool_sums(title, partial(_with_exchange, work), list(self.parts.values()), pool or self.pool)

    def scatter(self, values: np.ndarray) -> dict[int, np.ndarray]:
        """Each part's rows of [series, ...]."""
        return {number: values[own] for number, own in self.positions.items()}

    def gather(self, by_part: Mapping[int, np.ndarray]) -> np.ndarray:
        """[series, ...] from each part's rows."""
        order = np.concatenate([self.positions[number] for number in by_part]).argsort()
        return np.concatenate(list(by_part.values()))[order]


def joined_rows(parts: Iterable[pd.DataFrame], order: list[str]) -> pd.DataFrame:
    """Joins the parts' tables into one, sorted by those columns of `order` that it has, as a single part would be."""
    tables = list(parts)
    if len(tables) == 1:
        return tables[0]
    rows = pd.concat(tables, ignore_index=True)
    return rows.sort_values([column for column in order if column in rows], ignore_index=True)


def _on_part(work: Callable[..., Result], item: tuple[Any, ...]) -> Result:
    return work(item[0].load(), *item[1:])


def _with_exchange(work: Callable[["Panel", Exchange], object], pool: Pool, part: Kept["Panel"]) -> None:
    panel = part.load()
    work(panel, Exchange(panel, pool))


def _last_records(panel: "Panel") -> np.ndarray:
    recorded = ~np.isnan(panel.sales)
    return np.where(recorded.any(axis=1), panel.last_day - recorded[:, ::-1].argmax(axis=1), -1)

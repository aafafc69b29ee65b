"""Series side by side, as [series, day] arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.known_ahead import carried_into
from pipeline.data.pooling import Pool, group_sum
from pipeline.data.special_days import SpecialDays
from pipeline.data.tables import ID_COLUMNS
from pipeline.data.weather import Weather
from pipeline.errors import InputError
from pipeline.scratch import AtHand, Keep, Kept

# The most days without sales that may lie before a cutoff, as when an export is stale. Declared closures don't count.
LONGEST_SILENCE = 60


@dataclass(frozen=True)
class Whole:
    """What a part, or a sample of series, must know of all series."""

    recorded: np.ndarray  # [day]
    listed_from: dict[str, np.ndarray]  # of every store, and of every product

    @classmethod
    def of(cls, panel: AnyPanel) -> Self:
        days = pd.Series(panel.listed_from)
        return cls(panel.recorded, {key: days.groupby(panel.groups(key)[1]).min().to_numpy() for key in ID_COLUMNS})

    def cut(self, day: int) -> Self:
        listed = {key: days[days <= day] for key, days in self.listed_from.items()}
        return type(self)(_first_days(self.recorded[None], np.zeros(1, int), day + 1, False)[0], listed)


@dataclass(frozen=True)
class Panel(AnyPanel):
    """Sales end at the cutoff; what is known ahead runs at least `layout.reach` days further."""

    sales: np.ndarray  # without what adjustments explain; NaN where the store was closed or nothing was recorded
    sold_out_at: np.ndarray | None  # hours after midnight, NaN where stock lasted
    known: dict[str, np.ndarray]
    # True where the coming `known` values would leak sales; None if there are none.
    rows_follow_sales: np.ndarray | None
    special: SpecialDays
    weather: Weather
    past_only: dict[str, np.ndarray] = field(default_factory=dict)  # shaped like the sales, and NaN where those are
    whole: Whole | None = None  # None where these are all the series
    whole_stores: np.ndarray | None = None  # [store, day] sales or NaN, if the stores also have other series
    with_adjustments: np.ndarray | None = None  # the sales as recorded, if there is a table of adjustments

    @property
    def last_day(self) -> int:
        return self.sales.shape[1] - 1

    @property
    def sold(self) -> np.ndarray:
        """[series, day]: the sales as recorded."""
        return self.sales if self.with_adjustments is None else self.with_adjustments

    @cached_property
    def recorded(self) -> np.ndarray:
        return self.whole.recorded if self.whole else ~np.isnan(self.sales).all(axis=0)

    @property
    def parts(self) -> dict[int, Kept[Self]]:
        return {0: AtHand(self)}

    @property
    def positions(self) -> dict[int, np.ndarray]:
        return {0: np.arange(len(self.series))}

    @property
    def keep(self) -> Keep:
        return AtHand

    @property
    def pool(self) -> Pool:
        return Pool()

    @cached_property
    def store_totals(self) -> tuple[np.ndarray, np.ndarray]:
        """[store, day] sales, and whether any were recorded."""
        if self.whole_stores is not None:
            return np.nan_to_num(self.whole_stores), ~np.isnan(self.whole_stores)
        sales = self.sales.astype(np.float32)
        missing = np.isnan(sales)
        sales[missing] = 0
        return group_sum(sales, self.store_of), group_sum(~missing, self.store_of) > 0

    def count(self, key: str) -> int:
        """How many stores or products there are among all series."""
        return len(self.whole.listed_from[key] if self.whole else self.groups(key)[0])

    def cut(self, cutoff: pd.Timestamp) -> Self:
        """Also drops later stores and products, since even an unused row can change how a sum is rounded."""
        day, reach = self.day_of(cutoff), self.layout.calendar_reach
        if not 0 <= day < self.special.event.shape[1] - reach or self._silence(day) > LONGEST_SILENCE:
            raise InputError(
                f"The cutoff {pd.Timestamp(cutoff):%Y-%m-%d} is out of range: sales run from {self.start:%Y-%m-%d} to "
                f"{self.cutoff:%Y-%m-%d}. Choose a day between them, add the missing sales, or mark the days since as "
                "closed in the calendar."
            )
        kept = np.flatnonzero(self.listed_from <= day)
        index, stores = self.narrowed(kept)
        follow = self.rows_follow_sales
        if follow is not None:
            follow = np.pad(follow[kept, : day + 1], ((0, 0), (0, max(day - self.last_day, 0))), "edge")
        return replace(
            self,
            **index,
            listed_from=self.listed_from[kept],
            sales=_first_days(self.sales, kept, day + 1),
            sold_out_at=None if self.sold_out_at is None else _first_days(self.sold_out_at, kept, day + 1),
            with_adjustments=None if self.with_adjustments is None else _first_days(self.sold, kept, day + 1),
            known={} if follow is None else {name: self._known(name, kept, follow[:, -1], day) for name in self.known},
            rows_follow_sales=follow,
            past_only={name: _first_days(values, kept, day + 1) for name, values in self.past_only.items()},
            special=self.special.cut(stores, day + 1 + reach),
            weather=self.weather.cut(stores, day, self.layout.reach),
            whole=self.whole and self.whole.cut(day),
            whole_stores=None if self.whole_stores is None else _first_days(self.whole_stores, stores, day + 1),
        )

    def select(self, series: np.ndarray) -> Self:
        if len(series) == len(self.series):
            return self
        index, stores = self.narrowed(series)
        total, recorded = self.store_totals
        return replace(
            self,
            **index,
            **combine_series([self], lambda arrays: arrays[0][series]),
            special=self.special.cut(stores, self.special.event.shape[1]),
            weather=self.weather.of_stores(stores),
            whole=self.whole or Whole.of(self),
            whole_stores=np.where(recorded[stores], total[stores], np.nan),
        )

    def _silence(self, day: int) -> int:
        """The days from the last sale to `day` on which a store that traded lately was not declared closed."""
        if day <= self.last_day:
            return 0
        lately = self.sales[:, max(self.last_recorded_day - LONGEST_SILENCE, 0) :]
        trading = np.unique(self.store_of[~np.isnan(lately).all(axis=1)])
        return int((~self.special.closed[trading, self.last_day + 1 : day + 1]).any(axis=0).sum())

    def _known(self, name: str, series: np.ndarray, follow_sales: np.ndarray, day: int) -> np.ndarray:
        values = _first_days(self.known[name], series, day + 1 + self.layout.reach)
        values[follow_sales, day + 1 : self.last_day + 1] = np.nan
        if day > self.last_day and self.layout.carried_into == "all_days":
            days = np.arange(values.shape[1])
            return carried_into(np.isnan(values) & (days > self.last_day) & (days <= day), values)
        return values


def combine_series(panels: list[Panel], combine: Callable[[list[np.ndarray]], np.ndarray]) -> dict[str, Any]:
    """Returns the fields that have a row for each series. `combine` makes each from the arrays of the `panels`."""

    def combined(values: list[Any]) -> Any:
        if isinstance(values[0], dict):
            return {name: combine([each[name] for each in values]) for name in values[0]}
        return None if values[0] is None else combine(values)

    names = "listed_from", "sales", "sold_out_at", "known", "rows_follow_sales", "past_only", "with_adjustments"
    return {name: combined([getattr(panel, name) for panel in panels]) for name in names}


def _first_days(values: np.ndarray, rows: np.ndarray, days: int, fill: float = np.nan) -> np.ndarray:
    kept = values[rows, :days]
    lacking = days - kept.shape[1]
    return np.pad(kept, ((0, 0), (0, lacking)), constant_values=fill) if lacking else kept

"""All series side by side, as [series, day] arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pipeline.data.special_days import NEIGHBOURS, SpecialDays, lay_out_special_days
from pipeline.data.tables import ID_COLUMNS, Tables
from pipeline.data.weather import Weather, lay_out_weather
from pipeline.errors import InputError
from pipeline.settings import MAX_HORIZON, Settings


@dataclass(frozen=True)
class Panel:
    """Day 0 is `start`. Sales end at the cutoff; what is known ahead runs at least `MAX_HORIZON` days further.

    `series` has `store` and `product` (blank where the input has none; `keys` are those that it has). `store_of` and
    `product_of` index the rows of `stores` and `products`, which hold the attributes.
    """

    keys: list[str]
    series: pd.DataFrame
    stores: pd.DataFrame
    products: pd.DataFrame
    store_of: np.ndarray
    product_of: np.ndarray
    listed_from: np.ndarray  # the first cutoff at which each series is known to exist
    start: pd.Timestamp
    sales: np.ndarray  # NaN where the store was closed or nothing was recorded
    sold_out_at: np.ndarray | None  # hours after midnight, NaN where stock lasted
    known: dict[str, np.ndarray]
    special: SpecialDays
    weather: Weather

    @property
    def last_day(self) -> int:
        return self.sales.shape[1] - 1

    @property
    def cutoff(self) -> pd.Timestamp:
        return self.date_of(self.last_day)

    @cached_property
    def ids(self) -> list[tuple[str, str]]:
        return list(zip(self.series["store"].tolist(), self.series["product"].tolist(), strict=True))

    def date_of(self, day: int) -> pd.Timestamp:
        return self.start + pd.Timedelta(days=int(day))

    def day_of(self, date: pd.Timestamp) -> int:
        return (pd.Timestamp(date) - self.start).days

    def series_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's position among the series, or -1."""
        if not self.keys:
            return np.zeros(len(rows), int)
        return pd.MultiIndex.from_frame(self.series[self.keys]).get_indexer(pd.MultiIndex.from_frame(rows[self.keys]))

    def label(self, series: int) -> str:
        return " / ".join(filter(None, self.ids[series])) or "sales"

    def cut(self, cutoff: pd.Timestamp) -> Self:
        """A copy that holds nothing learnt after `cutoff`. Days between the last sale and a later cutoff are masked."""
        day = self.day_of(cutoff)
        latest = self.special.event.shape[1] - 1 - MAX_HORIZON - max(NEIGHBOURS)
        if not 0 <= day <= latest:
            raise InputError(
                f"The cutoff {pd.Timestamp(cutoff):%Y-%m-%d} is out of range: sales run from {self.start:%Y-%m-%d} to "
                f"{self.cutoff:%Y-%m-%d}. Choose a day between them, or add the missing sales."
            )
        kept = np.flatnonzero(self.listed_from <= day)
        return replace(
            self,
            series=self.series if len(kept) == len(self.series) else self.series.iloc[kept].reset_index(drop=True),
            store_of=self.store_of[kept],
            product_of=self.product_of[kept],
            listed_from=self.listed_from[kept],
            sales=_first_days(self.sales, kept, day + 1),
            sold_out_at=None if self.sold_out_at is None else _first_days(self.sold_out_at, kept, day + 1),
            known={name: _first_days(values, kept, day + 1 + MAX_HORIZON) for name, values in self.known.items()},
            weather=self.weather.cut(day),
        )


# How far past the last sale a cutoff may lie, as when a scheduled run finds stale sales.
LONGEST_SILENCE = 60


def build_panel(tables: Tables, settings: Settings) -> Panel:
    rows = tables.sales.assign(**{column: "" for column in ID_COLUMNS if column not in tables.sales})
    recorded = rows["sales"].notna()
    if not recorded.any():
        raise InputError("sales: no row has a number in its sales column. Add at least one day of sales.")
    start, cutoff = rows.loc[recorded, "date"].min(), rows.loc[recorded, "date"].max()
    dates = pd.date_range(start, cutoff + pd.Timedelta(days=LONGEST_SILENCE + MAX_HORIZON + max(NEIGHBOURS)))
    rows = rows[rows["date"].between(dates[0], dates[-1])]
    groups = rows.groupby(list(ID_COLUMNS), sort=True)
    series = groups.size().index.to_frame(index=False)
    cells = groups.ngroup().to_numpy(), (rows["date"] - start).dt.days.to_numpy()
    past = (cutoff - start).days + 1

    def grid(values: pd.Series | float, dtype: type = np.float32) -> np.ndarray:
        array: np.ndarray = np.full((len(series), len(dates)), np.nan, dtype)
        array[cells] = values
        return array

    stores, store_of = _entities(series, "store", tables.stores)
    products, product_of = _entities(series, "product", tables.products)
    special = lay_out_special_days(tables.calendar, stores, dates, settings.calendar)
    sales, has_row = grid(rows["sales"], np.float64), grid(1.0) == 1
    first_row = has_row.argmax(axis=1)
    announced = np.isnan(sales[np.arange(len(series)), first_row])
    implied = _implied_zeros(sales, has_row, store_of)
    sales = np.where(special.closed[store_of], np.nan, np.where(implied, 0, sales))[:, :past]
    return Panel(
        keys=tables.keys,
        series=series,
        stores=stores,
        products=products,
        store_of=store_of,
        product_of=product_of,
        listed_from=np.where(announced, first_row - MAX_HORIZON, first_row),
        start=start,
        sales=sales,
        sold_out_at=grid(rows["sold_out_at"])[:, :past] if "sold_out_at" in rows else None,
        known={name: _carried_into(implied, grid(rows[name])) for name in settings.known_ahead if name in rows},
        special=special,
        weather=lay_out_weather(tables.weather, stores["store"], dates),
    )


def _entities(series: pd.DataFrame, key: str, attributes: pd.DataFrame | None) -> tuple[pd.DataFrame, np.ndarray]:
    codes, ids = pd.factorize(series[key], sort=True)
    table = pd.DataFrame({key: ids})
    if attributes is None:
        return table, codes
    if list(ids) == [""] and len(attributes) == 1:  # sales without this id can only mean the one that is described
        attributes = attributes.assign(**{key: ""})
    return table.merge(attributes, how="left", on=key), codes


def _implied_zeros(sales: np.ndarray, has_row: np.ndarray, store_of: np.ndarray) -> np.ndarray:
    recorded = ~np.isnan(sales)
    first_of_store = np.flatnonzero(np.diff(store_of, prepend=-1))
    traded = np.logical_or.reduceat(recorded, first_of_store)[store_of]
    return traded & ~has_row & np.logical_or.accumulate(recorded, axis=1)


def _carried_into(gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A day without a sale has no row to hold its price. Left blank, the blank would give the outcome away."""
    return np.where(gaps, pd.DataFrame(values).ffill(axis=1), values) if gaps.any() else values


def _first_days(values: np.ndarray, series: np.ndarray, days: int) -> np.ndarray:
    kept = values[series, :days]
    lacking = days - kept.shape[1]
    return np.pad(kept, ((0, 0), (0, lacking)), constant_values=np.nan) if lacking else kept

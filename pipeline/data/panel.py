"""All series side by side, as [series, day] arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pipeline.data.known_ahead import carried_into, rows_follow_sales
from pipeline.data.layout import Layout
from pipeline.data.special_days import SpecialDays, lay_out_special_days
from pipeline.data.tables import ID_COLUMNS, Tables
from pipeline.data.weather import Weather, lay_out_weather
from pipeline.errors import InputError
from pipeline.settings import Settings

# How many days without sales a cutoff may follow, as when a scheduled run finds stale ones. Declared closures are free.
LONGEST_SILENCE = 60
_LONGEST_CLOSURE = 3 * 365


@dataclass(frozen=True)
class Panel:
    """Day 0 is `start`. Sales end at the cutoff; what is known ahead runs at least `layout.reach` days further.

    `series` has `store` and `product` (blank where the input has none; `keys` are those that it has). `store_of` and
    `product_of` index the rows of `stores` and `products`, which hold the attributes.
    """

    layout: Layout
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
    rows_follow_sales: np.ndarray | None  # where so, the coming `known` values are no plan; None without any
    special: SpecialDays
    weather: Weather
    past_only: dict[str, np.ndarray] = field(default_factory=dict)  # shaped like the sales, and NaN where those are

    @property
    def last_day(self) -> int:
        return self.sales.shape[1] - 1

    @property
    def cutoff(self) -> pd.Timestamp:
        return self.date_of(self.last_day)

    @cached_property
    def last_recorded_day(self) -> int:
        """Before `last_day` if the panel ends in a closure."""
        return int(np.flatnonzero(~np.isnan(self.sales).all(axis=0)).max(initial=0))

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
        """A copy that holds nothing learnt after `cutoff`. Days between the last sale and a later cutoff are masked.

        Later stores and products go too: even an unused row of an array can change how a sum is rounded.
        """
        day, reach = self.day_of(cutoff), self.layout.calendar_reach
        if not 0 <= day < self.special.event.shape[1] - reach or self._silence(day) > LONGEST_SILENCE:
            raise InputError(
                f"The cutoff {pd.Timestamp(cutoff):%Y-%m-%d} is out of range: sales run from {self.start:%Y-%m-%d} to "
                f"{self.cutoff:%Y-%m-%d}. Choose a day between them, add the missing sales, or mark the days since as "
                "closed in the calendar."
            )
        kept = np.flatnonzero(self.listed_from <= day)
        stores, store_of = np.unique(self.store_of[kept], return_inverse=True)
        products, product_of = np.unique(self.product_of[kept], return_inverse=True)
        follow = self.rows_follow_sales
        if follow is not None:
            follow = np.pad(follow[kept, : day + 1], ((0, 0), (0, max(day - self.last_day, 0))), "edge")
        return replace(
            self,
            series=_rows(self.series, kept),
            stores=_rows(self.stores, stores),
            products=_rows(self.products, products),
            store_of=store_of,
            product_of=product_of,
            listed_from=self.listed_from[kept],
            sales=_first_days(self.sales, kept, day + 1),
            sold_out_at=None if self.sold_out_at is None else _first_days(self.sold_out_at, kept, day + 1),
            known={} if follow is None else {name: self._known(name, kept, follow[:, -1], day) for name in self.known},
            rows_follow_sales=follow,
            past_only={name: _first_days(values, kept, day + 1) for name, values in self.past_only.items()},
            special=self.special.cut(stores, day + 1 + reach),
            weather=self.weather.cut(stores, day, self.layout.reach),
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


# A back-test or a backfill asks for many cutoffs of the same tables, and a cut is far quicker than a layout.
_laid_out: WeakKeyDictionary[Tables, dict[Layout, Panel]] = WeakKeyDictionary()


def build_panel(tables: Tables, settings: Settings) -> Panel:
    """All the sales, as a model that is trained with `settings` sees them."""
    return lay_out(tables, Layout.of(settings))


def panel_at(tables: Tables, layout: Layout, cutoff: pd.Timestamp | None = None) -> Panel:
    """What was known at `cutoff`, by default the last day with sales."""
    panel = lay_out(tables, layout, cutoff)
    return panel.cut(panel.cutoff if cutoff is None else cutoff)


def lay_out(tables: Tables, layout: Layout, reaching: pd.Timestamp | None = None) -> Panel:
    """All the sales, with enough of the calendar for a cutoff as late as `reaching`."""
    panels = _laid_out.setdefault(tables, {})
    if layout not in panels:
        panels[layout] = _lay_out(tables, layout, LONGEST_SILENCE)
    panel = panels[layout]
    silence = 0 if reaching is None else panel.day_of(reaching) - panel.last_day
    if panel.special.event.shape[1] - layout.calendar_reach - 1 - panel.last_day < silence <= _LONGEST_CLOSURE:
        panels[layout] = _lay_out(tables, layout, silence)
    return panels[layout]


def _lay_out(tables: Tables, layout: Layout, days_beyond: int) -> Panel:
    rows = tables.sales.assign(**{column: "" for column in ID_COLUMNS if column not in tables.sales})
    start, cutoff = tables.first_sale, tables.last_sale
    if pd.isna(start):
        raise InputError("sales: no row has a number in its sales column. Add at least one day of sales.")
    dates = pd.date_range(start, cutoff + pd.Timedelta(days=days_beyond + layout.calendar_reach))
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
    special = lay_out_special_days(tables.calendar, stores, dates, layout.calendar, layout.holiday_rules)
    sales, has_row = grid(rows["sales"], np.float64), grid(1.0) == 1
    first_row = has_row.argmax(axis=1)
    announced = np.isnan(sales[np.arange(len(series)), first_row])
    started = np.logical_or.accumulate(~np.isnan(sales), axis=1)
    unsold = _anywhere_in_store(~np.isnan(sales), store_of) & ~has_row & started
    sales = np.where(special.closed[store_of], np.nan, np.where(unsold, 0, sales))[:, :past]
    gaps = unsold if layout.carried_into == "trading_days" else ~has_row & (dates <= cutoff)
    known = {name: carried_into(gaps, grid(rows[name])) for name in layout.known_ahead if name in rows}
    follow = rows_follow_sales(unsold, started, _anywhere_in_store(unsold, store_of))[:, :past] if known else None
    past_only = {name: grid(rows[name])[:, :past] for name in layout.past_only if name in rows}
    return Panel(
        layout=layout,
        keys=tables.keys,
        series=series,
        stores=stores,
        products=products,
        store_of=store_of,
        product_of=product_of,
        listed_from=np.where(announced, first_row - layout.reach, first_row),
        start=start,
        sales=sales,
        sold_out_at=grid(rows["sold_out_at"])[:, :past] if "sold_out_at" in rows else None,
        known=known,
        rows_follow_sales=follow,
        past_only={name: np.where(np.isnan(sales), np.nan, values) for name, values in past_only.items()},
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


def _anywhere_in_store(flags: np.ndarray, store_of: np.ndarray) -> np.ndarray:
    first_of_store = np.flatnonzero(np.diff(store_of, prepend=-1))
    return np.logical_or.reduceat(flags, first_of_store)[store_of]


def _rows(table: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    return table if len(kept) == len(table) else table.iloc[kept].reset_index(drop=True)


def _first_days(values: np.ndarray, series: np.ndarray, days: int) -> np.ndarray:
    kept = values[series, :days]
    lacking = days - kept.shape[1]
    return np.pad(kept, ((0, 0), (0, lacking)), constant_values=np.nan) if lacking else kept

"""From rows of sales to the arrays of a panel."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pipeline.data.adjustments import adjusted_days, combined, ordinary_sales
from pipeline.data.known_ahead import carried_into, rows_follow_sales
from pipeline.data.layout import Layout
from pipeline.data.panel import Panel
from pipeline.data.pooling import Exchange, Pool
from pipeline.data.series_index import index_series
from pipeline.data.special_days import SpecialDays, lay_out_special_days
from pipeline.data.split_tables import AnyTables
from pipeline.data.tables import ID_COLUMNS
from pipeline.data.weather import Weather, lay_out_weather
from pipeline.errors import InputError


@dataclass(frozen=True)
class PanelSpec:
    """The dates, the layout and the side tables that turn rows of sales into a panel. Every part has the same."""

    layout: Layout
    keys: list[str]
    dates: pd.DatetimeIndex
    last_sale: pd.Timestamp
    stores: pd.DataFrame | None
    products: pd.DataFrame | None
    weather: pd.DataFrame | None
    calendar: pd.DataFrame | None
    adjustments: pd.DataFrame | None
    event_names: tuple[str, ...] = ("",)

    @classmethod
    def of(cls, tables: AnyTables, layout: Layout, days_beyond: int) -> Self:
        """The dates leave room for a cutoff up to `days_beyond` days after the last sale."""
        if pd.isna(tables.first_sale):
            raise InputError("sales: no row has a number in its sales column. Add at least one day of sales.")
        end = tables.last_sale + pd.Timedelta(days=days_beyond + layout.calendar_reach)
        sides = tables.stores, tables.products, tables.weather, tables.calendar, tables.adjustments
        return cls(layout, tables.keys, pd.date_range(tables.first_sale, end), tables.last_sale, *sides)

    def days_of(self, stores: pd.DataFrame) -> tuple[SpecialDays, Weather]:
        calendar, rules = self.layout.calendar, self.layout.holiday_rules
        special = lay_out_special_days(self.calendar, stores, self.dates, calendar, rules, self.event_names)
        return special, lay_out_weather(self.weather, stores["store"], self.dates)

    def without_adjustments(self, series: pd.DataFrame, sales: np.ndarray) -> np.ndarray:
        if self.adjustments is None:
            return sales
        days = adjusted_days(self.adjustments, series, self.dates[0], sales.shape[1])
        return ordinary_sales(sales, *combined(days, (len(series), sales.shape[1])))


def lay_out_rows(spec: PanelSpec, pool: Pool, rows: pd.DataFrame) -> Panel | None:
    """Returns None if no row lies within the dates of the `spec`."""
    layout, dates, start = spec.layout, spec.dates, spec.dates[0]
    within = rows["date"].between(start, dates[-1])
    if not within.any():
        return None
    rows = rows if within.all() else rows[within]
    series, series_of_row = _distinct_series(rows, spec.keys)
    index = index_series(spec.keys, series, spec.stores, spec.products)
    day = (rows["date"].to_numpy() - start.to_datetime64()) // np.timedelta64(1, "D")
    cells, past, store_of = series_of_row * len(dates) + day, (spec.last_sale - start).days + 1, index.store_of

    def grid(values: pd.Series | float, dtype: type = np.float32) -> np.ndarray:
        array: np.ndarray = np.full(len(series) * len(dates), np.nan, dtype)
        array[cells] = values
        return array.reshape(len(series), len(dates))

    sales, has_row = grid(rows["sales"], np.float64), grid(1.0) == 1
    sold = ~np.isnan(sales)
    first_row = has_row.argmax(axis=1)
    announced = ~sold[np.arange(len(series)), first_row]
    started = np.logical_or.accumulate(sold, axis=1)
    exchange, absent = Exchange(index, pool), started & ~has_row
    traded = exchange.sum("store", "sold", sold) > 0
    any_absent = exchange.sum("store", "absent", absent) > 0
    totals = None
    if exchange.crosses("store"):
        totals = exchange.sum("store", "sales", lambda: np.nan_to_num(spec.without_adjustments(series, sales)))
    exchange.sync(last=True)

    special, weather = spec.days_of(index.stores)
    unsold = traded[store_of] & absent
    sales[unsold] = 0
    sales[special.closed[store_of]] = np.nan
    sales = sales[:, :past].copy()
    gaps = unsold if layout.carried_into == "trading_days" else ~has_row & (dates <= spec.last_sale)
    known = {name: carried_into(gaps, grid(rows[name])) for name in layout.known_ahead if name in rows}
    follow = rows_follow_sales(unsold, started, (traded & any_absent)[store_of])[:, :past] if known else None
    past_only = {name: grid(rows[name])[:, :past] for name in layout.past_only if name in rows}
    return Panel(
        **vars(index),
        layout=layout,
        listed_from=np.where(announced, first_row - layout.reach, first_row),
        start=start,
        sales=spec.without_adjustments(series, sales),
        with_adjustments=None if spec.adjustments is None else sales,
        sold_out_at=grid(rows["sold_out_at"])[:, :past] if "sold_out_at" in rows else None,
        known=known,
        rows_follow_sales=follow,
        past_only={name: np.where(np.isnan(sales), np.nan, values) for name, values in past_only.items()},
        special=special,
        weather=weather,
        whole_stores=None if totals is None else np.where(traded & ~special.closed, totals, np.nan)[:, :past],
    )


def _distinct_series(rows: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Returns the distinct series in sorted order, and each row's position among them."""
    if not keys:
        return with_both_ids(pd.DataFrame(index=[0])), np.zeros(len(rows), int)
    # A series' rows mostly follow one another, so only the first of each run is looked up.
    changes = [np.asarray(rows[key].array[1:] != rows[key].array[:-1]) for key in keys]
    firsts = np.flatnonzero(np.r_[True, np.any(changes, axis=0)])
    groups = rows[keys].iloc[firsts].groupby(keys, sort=True, observed=True)
    positions = groups.ngroup().to_numpy().repeat(np.diff(firsts, append=len(rows)))
    return with_both_ids(groups.size().index.to_frame(index=False)), positions


def with_both_ids(series: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({key: series.get(key, "") for key in ID_COLUMNS}, series.index).astype("str")

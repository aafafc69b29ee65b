"""What is expected of each table: a measure of every row, and its bounds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.split_tables import AnyTables
from pipeline.data.tables import RANGES
from pipeline.data.validation import measures
from pipeline.data.validation.store_days import LEVEL_FACTOR, StoreDays

# Wide enough for Celsius, Fahrenheit and kelvin.
_WEATHER_BOUNDS = {r"temp|^t_?(min|max|mean|avg)": (-70, 330), r"rain|precip|snow|wind|sun|humid|cloud": (0, None)}


@dataclass(frozen=True)
class Check:
    """A measure is expected within `low` and `high` inclusive. NaN passes."""

    name: str
    column: str
    message: str
    low: float | None = None
    high: float | None = 0
    fatal: bool = False

    def failing(self, values: np.ndarray) -> np.ndarray:
        low, high = -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
        return (values < low) | (values > high)


Measured = Iterator[tuple[Check, np.ndarray | pd.Series]]  # with one value a row


def of_store_days(days: StoreDays) -> Measured:
    gap = "sales resume after a gap. Add the missing days, or list them as closed in the calendar."
    yield Check("days missing before", "date", gap, high=14), days.gap_before()
    short = "the last day looks incomplete: it is far below the same weekday before. Export it again after closing."
    yield Check("last day against earlier weeks", "sales", short, 0.4, None), days.last_day_share()
    monthly = "rows look like a month's total, with nothing on its other days. Delete those months."
    yield Check("is a month's total", "sales", monthly), days.is_monthly_total()
    unit = "a store's level changes tenfold from these days on, as with a change of unit. Use one unit throughout."
    yield Check("change of level", "sales", unit, high=LEVEL_FACTOR), days.level_change()


def of_sales(
    sales: pd.DataFrame, last_sale: pd.Timestamp, past_only: Sequence[str], hours: pd.DataFrame | None
) -> Measured:
    """What needs no more than whole series."""
    yield Check("sales", "sales", "sales are negative. Correct them.", 0, None, fatal=True), sales["sales"]
    blank = "empty sales count as unrecorded. Write 0 if nothing sold."
    yield Check("is blank in the past", "sales", blank), sales["sales"].isna() & (sales["date"] < last_sale)
    spike = "spikes are over ten times a busy day. Correct them, or list them as an anomaly in the calendar."
    yield Check("times a busy day", "sales", spike, high=measures.SPIKE_FACTOR), measures.times_a_busy_day(sales)
    for name in sales.columns.intersection(list(past_only)):
        message = "values after the last sales are not used. If they are plans, move the column to known_ahead."
        yield Check(f"{name} is given ahead", name, message), sales[name].notna() & (sales["date"] > last_sale)
    if hours is not None:
        message = "sell-out times lie outside the opening hours. Correct the time, or the hours in stores."
        yield Check("sold out while shut", "sold_out_at", message), measures.sold_out_while_shut(sales, hours)


def of_series(series: pd.DataFrame, tables: AnyTables) -> Measured:
    """`series` holds the first row of each."""
    for table, key in ("stores", "store"), ("products", "product"), ("weather", "store"):
        other = getattr(tables, table)
        if other is not None and key in other and key in series and other[key].notna().all():
            absent = ~_among(series[key], other[key]) & ~series[key].duplicated()
            yield Check(f"is missing from {table}", key, f"{key}s are missing from {table}. Add them there."), absent


def of_side_tables(tables: AnyTables, series: pd.DataFrame, horizon: int) -> Iterator[tuple[str, Measured]]:
    for table, key in ("stores", "store"), ("products", "product"):
        if (rows := getattr(tables, table)) is not None:
            yield table, _entities(rows, key)
    if tables.weather is not None:
        yield "weather", _weather(tables.weather)
    if tables.calendar is not None:
        yield "calendar", _calendar(tables.calendar, series, tables.last_sale, horizon)
    for table, column in ("stock", "quantity"), ("recipes", "quantity"), ("adjustments", "factor"):
        if (rows := getattr(tables, table)) is not None:
            yield table, iter([(Check(column, column, "values are negative. Correct them.", 0, None), rows[column])])


def _entities(rows: pd.DataFrame, key: str) -> Measured:
    yield Check("is repeated", key, f"a {key} has several rows. Keep one.", fatal=True), rows[key].duplicated()
    for column, span in RANGES.items():
        if column in rows and pd.api.types.is_numeric_dtype(rows[column]) and np.isfinite(span).any():
            low, high = (bound if np.isfinite(bound) else None for bound in span)
            yield Check(column, column, "values are impossible. Correct or empty them.", low, high), rows[column]


def _weather(weather: pd.DataFrame) -> Measured:
    for column in weather.select_dtypes("number"):
        low, high = next((span for name, span in _WEATHER_BOUNDS.items() if re.search(name, column)), (-200, None))
        yield Check(column, column, "values are implausible. Correct or empty them.", low, high), weather[column]
    if "issued" in weather:
        message = "forecasts issued after their day are not used. Leave issued empty for observed weather."
        yield Check("days issued late", "issued", message), (weather["issued"] - weather["date"]).dt.days


def _calendar(calendar: pd.DataFrame, series: pd.DataFrame, last_sale: pd.Timestamp, horizon: int) -> Measured:
    unknown = calendar["store"].notna() & ~_among(calendar["store"], series.get("store", pd.Series()))
    yield Check("store has no sales", "store", "rows name a store that has no sales. Check its spelling."), unknown
    message = "no coming events are listed, but a year ago these fell on the days to forecast. Add their next dates."
    yield Check("is due again", "name", message), measures.due_after_the_calendar(calendar, last_sale, horizon)


def _among(ids: pd.Series, known: pd.Series) -> np.ndarray:
    """Like `isin`, which is slow on many distinct texts."""
    return pd.Index(known.unique()).get_indexer(pd.Index(ids)) >= 0

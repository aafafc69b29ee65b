"""What is expected of each table: a measure of every row, and its bounds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.tables import RANGES, Tables
from pipeline.data.validation import measures
from pipeline.settings import Settings

# Wide enough for Celsius, Fahrenheit and kelvin.
_WEATHER_BOUNDS = {r"temp|^t_?(min|max|mean|avg)": (-70, 330), r"rain|precip|snow|wind|sun|humid|cloud": (0, None)}


@dataclass(frozen=True)
class Check:
    """`values` has one number a row, expected within `low` and `high` inclusive. NaN passes."""

    name: str
    column: str
    values: pd.Series
    message: str
    low: float | None = None
    high: float | None = 0
    fatal: bool = False

    @property
    def failing(self) -> np.ndarray:
        low, high = -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
        return ((self.values < low) | (self.values > high)).to_numpy()


def checks_of(tables: Tables, settings: Settings) -> dict[str, list[Check]]:
    checks = {"sales": list(_sales(tables, settings))}
    for table, key in ("stores", "store"), ("products", "product"):
        if (rows := getattr(tables, table)) is not None:
            checks[table] = list(_entities(rows, key))
    if tables.weather is not None:
        checks["weather"] = list(_weather(tables.weather))
    if tables.calendar is not None:
        checks["calendar"] = list(_calendar(tables.calendar, tables, settings.horizon))
    return checks


def _sales(tables: Tables, settings: Settings) -> Iterator[Check]:
    sales = tables.sales
    days = measures.StoreDays(tables)
    yield Check("sales", "sales", sales["sales"], "sales are negative. Correct them.", 0, None, fatal=True)
    blank = sales["sales"].isna() & (sales["date"] < days.dates[-1])
    yield Check("is blank in the past", "sales", blank, "empty sales count as unrecorded. Write 0 if nothing sold.")
    gap = "sales resume after a gap. Add the missing days, or list them as closed in the calendar."
    yield Check("days missing before", "date", days.gap_before(), gap, high=14)
    short = "the last day looks incomplete: it is far below the same weekday before. Export it again after closing."
    yield Check("last day against earlier weeks", "sales", days.last_day_share(), short, 0.4, None)
    monthly = "rows look like a month's total, with nothing on its other days. Delete those months."
    yield Check("is a month's total", "sales", days.is_monthly_total(), monthly)
    unit = "a store's level changes tenfold from these days on, as with a change of unit. Use one unit throughout."
    yield Check("change of level", "sales", days.level_change(), unit, high=10)
    spike = "spikes are over ten times a busy day. Correct them, or list them as an anomaly in the calendar."
    yield Check("times a busy day", "sales", measures.times_a_busy_day(tables), spike, high=10)
    for name in sales.columns.intersection(settings.past_only):
        early = sales[name].notna() & (sales["date"] > days.dates[-1])
        message = "values after the last sales are not used. If they are plans, move the column to known_ahead."
        yield Check(f"{name} is given ahead", name, early, message)
    for table, key in ("stores", "store"), ("products", "product"), ("weather", "store"):
        other = getattr(tables, table)
        if other is not None and key in other and key in sales and other[key].notna().all():
            absent = ~sales[key].isin(other[key].unique()) & ~sales[key].duplicated()
            yield Check(f"is missing from {table}", key, absent, f"{key}s are missing from {table}. Add them there.")
    if "sold_out_at" in sales and tables.stores is not None:
        message = "sell-out times lie outside the opening hours. Correct the time, or the hours in stores."
        yield Check("sold out while shut", "sold_out_at", measures.sold_out_while_shut(sales, tables.stores), message)


def _entities(rows: pd.DataFrame, key: str) -> Iterator[Check]:
    yield Check("is repeated", key, rows[key].duplicated(), f"a {key} has several rows. Keep one.", fatal=True)
    for column, span in RANGES.items():
        if column in rows and pd.api.types.is_numeric_dtype(rows[column]) and np.isfinite(span).any():
            low, high = (bound if np.isfinite(bound) else None for bound in span)
            yield Check(column, column, rows[column], "values are impossible. Correct or empty them.", low, high)


def _weather(weather: pd.DataFrame) -> Iterator[Check]:
    for column in weather.select_dtypes("number"):
        low, high = next((span for name, span in _WEATHER_BOUNDS.items() if re.search(name, column)), (-200, None))
        yield Check(column, column, weather[column], "values are implausible. Correct or empty them.", low, high)
    if "issued" in weather:
        message = "forecasts issued after their day are not used. Leave issued empty for observed weather."
        yield Check("days issued late", "issued", (weather["issued"] - weather["date"]).dt.days, message)


def _calendar(calendar: pd.DataFrame, tables: Tables, horizon: int) -> Iterator[Check]:
    sales = tables.sales
    known = sales["store"].unique() if "store" in sales else []
    unknown = calendar["store"].notna() & ~calendar["store"].isin(known)
    yield Check("store has no sales", "store", unknown, "rows name a store that has no sales. Check its spelling.")
    overdue = measures.due_after_the_calendar(calendar, tables.last_sale, horizon)
    message = "no coming events are listed, but a year ago these fell on the days to forecast. Add their next dates."
    yield Check("is due again", "name", overdue, message)

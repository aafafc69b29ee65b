"""Measures of the rows of the sales table that show what is unusual."""

import numpy as np
import pandas as pd

from pipeline.data.special_days import LONGEST_EVENT
from pipeline.data.tables import Tables


class StoreDays:
    """Each store's daily totals. A measure of a store's day is given to the first of its rows, and NaN to the rest."""

    def __init__(self, tables: Tables) -> None:
        sales = tables.sales
        rows = sales.assign(store=sales.get("store", "")).dropna(subset="sales")
        self.dates = pd.date_range(rows["date"].min(), rows["date"].max())
        totals = rows.groupby(["date", "store"])["sales"].sum().unstack()
        self.totals = totals.reindex(self.dates)
        self._first = rows.drop_duplicates(["date", "store"])
        self._index = sales.index
        self.explained = pd.DataFrame(
            _explained(tables.calendar, self.dates, totals.columns), self.dates, totals.columns
        )

    def gap_before(self) -> pd.Series:
        unexplained = (self.totals.isna() & ~self.explained).cumsum()
        return self._by_row(unexplained - unexplained.where(self.totals.notna()).ffill().shift())

    def last_day_share(self) -> pd.Series:
        """Of the lowest of the same weekday in the four weeks before. A small count is too noisy to judge."""
        earlier = self.totals.iloc[::-7].iloc[1:5]
        lowest = earlier.min().where(earlier.count() >= 3)
        last = self.totals.iloc[-1:] / lowest.where(lowest >= 20)
        return self._by_row(last.reindex(self.dates).mask(self.explained))

    def is_monthly_total(self) -> pd.Series:
        selling = self.totals > 0
        lone = selling.resample("MS").sum() == 1
        lone &= lone.shift(fill_value=False) | lone.shift(-1, fill_value=False)
        edge = np.asarray(self.dates.is_month_start | self.dates.is_month_end)[:, None]
        large = self.totals > self.totals.where(selling).median() / 2  # not a stray sale while shut
        return self._by_row(large & lone.reindex(self.dates, method="ffill") & edge)

    def level_change(self) -> pd.Series:
        """The factor between the usual totals of the four weeks before and from a day, on the day that it jumps."""
        logs = np.log(self.totals.where(self.totals > 0))
        before = logs.rolling(28, min_periods=7).median().shift()
        change = logs[::-1].rolling(28, min_periods=7).median()[::-1] - before
        jumped = (logs - logs.ffill().shift()) / change > 0.7
        return self._by_row(np.exp(change.abs()).where(jumped & ~self.explained))

    def _by_row(self, grid: pd.DataFrame) -> pd.Series:
        cells = self.dates.get_indexer(self._first["date"]), grid.columns.get_indexer(self._first["store"])
        return pd.Series(grid.to_numpy(float)[cells], self._first.index).reindex(self._index)


def _explained(calendar: pd.DataFrame | None, dates: pd.DatetimeIndex, stores: pd.Index) -> np.ndarray:
    """[day, store]: whether the calendar explains a lack of sales. A long event, like school holidays, does not."""
    explained = np.zeros((len(dates), len(stores)), bool)
    if calendar is None:
        return explained
    spans = calendar[(calendar["kind"] != "event") | ((calendar["end"] - calendar["start"]).dt.days < LONGEST_EVENT)]
    spans = spans[spans["store"].isna() | spans["store"].isin(stores)]
    first, after = dates.searchsorted(spans["start"]), dates.searchsorted(spans["end"], "right")
    for start, stop, store in zip(first, after, stores.get_indexer(spans["store"]), strict=True):
        explained[start:stop, slice(None) if store < 0 else store] = True
    return explained


def times_a_busy_day(tables: Tables) -> pd.Series:
    """A busy day is the 95th percentile of a series' days with a sale, of which there must be three weeks."""
    sold = tables.sales["sales"].where(tables.sales["sales"] > 0)
    groups = sold.groupby([tables.sales[key] for key in tables.keys] or np.zeros(len(sold)))
    busy = groups.transform("quantile", 0.95, interpolation="lower")
    return (sold / busy).where(groups.transform("count") >= 21)


def due_after_the_calendar(calendar: pd.DataFrame, last_sale: pd.Timestamp, horizon: int) -> pd.Series:
    """Last year's dates of yearly events that fall within the horizon, if no event is listed after the last sale."""
    event, start = calendar["kind"] == "event", calendar["start"]
    yearly = start.dt.year.groupby(calendar["name"]).transform("nunique") > 1
    due = ((start - last_sale).dt.days + 365).between(1, horizon)
    return event & yearly & due & (not (start[event] > last_sale).any())


def sold_out_while_shut(sales: pd.DataFrame, stores: pd.DataFrame) -> pd.Series:
    store = sales["store"] if "store" in sales else [stores["store"].iloc[0] if len(stores) == 1 else ""] * len(sales)
    opens, closes = stores.set_index("store").reindex(store, columns=["opens", "closes"]).to_numpy(float).T
    return (sales["sold_out_at"] - opens) % 24 > np.where(closes <= opens, closes + 24, closes) - opens

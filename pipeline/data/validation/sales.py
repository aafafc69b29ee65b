"""The checks of the sales, a part at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from pipeline.data.split_tables import AnyTables, SplitTables
from pipeline.data.tables import id_columns
from pipeline.data.validation import checks
from pipeline.data.validation.measures import series_starts
from pipeline.data.validation.store_days import TOTAL, StoreDays, daily_totals
from pipeline.data.validation.tallies import Tally, combined, in_order, tallies_of, with_text_ids
from pipeline.parallel import each
from pipeline.scratch import AtHand, Kept


@dataclass(frozen=True, eq=False)
class CheckedSales:
    """`series` holds the first row of each. `last_date` may be that of a plan."""

    tallies: list[Tally]
    rows: int
    series: pd.DataFrame
    last_date: pd.Timestamp


def check_sales(tables: AnyTables, past_only: Sequence[str]) -> CheckedSales:
    """The sales must be indexed by their places."""
    parts: Sequence[Kept[pd.DataFrame]]
    if isinstance(tables, SplitTables):
        parts, columns, crossing = tables.parts, tables.columns, _crossing_stores(tables.series)
    else:
        sales = in_order(tables.sales.astype(dict.fromkeys(tables.keys, "category")))
        parts, columns, crossing = [AtHand(sales)], tuple(sales), None
    hours = None
    if "sold_out_at" in columns and tables.stores is not None:
        hours = tables.stores.drop_duplicates("store").set_index("store").reindex(columns=["opens", "closes"])
    checker = _Checker(pd.date_range(tables.first_sale, tables.last_sale), tables.calendar, past_only, hours, crossing)
    found, totals = [], None
    for checked, more in each("Checking the sales", checker.of_part, parts):
        found.append(checked)
        totals = more if totals is None else daily_totals(pd.concat([totals, more]), checker.dates)
    series = in_order(pd.concat([part.series for part in found]))
    tallies = [
        *([] if totals is None else checker.of_totals(totals)),
        *map(combined, zip(*(part.tallies for part in found), strict=True)),
        *tallies_of(series, checks.of_series(series, tables)),
    ]
    return CheckedSales(tallies, sum(part.rows for part in found), series, max(part.last_date for part in found))


@dataclass(frozen=True, eq=False)
class _Checker:
    dates: pd.DatetimeIndex
    calendar: pd.DataFrame | None
    past_only: Sequence[str]
    hours: pd.DataFrame | None
    crossing: pd.Index | None  # all the stores, if their sales cross parts

    def of_part(self, part: Kept[pd.DataFrame]) -> tuple[CheckedSales, pd.DataFrame | None]:
        """Also gives the part's share of the daily totals, if they cannot be judged without the other parts."""
        sales = part.load()
        tallies = tallies_of(sales, checks.of_sales(sales, self.dates[-1], self.past_only, self.hours))
        shown = sales[[name for name in sales if name in ("date", "sales", *id_columns(sales))]]
        totals, share = daily_totals(shown.assign(**{TOTAL: sales["sales"]}), self.dates), None
        if self.crossing is None:
            tallies = self.of_totals(totals) + tallies
        else:
            share = totals.astype({"product": "str"})
            if "store" in share:
                share["store"] = share["store"].cat.set_categories(self.crossing)
        series = with_text_ids(shown.take(series_starts(sales)))
        return CheckedSales(tallies, len(sales), series, sales["date"].max()), share

    def of_totals(self, totals: pd.DataFrame) -> list[Tally]:
        return tallies_of(totals, checks.of_store_days(StoreDays(totals, self.dates, self.calendar)), by_series=True)


def _crossing_stores(series: pd.DataFrame) -> pd.Index | None:
    homes = series.assign(store=series.get("store", ""))[["store", "part"]].drop_duplicates()["store"]
    return None if homes.is_unique else pd.Index(homes.unique())

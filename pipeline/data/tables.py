"""The input as understood: clean, typed tables."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import pandas as pd

from pipeline.scratch import AtHand, Kept

ID_COLUMNS = ("store", "product")
SIDE_TABLES = ("stores", "products", "weather", "calendar", "adjustments")  # those that a model reads
SUPPLY_TABLES = ("stock", "recipes")
SUPPLY_TERMS = ("shelf_life", "lead_time", "order_days")  # columns of the products
WEEKDAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# The possible values of the numbers in stores and products, inclusive. Disposal makes a salvage value negative.
RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "price": (0, inf),
    "cost": (0, inf),
    "salvage": (-inf, inf),
    "batch_size": (0, inf),
}


@dataclass(frozen=True, eq=False)
class Tables:
    """Ids are text, dates are naive midnights, times of day are hours after midnight, and gaps are NaN.

    sales: one row a day and series. `date`, the ids that the input has, `sales` (at least 0; NaN on a row that
        only carries known-ahead values), optionally `sold_out_at`, and the numeric `known_ahead` and
        `past_only` columns.
    stores: one row a `store`. Optionally `latitude`, `longitude`, `country`, `subdivision`, `opens`, `closes`,
        and attributes (text or numbers).
    products: one row a `product`. Optionally `name`, `category`, `price`, `cost`, `salvage`, `batch_size`,
        `shelf_life` and `lead_time` (whole days), `order_days` (as in `Mon Thu`), and attributes.
    weather: `date`, optionally `store` (NaN means all) and `issued` (NaT means observed), and numeric columns.
    calendar: always `start`, `end` (inclusive), `name`, `store` (NaN means all) and `kind`.
    stock: always `store` (NaN means each), `product`, `quantity`, and `date`, `expires` and `arrives` (or NaT).
        `on_order` marks goods that are on their way even if no arrival is stated.
    recipes: always `product`, `ingredient`, `quantity` (for one unit of the product) and `unit`. They have no cycle.
    adjustments: always `start`, `end` (inclusive), `store` and `product` (NaN means each), `factor`, `amount`
        and `reason`.
    """

    sales: pd.DataFrame
    stores: pd.DataFrame | None = None
    products: pd.DataFrame | None = None
    weather: pd.DataFrame | None = None
    calendar: pd.DataFrame | None = None
    stock: pd.DataFrame | None = None
    recipes: pd.DataFrame | None = None
    adjustments: pd.DataFrame | None = None

    @property
    def keys(self) -> list[str]:
        return id_columns(self.sales)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the sales."""
        return tuple(self.sales)

    @property
    def parts(self) -> tuple[Kept[pd.DataFrame], ...]:
        """The sales, for code that also takes `SplitTables`."""
        return (AtHand(self.sales),)

    @cached_property
    def series(self) -> pd.DataFrame:
        """The distinct ids."""
        return self.sales[self.keys].drop_duplicates()

    @cached_property
    def first_sale(self) -> pd.Timestamp:
        return self.sales["date"][self.sales["sales"].notna()].min()

    @cached_property
    def last_sale(self) -> pd.Timestamp:
        return self.sales["date"][self.sales["sales"].notna()].max()


def id_columns(table: pd.DataFrame) -> list[str]:
    """The columns that identify a series; none where there is only one."""
    return [column for column in ID_COLUMNS if column in table]

"""Which series there are, and which store and product each belongs to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class SeriesIndex:
    """`series` is sorted, and has `store` and `product` (blank where the input has none; `keys` are those that it has).

    `store_of` and `product_of` index the rows of `stores` and `products`, which hold the attributes.
    """

    keys: list[str]
    series: pd.DataFrame
    stores: pd.DataFrame
    products: pd.DataFrame
    store_of: np.ndarray
    product_of: np.ndarray

    @cached_property
    def ids(self) -> list[tuple[str, str]]:
        return list(zip(self.series["store"].tolist(), self.series["product"].tolist(), strict=True))

    @cached_property
    def _lookup(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(self.series[self.keys])

    def series_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's position among the series, or -1."""
        if not self.keys:
            return np.zeros(len(rows), int)
        return self._lookup.get_indexer(pd.MultiIndex.from_frame(rows[self.keys]))

    def label(self, series: int) -> str:
        return " / ".join(filter(None, self.ids[series])) or "sales"

    def groups(self, key: str) -> tuple[pd.Series, np.ndarray]:
        """The ids of the stores or of the products, and each series' position among them."""
        return (self.stores[key], self.store_of) if key == "store" else (self.products[key], self.product_of)

    def narrowed(self, kept: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        """The fields of an index of only the `kept` series, and the positions of their stores."""
        stores, store_of = np.unique(self.store_of[kept], return_inverse=True)
        products, product_of = np.unique(self.product_of[kept], return_inverse=True)
        tables = {"series": (self.series, kept), "stores": (self.stores, stores), "products": (self.products, products)}
        fields = {
            name: table if len(rows) == len(table) else table.iloc[rows].reset_index(drop=True)
            for name, (table, rows) in tables.items()
        }
        return fields | {"keys": self.keys, "store_of": store_of, "product_of": product_of}, stores


def index_series(
    keys: list[str], series: pd.DataFrame, stores: pd.DataFrame | None, products: pd.DataFrame | None
) -> SeriesIndex:
    """`series` has both ids, and the two tables may describe any stores and products."""
    stores, store_of = _entities(series, "store", stores)
    products, product_of = _entities(series, "product", products)
    return SeriesIndex(keys, series, stores, products, store_of, product_of)


def hash_ids(ids: pd.DataFrame | pd.Series) -> np.ndarray:
    """Returns a hash of each row's ids, for use as a random number that is the same in every part."""
    return pd.util.hash_pandas_object(ids, index=False).to_numpy()


def _entities(series: pd.DataFrame, key: str, attributes: pd.DataFrame | None) -> tuple[pd.DataFrame, np.ndarray]:
    codes, ids = pd.factorize(series[key], sort=True)
    table = pd.DataFrame({key: ids})
    if attributes is None:
        return table, codes
    if list(ids) == [""] and len(attributes) == 1:  # sales without this id can only mean the one that is described
        attributes = attributes.assign(**{key: ""})
    return table.merge(attributes, how="left", on=key), codes

"""What is needed of a good on each day: its own sales, and its use in recipes.

A use is uncertain, since later forecasts will change the plan. Its deviation has a part that lasts from day to day and
a part that does not. Both are kept as sums and as sums of squares over the products that cause them. So a table of
needs is simply added up, also across the parts of a large chain.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pipeline.data.tables import ID_COLUMNS
from pipeline.decisions.distribution import mean_of
from pipeline.decisions.paths import continued, correlation_over, demand_paths, normal_paths
from pipeline.model.dependence import Dependence, spread_of
from pipeline.quantiles import alphas_of, quantile_columns

ITEM = list(ID_COLUMNS)
_USE = {"use": 1, "lasting": 1, "lasting_squared": 2, "daily": 1, "daily_squared": 2}  # with their powers


def needs_of_sales(rows: pd.DataFrame, whole_units: np.ndarray, levels: tuple[int, ...]) -> pd.DataFrame:
    """From a forecast with both ids. A day that is taken to be closed needs nothing."""
    bounds = rows[list(quantile_columns(levels))].mask(rows["closed"], 0.0)
    needs = pd.concat([rows[[*ITEM, "horizon"]], bounds], axis=1)
    return needs.assign(
        order=rows.get("order", np.nan),
        firm=rows.get("firm", 0.0),
        whole_units=whole_units.astype(float),
        **dict.fromkeys(_USE, 0.0),
    )


def added_up(needs: pd.DataFrame) -> pd.DataFrame:
    return needs.groupby([*ITEM, "horizon"], as_index=False).sum(min_count=1)


@dataclass(frozen=True)
class Needs:
    """A `table` that has every day of each item in turn. Arrays are [item, day]."""

    table: pd.DataFrame
    horizon: int
    levels: tuple[int, ...]
    dependence: Dependence

    @cached_property
    def items(self) -> pd.DataFrame:
        return self.table[ITEM][:: self.horizon].reset_index(drop=True)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column].to_numpy(float).reshape(-1, self.horizon)

    def only(self, items: np.ndarray) -> Self:
        rows = (items[:, None] * self.horizon + np.arange(self.horizon)).ravel()
        return type(self)(self.table.iloc[rows], self.horizon, self.levels, self.dependence)

    @cached_property
    def bounds(self) -> np.ndarray:
        """[item, day, quantile] of the sales."""
        return np.nan_to_num(np.stack([self[column] for column in quantile_columns(self.levels)], axis=-1))

    @property
    def deviations(self) -> tuple[np.ndarray, np.ndarray]:
        """The standard deviations of the use: the part that lasts, and the part that does not."""
        shared = self.dependence.products_over_days
        lasting, daily = (
            np.sqrt(shared * self[part] ** 2 + (1 - shared) * self[f"{part}_squared"]) for part in ("lasting", "daily")
        )
        return lasting, daily

    def paths(self, days: int, days_that_matter: int) -> np.ndarray:
        """[day, item, path] of sales and use together."""
        correlation = correlation_over(days_that_matter, self.dependence)
        paths = demand_paths(
            continued(self.bounds, days), alphas_of(self.levels), self["whole_units"][:, 0] > 0, correlation
        )
        if self["use"].any():
            paths += normal_paths(*(continued(values, days) for values in (self["use"], *self.deviations)))
        return paths

    def of_ingredients(self, made: np.ndarray, stocked: np.ndarray, recipes: pd.DataFrame) -> pd.DataFrame:
        """The needs that follow from what is `made`, which is NaN for items that are made as they are needed."""
        alphas, week = alphas_of(self.levels), self.dependence.week
        spread, planned = spread_of(self.bounds, alphas), ~np.isnan(made)
        # The plan for a one-day good follows a lasting change and ignores a day's luck. Tomorrow's plan is final.
        one_day = planned & ~stocked[:, None]
        final = one_day & (np.arange(self.horizon) == 0)
        own = {"lasting": np.sqrt(week) * ~final, "daily": np.sqrt(1 - week) * ~one_day}
        use = {"use": np.where(planned, made, mean_of(self.bounds, alphas).clip(0) + self["use"])}
        for part, share in own.items():
            for column in (part, f"{part}_squared"):
                deviation = self[column] + (share * spread) ** _USE[column]
                # Stock is replaced after it has sold.
                use[column] = np.where(stocked[:, None], np.pad(deviation, ((0, 0), (1, 0)))[:, :-1], deviation)
        rows = self.table[[*ITEM, "horizon"]].assign(**{name: values.ravel() for name, values in use.items()})
        rows = rows.merge(recipes, on="product")
        scaled = {column: rows[column] * rows["quantity"] ** power for column, power in _USE.items()}
        return added_up(rows[["store", "horizon"]].assign(product=rows["ingredient"], **scaled))

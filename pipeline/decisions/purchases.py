"""From a forecast to what to buy, and through the recipes to what the plan needs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipeline.data.any_panel import AnyPanel
from pipeline.data.shared_stores import merged, own_and_shared, shared_stores
from pipeline.data.split_tables import AnyTables
from pipeline.decisions.goods import Goods, check_horizon, goods_of, terms_warnings
from pipeline.decisions.needs import ITEM, Needs, added_up, needs_of_sales
from pipeline.decisions.paths import continued
from pipeline.decisions.replenishment import Group, Replenishment, groups_of
from pipeline.decisions.shelf import Shelf
from pipeline.decisions.stock import lots_at
from pipeline.model.dependence import Dependence
from pipeline.quantiles import published_columns, quantile_columns
from pipeline.scratch import Kept
from pipeline.settings import Settings

_WEEK = 7
_DAYS = ("order_on", "arrives", "lasts_until")
_FIGURES = ("quantity", "chance_of_running_out", "expected_waste", "chance_of_running_out_before")


@dataclass(frozen=True)
class Purchasing:
    """Products are planned first, and each ingredient after all that it goes into. docs/purchases.md has the columns.

    A store's products may lie in several parts. Its ingredients then wait for what each part needs of them.
    """

    goods: Goods
    lots: pd.DataFrame
    settings: Settings
    dependence: Dependence
    cutoff: pd.Timestamp
    horizon: int
    keys: list[str]
    shared: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls, tables: AnyTables, panel: AnyPanel, settings: Settings, dependence: Dependence, horizon: int
    ) -> Self | None:
        """`panel` is cut at the cutoff. None if the shop has no goods to plan for."""
        if (goods := goods_of(tables, panel, settings)) is None:
            return None
        check_horizon(goods.terms, horizon)
        cutoff = panel.cutoff
        lots, doubts = lots_at(tables.stock, goods, panel.stores["store"], cutoff, tables.last_sale)
        warnings = [*doubts, *terms_warnings(goods.terms)]
        return cls(goods, lots, settings, dependence, cutoff, horizon, panel.keys, shared_stores(panel), warnings)

    def of_part(self, rows: pd.DataFrame, whole_units: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """The purchases and the ingredients that these rows complete, and what they need in the `shared` stores."""
        rows = rows.assign(store=rows.get("store", ""), product=rows.get("product", self.goods.sole_product))
        needs = needs_of_sales(rows.astype(dict.fromkeys(ITEM, "str")), whole_units, self.settings.all_levels)
        purchases, needs = self._plan_depth(needs, 0)
        own, shared = own_and_shared(needs, self.shared)
        return *self._with_ingredients([purchases], own), shared

    def of_shared_stores(self, shares: Iterable[Kept[pd.DataFrame]]) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self._with_ingredients([], merged(shares, added_up))

    def _with_ingredients(
        self, purchases: list[pd.DataFrame], needs: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        purchases, used = list(purchases), []
        for depth in range(1, max(self.goods.terms["depth"].max(), 1) + 1):
            used.append(self._ingredients(self._at_depth(needs, depth)))
            bought, needs = self._plan_depth(needs, depth)
            purchases.append(bought)
        unwanted = [] if "store" in self.keys else ["store"]
        return (
            pd.concat(purchases).sort_values("store", kind="stable", ignore_index=True).drop(columns=unwanted),
            pd.concat(used).sort_values(["store", "ingredient", "date"], ignore_index=True).drop(columns=unwanted),
        )

    def _at_depth(self, needs: pd.DataFrame, depth: int) -> Needs:
        own = needs[needs["product"].map(self.goods.terms["depth"]) == depth]
        return Needs(own, self.horizon, self.settings.all_levels, self.dependence)

    def _plan_depth(self, table: pd.DataFrame, depth: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The purchases of the goods at this depth, and the needs that remain."""
        needs = self._at_depth(table, depth)
        terms = self.goods.terms.loc[needs.items["product"]]
        lots = self.lots.merge(needs.items.reset_index(names="item"), on=ITEM)
        made = np.full((len(terms), self.horizon), np.nan)
        orders = [np.zeros((0, 1 + len(_DAYS) + len(_FIGURES)))]
        for group in groups_of(terms):
            own, made[group.items] = self._plan_group(group, needs.only(group.items), lots)
            orders.append(own)
        deeper = table[table["product"].map(self.goods.terms["depth"]) > depth]
        further = needs.of_ingredients(made, terms["stocked"].to_numpy(bool), self.goods.recipes)
        return self._purchases(needs.items, np.concatenate(orders)), added_up(pd.concat([deeper, further]))

    def _plan_group(self, group: Group, needs: Needs, lots: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """A row for each order to publish, with its item, days and figures; and the [item, day] quantities ordered."""
        cycles, shelf, count = group.cycles(self.cutoff, self.horizon), Shelf(), len(group.items)
        lots = lots[lots["item"].isin(group.items)]
        item, quantity = group.items.searchsorted(lots["item"]), lots["quantity"].to_numpy()
        for (first, last), rows in lots.groupby(["first", "last"]).indices.items():
            shelf.receive(first, last, np.bincount(item[rows], quantity[rows], count))
        days = np.array([(cycle.order_on, cycle.arrives, cycle.end - 1) for cycle in cycles])
        # With nothing carried over, each day stands alone, and its `order` is the exact answer.
        alone = (group.shelf_life == 1) & ~np.isin(np.arange(count), item) & ~needs["use"].any(axis=1)
        decided = np.where(alone[:, None], continued(needs["order"], days.max() + 1)[:, days[:, 1]], np.nan)
        paths = needs.paths(group.days_to_draw(cycles), group.days_needed)
        firm = np.nan_to_num(needs["firm"]).T
        planned = Replenishment(group, paths, firm if firm.any() else None).plan(shelf, cycles, decided)

        made, early = np.zeros((count, self.horizon)), np.full(planned.quantity.shape, np.nan)
        made[:, days[:, 0]], early[:, 0] = planned.quantity, planned.chance_of_running_out_before
        figures = planned.quantity, planned.chance_of_running_out, planned.expected_waste, early
        table = np.stack(np.broadcast_arrays(group.items[:, None], *days.T, *figures), axis=-1)
        shown = (days[:, 2] < self.horizon) | (np.arange(len(cycles)) == 0)
        return table[:, shown].reshape(-1, table.shape[-1]), made

    def _purchases(self, items: pd.DataFrame, orders: np.ndarray) -> pd.DataFrame:
        item, *columns = orders[np.argsort(orders[:, 0], kind="stable")].T
        values = dict(zip((*_DAYS, *_FIGURES), columns, strict=True))
        rows = items.iloc[item.astype(int)].assign(cutoff=self.cutoff, **values)
        rows = rows.assign(**{name: self._dates(values[name]) for name in _DAYS}).round(dict.fromkeys(_FIGURES[1:], 3))
        if len(self.goods.recipes):
            rows.insert(list(rows).index("quantity") + 1, "unit", rows["product"].map(self.goods.terms["unit"]))
        return rows

    def _ingredients(self, needs: Needs) -> pd.DataFrame:
        use, (lasting, daily), levels = needs["use"], needs.deviations, self.settings.levels
        week = use[:, :_WEEK].sum(axis=1) if self.horizon >= _WEEK else np.full(len(use), np.nan)
        spread = np.sqrt(lasting[:, :_WEEK].sum(axis=1) ** 2 + (daily[:, :_WEEK] ** 2).sum(axis=1))
        alphas = quantile_columns(levels)
        weekly = {
            f"week_{name.replace('median', 'quantity')}": np.maximum(week + ndtri(alphas[name]) * spread, 0)
            for name in published_columns(levels)
        }
        ids = needs.table[ITEM].set_axis(["store", "ingredient"], axis=1)
        return ids.assign(
            cutoff=self.cutoff,
            date=self._dates(needs.table["horizon"].to_numpy() - 1),
            quantity=use.ravel().round(6),
            unit=ids["ingredient"].map(self.goods.terms["unit"]),
            **{name: values.repeat(self.horizon).round(6) for name, values in weekly.items()},
        )

    def _dates(self, days: np.ndarray) -> np.ndarray:
        return self.cutoff.as_unit("us").to_datetime64() + (days.astype(int) + 1).astype("timedelta64[D]")

"""The page's shopping list and its table of ingredients, for each store that it shows."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.decisions.goods import Goods
from pipeline.reporting import wording
from pipeline.reporting.selection import Selection

_DAYS_SHOWN = 7
_RISKY = 0.25  # a chance of running out that must not pass for having enough


@dataclass(frozen=True)
class ShoppingList:
    """Each good stands once, under the first day on which some is to be ordered, or else in one of the two lists."""

    store: str
    orders: dict[pd.Timestamp, list[dict[str, Any]]]
    enough: list[str]
    unprofitable: list[str]  # likely to run out, but a case would not pay


@dataclass(frozen=True)
class IngredientList:
    store: str
    days: list[pd.Timestamp]
    lines: list[dict[str, Any]]


def shopping_lists(selection: Selection, goods: Goods) -> list[ShoppingList]:
    """Goods that are made each morning are on the plan, and not here."""
    terms = goods.terms[goods.terms["stocked"] | ~goods.terms["sold"]]
    rows = selection.purchases.merge(terms[["name", "batch_size"]], left_on="product", right_index=True)
    rows = rows.assign(unit=rows["product"].map(terms["unit"]).fillna(""), cases=rows["quantity"] / rows["batch_size"])
    lists = []
    for store, own in _by_store(selection, rows):
        early = own.groupby("product")["chance_of_running_out_before"].transform("max")
        due = own.assign(early=early)[own["quantity"] > 0].drop_duplicates("product")
        due = due.sort_values("name", key=lambda names: names.map(wording.natural_order))
        orders = {day: lines.to_dict("records") for day, lines in due.groupby("order_on")}
        risk = own[~own["product"].isin(due["product"])].groupby("name")["chance_of_running_out"].max()
        rest = (sorted(risk.index[chosen], key=wording.natural_order) for chosen in (risk < _RISKY, risk >= _RISKY))
        lists.append(ShoppingList(store, orders, *rest))
    return lists


def ingredient_lists(selection: Selection, goods: Goods, level: int) -> list[IngredientList]:
    rows, lists = selection.ingredients, []
    days = sorted(rows["date"].unique())[:_DAYS_SHOWN]
    for store, own in _by_store(selection, rows[rows["date"].isin(days)]):
        lines = [
            {
                "name": goods.terms["name"][ingredient],
                "unit": line["unit"].fillna("").iloc[0],
                "days": line["quantity"].tolist(),
                "week": line[["week_quantity", f"week_lower_{level}", f"week_upper_{level}"]].iloc[0].tolist(),
            }
            for ingredient, line in own.groupby("ingredient")
        ]
        lists.append(IngredientList(store, days, sorted(lines, key=lambda line: wording.natural_order(line["name"]))))
    return lists


def _by_store(selection: Selection, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    stores = selection.panel.stores
    names = wording.names_of_groups(stores, "store").set_axis(stores["store"])
    groups = rows.groupby(rows["store"] if "store" in rows else pd.Series("", rows.index))
    return sorted(((names[store], own) for store, own in groups), key=lambda pair: wording.natural_order(pair[0]))

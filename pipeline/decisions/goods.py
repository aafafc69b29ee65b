"""All that is made or bought, products and ingredients alike, with the terms on which each is ordered."""

from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np
import pandas as pd

from pipeline.data.findings import listing
from pipeline.data.series_index import SeriesIndex
from pipeline.data.split_tables import AnyTables
from pipeline.data.supply_terms import longest_cycle, supply_terms
from pipeline.data.tables import SUPPLY_TERMS
from pipeline.decisions.orders import product_terms
from pipeline.errors import InputError
from pipeline.settings import MAX_HORIZON, Settings

USUAL_SERVICE_LEVEL = 0.9


@dataclass(frozen=True)
class Goods:
    """`terms` has by id the `purchase_terms`, with `name`, `unit`, `sold`, `lacks_shelf_life` and `depth`.

    The depth is 0 for what is no ingredient, and otherwise greater than that of every recipe that it goes into.
    """

    terms: pd.DataFrame
    recipes: pd.DataFrame
    sole_product: str  # what the other tables call the sales, if those have no column of products


def purchase_terms(products: pd.DataFrame, settings: Settings, in_stock: pd.Series | None = None) -> pd.DataFrame:
    """By id: the `product_terms` and the `supply_terms`. What is `in_stock` is stocked, whatever its terms."""
    terms = pd.concat([product_terms(products, settings), supply_terms(products.set_index("product"))], axis=1)
    stocked = terms["stocked"] | terms.index.isin([] if in_stock is None else in_stock)
    aimless = stocked & terms["ratio"].isna()
    return terms.assign(stocked=stocked, aimless=aimless, ratio=terms["ratio"].mask(aimless, USUAL_SERVICE_LEVEL))


def goods_of(tables: AnyTables, panel: SeriesIndex, settings: Settings) -> Goods | None:
    """None for a shop that has neither stock, nor recipes, nor any terms of supply."""
    described = pd.DataFrame({"product": []}, dtype="str") if tables.products is None else tables.products
    if tables.stock is None and tables.recipes is None and described.filter(SUPPLY_TERMS).isna().all(axis=None):
        return None
    recipes = tables.recipes
    if recipes is None:
        recipes = pd.DataFrame(columns=["product", "ingredient", "unit"], dtype="str").assign(quantity=0.0)
    in_stock = described["product"][:0] if tables.stock is None else tables.stock["product"]
    sold, sole = panel.products["product"].tolist(), ""
    if "product" not in panel.keys:
        named = {*described["product"], *in_stock, *recipes["product"]} - {"", *recipes["ingredient"]}
        sold = [sole := named.pop() if len(named) == 1 else ""]
    depth, in_stock = _depths(sold, recipes), in_stock.replace("", sole)
    products = pd.DataFrame({"product": list(depth)}, dtype="str").merge(described, how="left")
    is_sold, is_used = products["product"].isin(sold).to_numpy(), np.array(list(depth.values())) > 0
    if {"price", "cost"} <= set(products):  # a recipe needs its ingredient, whatever that would fetch by itself
        products["price"] = products["price"].mask(is_used & ~(is_sold & (products["price"] > products["cost"])))
    terms = purchase_terms(products, settings, in_stock)
    # An ingredient that only the recipes name is needed, but not bought here.
    terms["ratio"] = terms["ratio"].where(is_sold | terms["stocked"] | terms.index.isin(described["product"]))
    given = products.reindex(columns=["name", "shelf_life"]).set_axis(terms.index)
    terms = terms.assign(
        name=given["name"].astype("str").fillna(terms.index.to_series()),
        unit=recipes.groupby("ingredient")["unit"].first().reindex(terms.index).astype("str"),
        lacks_shelf_life=given["shelf_life"].isna()
        & (terms.index.isin(in_stock) | (~is_sold & terms["ratio"].notna())),
        sold=is_sold,
        depth=list(depth.values()),
    )
    return Goods(terms, recipes[["product", "ingredient", "quantity"]], sole)


def check_purchases(tables: AnyTables, panel: SeriesIndex, settings: Settings) -> None:
    """For a command to call before its long work."""
    if goods := goods_of(tables, panel, settings):
        check_horizon(goods.terms, settings.horizon)


def check_horizon(terms: pd.DataFrame, horizon: int) -> None:
    """An order has to last until the delivery after it, so the forecast must reach that far."""
    needed = terms["lead_time"] + terms["order_days"].map(longest_cycle)
    if (most := needed.max()) > horizon:
        worst, others = terms.loc[needed.idxmax()], int((needed > horizon).sum()) - 1
        remedy = f"Set horizon={most} or more, and train again if the model looks less far ahead."
        if most > MAX_HORIZON:
            remedy = f"The longest possible is {MAX_HORIZON}, so shorten its lead_time or empty the cell."
        raise InputError(
            f"products: {listing([str(worst.name) or 'the product'])} has a lead time of {worst['lead_time']} day(s), "
            f"and up to {most - worst['lead_time']} day(s) between orders. Its purchases need a horizon of {most} "
            f"days, not {horizon}{f', and {others} more need a longer one too' if others else ''}. {remedy}"
        )


def terms_warnings(terms: pd.DataFrame) -> list[str]:
    cycle = terms["order_days"].map(longest_cycle)
    cases = {
        f"have neither prices nor a service level, and are bought to last in {USUAL_SERVICE_LEVEL:.0%} of cases. "
        "Set orders.service_level to choose": terms["aimless"],
        "have no shelf_life, and are taken to keep for one day. Give them one": terms["lacks_shelf_life"],
        "expire before their next delivery, so some days have none to sell. Check their shelf_life, which is 1 unless "
        "stated, and their order_days": terms["shelf_life"] < cycle,
    }
    named = {problem: terms.index[affected].tolist() for problem, affected in cases.items()}
    return [f"products: these {problem}: {listing(names, 5)}." for problem, names in named.items() if names]


def _depths(sold: list[str], recipes: pd.DataFrame) -> dict[str, int]:
    """Of all that is sold, and of all that goes into it."""
    users, depth = recipes.groupby("ingredient")["product"].agg(list).to_dict(), dict.fromkeys(sold, 0)
    for good in TopologicalSorter(users).static_order():
        if above := [depth[user] for user in users.get(good, ()) if user in depth]:
            depth[good] = max(above) + 1
    return depth

"""Stock, recipes and adjustments held against the other tables: one spelling for each name, and one unit."""

import pandas as pd

from pipeline.data.reading.log import Log
from pipeline.data.reading.repeats import described
from pipeline.data.reading.side_tables.keys import Sold, respelt
from pipeline.data.reading.side_tables.own_units import in_own_units
from pipeline.data.reading.side_tables.recipes import checked_recipes

_IF_NEW = "Check the spelling. If it is new, give it a row with empty sales on a coming day."
_LOT = ["store", "product", "date", "expires", "arrives", "on_order"]


def linked(tables: dict[str, pd.DataFrame], sold: Sold, log: Log) -> dict[str, pd.DataFrame]:
    """All are indexed by place."""
    tables, names = dict(tables), sold.ids("product")
    if "products" in tables:
        names = names.append(pd.Index(tables["products"]["product"])).unique()
    if "recipes" in tables:
        tables["recipes"] = _recipes(tables["recipes"], names, sold, log)
        names = names.append(pd.Index(tables["recipes"]["ingredient"])).unique()
    if "stock" in tables:
        stock = tables["stock"].assign(product=respelt(tables["stock"]["product"], names))
        tables["stock"] = _stock(stock, tables.get("recipes"), sold, log)
    if "adjustments" in tables:
        tables["adjustments"] = _adjustments(tables["adjustments"], sold, log)
    return in_own_units(tables, sold.ids("product"), log)


def _recipes(rows: pd.DataFrame, names: pd.Index, sold: Sold, log: Log) -> pd.DataFrame:
    written = respelt(pd.concat([rows["ingredient"], rows["product"]]), names).to_numpy()
    rows = rows.assign(ingredient=written[: len(rows)], product=written[len(rows) :])
    rows = rows.astype({"ingredient": "str", "product": "str"})
    rows = checked_recipes(rows, log)
    again = rows.duplicated(["product", "ingredient"])
    message = "an ingredient stands twice in one recipe, and was added up. Delete the row if it is a repeat."
    log.warn(described(rows.loc[again, ["product", "ingredient"]]), message)
    if len(sold.ids("product")):
        unused = ~rows["product"].isin([*sold.ids("product"), *rows["ingredient"]]) & ~rows["product"].duplicated()
        message = "recipes are for something that is neither sold nor used in a recipe. Check the spelling."
        log.warn(rows["product"][unused], message)
    return rows


def _stock(rows: pd.DataFrame, recipes: pd.DataFrame | None, sold: Sold, log: Log) -> pd.DataFrame:
    again = rows.duplicated([*_LOT, "quantity"]) & (rows["quantity"] > 0)
    message = "rows are just like an earlier one, and were added to it. Delete them if they are repeats."
    log.warn(described(rows.loc[again, ["store", "product"]]), message)
    rows = _with_known_ids(rows, "store", sold, log)
    if len(stores := sold.ids("store")) > 1:
        message = f"rows name no store, so they count for each of the {len(stores):,} stores. Add the store."
        log.warn(rows["product"][rows["store"].isna()], message)
    if len(products := sold.ids("product")):
        unknown = ~rows["product"].isin([*products, *(() if recipes is None else recipes["ingredient"])])
        message = f"these are neither sold nor an ingredient, and do not count. {_IF_NEW}"
        log.warn(rows["product"][unknown], message)
    return rows


def _adjustments(rows: pd.DataFrame, sold: Sold, log: Log) -> pd.DataFrame:
    log.warn(described(rows.loc[rows.duplicated(), ["start", "reason"]]), "repeated rows were dropped.")
    rows = rows.drop_duplicates()
    for key in ("store", "product"):
        if not (count := len(sold.ids(key))):
            message = f"the sales have no {key}s, so these rows apply to the sales as a whole. Empty the cell if so."
            log.warn(rows[key].dropna(), message)
        rows = _with_known_ids(rows, key, sold, log)
        if count > 1:
            message = f"rows name no {key}, so the amount is added for each of the {count:,} {key}s. Add the {key}."
            log.warn(described(rows.loc[rows[key].isna() & (rows["amount"] != 0), ["start", "reason"]]), message)
    return rows


def _with_known_ids(rows: pd.DataFrame, key: str, sold: Sold, log: Log) -> pd.DataFrame:
    """The id is left empty if the sales have none."""
    ids = sold.ids(key)
    written = respelt(rows[key], ids).mask([ids.empty] * len(rows))
    message = f"rows name a {key} that has no sales, and do not count. {_IF_NEW}"
    log.warn(written[written.notna() & ~written.isin(ids)], message)
    return rows.assign(**{key: written})

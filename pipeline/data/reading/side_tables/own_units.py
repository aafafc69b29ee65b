"""Each good gets one unit: the one that `products` states for it, or else the one in which recipes use it."""

import numpy as np
import pandas as pd

from pipeline.data.reading.headings import candidates
from pipeline.data.reading.log import Log
from pipeline.data.reading.side_tables.units import CASE, SMALL_UNITS, conversions, spelt_alike
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES

_NO_UNITS = pd.Series([], pd.Index([], dtype="str"), "str")


def in_own_units(tables: dict[str, pd.DataFrame], sold: pd.Index, log: Log) -> dict[str, pd.DataFrame]:
    """The same tables, with case sizes, recipes and stock converted. All are indexed by place."""
    tables, stated = dict(tables), _NO_UNITS
    if "products" in tables:
        tables["products"], stated = _products(tables["products"], log)
    units = stated
    if "recipes" in tables:
        tables["recipes"] = recipes = _recipes(tables["recipes"], stated, sold, log)
        units = recipes.groupby("ingredient")["unit"].first().dropna().combine_first(stated)
    # A recipe's grams are seldom what a shop counts and buys in.
    doubtful = units.index[units.isin(SMALL_UNITS) & ~units.index.isin(stated.index)]
    message = "these have no unit, and were taken in the recipes' small one. Write it, as in 25 kg."
    sizes = tables.get("products", pd.DataFrame()).reindex(columns=["product", "batch_size"]).dropna()
    log.warn(sizes["product"][sizes["product"].isin(doubtful)], message, "batch_size")
    if (stock := tables.get("stock")) is not None:
        log.warn(
            stock["product"][stock["product"].isin(doubtful) & stock["unit"].isna() & (stock["quantity"] > 0)], message
        )
        tables["stock"] = _stock(stock, units, sizes.set_index("product")["batch_size"], log)
    return tables


def _products(rows: pd.DataFrame, log: Log) -> tuple[pd.DataFrame, pd.Series]:
    """With each product's unit, from a column of units or from a case size such as `25 kg`."""
    blank = pd.Series(None, rows.index, "str")
    heading = next(iter(candidates(rows.select_dtypes("str"), SIDE_TABLES["stock"]["unit"])), None)
    own, of_case = spelt_alike(rows[heading]) if heading else blank, rows.get("batch_unit", blank)
    own, of_case = own.mask(own == CASE), of_case.mask(of_case.isin([CASE, "pcs"]))
    own = own.fillna(of_case)
    if of_case.notna().any():
        factor = conversions(of_case.fillna(own), own)
        message = "case sizes are not in their product's kind of unit, and were left out. Correct them."
        log.warn(rows["product"][factor.isna()], message, "batch_size")
        rows = rows.assign(batch_size=rows["batch_size"] * factor)
    return rows.drop(columns="batch_unit", errors="ignore"), own.set_axis(rows["product"]).dropna()


def _recipes(rows: pd.DataFrame, stated: pd.Series, sold: pd.Index, log: Log) -> pd.DataFrame:
    own = rows["ingredient"].map(stated).astype("str")
    unit = own.fillna(rows["unit"])
    factor = conversions(rows["unit"].fillna(unit), unit)
    shown = rows["ingredient"] + " in " + rows["unit"]
    message = "units do not agree. Write the quantity in the unit that products gives the ingredient."
    log.error((shown + ", but in " + own + " in products")[factor.isna()], message)
    message = (
        "units do not agree, since these are also sold. Write the quantity in the unit that they are sold in, or give "
        "that in a column unit of products."
    )
    log.error(shown[rows["ingredient"].isin(sold) & own.isna() & rows["unit"].isin(SMALL_UNITS)], message)
    # A recipe within a recipe was for one of the unit in which it is used, and is now for one of its own.
    made = rows["product"].map(factor.groupby(rows["ingredient"]).first()).fillna(1)
    return rows.assign(quantity=rows["quantity"] * factor / made, unit=unit)


def _stock(rows: pd.DataFrame, units: pd.Series, cases: pd.Series, log: Log) -> pd.DataFrame:
    in_cases, own = rows["unit"] == CASE, rows["product"].map(units).astype("str")
    first = rows["unit"].mask(in_cases).groupby(rows["product"]).transform("first")
    factor = conversions(rows["unit"].fillna(own.fillna(first)), own.fillna(first))
    # Without a unit of its own, nothing says which of two units the product is sold in.
    factor = factor.mask(own.isna() & (factor != 1), np.nan).mask(in_cases, rows["product"].map(cases).astype(float))
    shown = rows["product"] + " in " + rows["unit"]
    log.error(shown[factor.isna() & in_cases], "the size of a case is not known. Give it as batch_size in products.")
    message = "units do not agree. Count it in that unit, or in cases, or give its unit in a column unit of products."
    log.error((shown + ", but elsewhere in " + own.fillna(first))[factor.isna() & ~in_cases], message)
    return rows.assign(quantity=rows["quantity"] * factor).drop(columns="unit")

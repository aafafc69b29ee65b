"""What goes into each product."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import pandas as pd

from pipeline.data.findings import place_name, shorten
from pipeline.data.reading.header import data_rows, require
from pipeline.data.reading.headings import assign_roles
from pipeline.data.reading.log import Log
from pipeline.data.reading.repeats import described
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.columns import further_columns, optional_labels
from pipeline.data.reading.side_tables.keys import Sold
from pipeline.data.reading.side_tables.units import conversions, read_quantities
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES

_MOST_REDUCED = 20  # a stock boils down, but nothing takes this many times its own weight


def read_recipes(sheet: Sheet, sold: Sold) -> pd.DataFrame:
    """The quantities are for one unit of the product."""
    roles = assign_roles(sheet.headings, SIDE_TABLES["recipes"], {})
    for role in ("product", "ingredient", "quantity"):
        require(sheet, roles, role)
    sheet = data_rows(sheet, roles["ingredient"], dated=False)
    further_columns(sheet, roles, lambda heading: False)
    quantity, unit = read_quantities(sheet, roles["quantity"], roles.get("unit"))
    rows = optional_labels(sheet, roles, "product", "ingredient").assign(quantity=quantity, unit=unit)
    is_title = rows["product"].notna() & rows["ingredient"].isna() & rows["quantity"].isna()
    if not sheet.unordered:  # a recipe's name often stands on its first line only
        rows["product"] = rows["product"].ffill()
    if "yield" in roles:
        made, rows["yield_unit"] = (
            stated.fillna(stated.groupby(rows["product"]).transform("first"))
            for stated in read_quantities(sheet, roles["yield"], None)
        )
        rows["quantity"] /= made.fillna(1).mask(made == 0)
    incomplete = rows[["product", "ingredient", "quantity"]].isna().any(axis=1)
    message = "rows without a product, an ingredient and a usable quantity were left out. Complete them."
    sheet.log.warn(described(rows.loc[incomplete & ~is_title, ["product", "ingredient"]]), message)
    return rows[~incomplete]


def checked_recipes(rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Each is then for one of the unit in which other recipes use it.

    Faults are errors, since leaving a row out would give a list that looks complete and is wrong.
    """
    _check_cycles(rows, log)
    stated = rows[rows["unit"].notna()]
    first = stated.assign(place=stated.index).groupby("ingredient")[["unit", "place"]].transform("first")
    other = (rows["unit"] != first["unit"].reindex(rows.index)) & rows["ingredient"].isin(stated["ingredient"])
    units, places = (first[column].groupby(stated["ingredient"]).first() for column in ("unit", "place"))
    shown = [
        f"{shorten(name, 40)} in {unit}, but in {units[name]} in {place_name(log.files, int(places[name]))}"
        for name, unit in rows.loc[other, ["ingredient", "unit"]].fillna("no unit").itertuples(index=False)
    ]
    message = "units do not agree. Give each ingredient one unit in all recipes."
    log.error(pd.Series(shown, rows.index[other], object), message)

    made_in = rows["product"].map(units).astype("str")
    if "yield_unit" in rows:
        yielded = rows["yield_unit"].mask(made_in.isna() | rows["yield_unit"].isna(), made_in)
        factor = conversions(yielded, made_in)
        unlike = (rows["product"] + " yields " + yielded + ", but is used in " + made_in)[factor.isna()]
        log.error(unlike, "units do not agree. Give the yield in the unit that the other recipes use.")
        rows = rows.assign(quantity=rows["quantity"] / factor).drop(columns="yield_unit")
    nested = rows.assign(made_in=made_in).dropna(subset=["unit", "made_in"])
    sizes = conversions(nested["unit"], nested["made_in"])
    absurd = nested[(nested["quantity"] * sizes > _MOST_REDUCED) & (nested["made_in"] != "pcs")]
    shown = [f"1 {row.made_in} of {row.product} would take {row.quantity:g} {row.unit}" for row in absurd.itertuples()]
    message = (
        "units do not agree. A recipe is for 1 of the unit in which other recipes use it. Change the quantities, or "
        "say in a column yield how many of that unit they make."
    )
    log.error(pd.Series(shown, absurd.index, object), message)
    return rows


def _check_cycles(rows: pd.DataFrame, log: Log) -> None:
    try:
        TopologicalSorter(rows.groupby("ingredient")["product"].agg(list).to_dict()).prepare()
    except CycleError as error:
        circle = error.args[1]
        steps = pd.MultiIndex.from_frame(rows[["product", "ingredient"]]).isin([*pairwise(circle)])
        shown = rows["product"][steps] + " uses " + rows["ingredient"][steps]
        log.error(shown.sort_index(), "recipes use each other in a cycle. Remove or correct one of these rows.")

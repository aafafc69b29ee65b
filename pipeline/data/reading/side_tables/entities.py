"""The lists of stores and of products."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pipeline.data.findings import Finding
from pipeline.data.reading.cells import matches
from pipeline.data.reading.header import data_rows, require
from pipeline.data.reading.headings import assign_roles, candidates, spelling
from pipeline.data.reading.repeats import described, warn_of_like_names
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.columns import further_columns
from pipeline.data.reading.side_tables.keys import Sold, matched_ids
from pipeline.data.reading.side_tables.supply_terms import read_days, read_weekdays, with_order_days
from pipeline.data.reading.side_tables.units import split_units
from pipeline.data.reading.side_tables.vocabularies import CODE, DESCRIPTION, PRODUCT_NAME, SIDE_TABLES
from pipeline.data.regions import find_region
from pipeline.data.tables import RANGES

_IN_PERCENT = re.compile(r"^\D*%\D*$")  # a heading such as "Cost %", but not "Price (with 7% VAT)"


def read_entities(key: str, sheet: Sheet, sold: Sold) -> pd.DataFrame:
    """`key` is `store` or `product`."""
    vocabulary = SIDE_TABLES[f"{key}s"]
    named = next(iter(candidates(sheet.headings, vocabulary[key])), None)
    heading, ids = matched_ids(sheet, key, named, sold) or (named, None)
    roles = assign_roles(sheet.headings, vocabulary, {key: heading} if heading else {})
    require(sheet, roles, key)
    # A code that is not the key says nothing about a product, and beside a name a description is advertising.
    unwanted = candidates(sheet.headings, (*vocabulary[key], *CODE)) if heading != named else []
    if spelling(roles[key]) in PRODUCT_NAME and spelling(roles.get("name", "")) in DESCRIPTION:
        unwanted.append(roles.pop("name"))
    sheet = data_rows(sheet, roles[key], dated=False)
    attributes = further_columns(sheet, roles, lambda heading: heading not in unwanted and not sheet.is_empty(heading))
    units = {}
    if "batch_size" in roles:
        sheet, units["batch_unit"] = split_units(sheet, roles["batch_size"])
    readers: dict[str, Callable[[str], pd.Series]] = {
        **{role: partial(_amounts, sheet, role) for role in RANGES},
        **{role: partial(read_days, sheet, role) for role in ("shelf_life", "lead_time")},
        **dict.fromkeys(("order_days", "delivery_days"), partial(read_weekdays, sheet)),
        **dict.fromkeys(("opens", "closes"), sheet.times),
        **dict.fromkeys(("country", "subdivision"), partial(_region, sheet)),
    }
    values = {role: readers.get(role, sheet.labels)(heading) for role, heading in roles.items()}
    if ids is not None:
        values[key] = values[key].astype("str").mask(values[key].notna(), ids).astype("category")
    rows = pd.DataFrame(values | {name: _attribute(sheet, heading) for name, heading in attributes.items()} | units)
    rows = with_order_days(rows)
    for _, column in rows.select_dtypes("category").items():
        warn_of_like_names(column, sheet.name, sheet.log)
    sheet.log.warn(described(rows[rows[key].isna()]), f"rows without a {key} were left out. Fill it in.", roles[key])
    return _with_known_regions(sheet, rows, roles)


def _amounts(sheet: Sheet, role: str, heading: str) -> pd.Series:
    values = sheet.numbers(heading, small=role in ("latitude", "longitude"))
    # The share might be of the price or a margin, so no amount follows from it.
    shares = values.notna() & (sheet.texts(heading).str.contains("%") | bool(_IN_PERCENT.search(heading)))
    message = f"percentages cannot be a {role.replace('_', ' ')}. Write the amount itself."
    sheet.log.error(sheet.cells[heading][shares], message, heading)
    values, (low, high) = values.mask(shares), RANGES[role]
    impossible = (values < low) | (values > high)
    sheet.log.error(values[impossible], f"values cannot be a {role.replace('_', ' ')}. Correct them.", heading)
    return values.mask(impossible)


def _region(sheet: Sheet, heading: str) -> pd.Series:
    names = sheet.labels(heading).astype("str").str.normalize("NFKC").str.rstrip(".")
    return names.mask(names.str.len() <= 3, names.str.upper())


def _with_known_regions(sheet: Sheet, rows: pd.DataFrame, roles: dict[str, str]) -> pd.DataFrame:
    """A country or a subdivision that has no public holidays on record is a bad cell."""
    calendar = sheet.settings.calendar
    for role in ("country", "subdivision"):
        if role in roles and calendar.public_holidays:
            countries = rows.reindex(columns=["country"])["country"].astype("str").fillna(calendar.country or "")
            within = rows[role].fillna("") if role == "subdivision" else [""] * len(rows)
            places = list(zip(countries, within, strict=True))
            unknown = {place for place in set(places) if place[0] and find_region(*place) is None}
            bad = rows[role].notna() & np.array([place in unknown for place in places], bool)
            message = "no public holidays are known for these places. Use ISO 3166 codes such as DE and BW."
            sheet.log.error(rows.loc[bad, role], message, roles[role])
            rows = rows.assign(**{role: rows[role].mask(bad)})
    return rows


def _attribute(sheet: Sheet, heading: str) -> pd.Series:
    """Numbers if every cell is one, unless a leading zero shows that they are codes."""
    share = sheet.numeric_share(heading)
    if share == 1 and not matches(sheet.cells[heading], r"\s*0\d").any():
        return sheet.numbers(heading)
    if 0.8 <= share < 1:
        message = "a few values are not numbers, so all were taken as labels. Correct them if they are amounts."
        sheet.log.warnings.append(Finding(sheet.name, message, heading))
    return sheet.labels(heading)

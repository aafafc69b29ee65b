"""Sheets that have a column for each product."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.headings import MONEY, QUANTITIES, TOTAL, plain
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.sales import evidence, totals, words
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sheet import Sheet

_MEASURE_LAST = re.compile(r"(?P<name>.+?)[-_ :(]+(?P<measure>[^\W\d_]+)\)?")
_MEASURE_FIRST = re.compile(r"(?P<measure>[^\W\d_]+)[-_ :]+(?P<name>.+)")


def found_products(sheet: Sheet, columns: SalesColumns, numeric: list[str]) -> list[str]:
    """The columns that are a product each, if the sheet is of that kind."""
    parts = [heading for heading in numeric if words.could_be_a_product(heading)]
    layout = sheet.settings.reading.layout
    if not columns.lacks("product") or len(parts) < 2 or layout == "days":
        return []
    others = [heading for heading in numeric if heading not in parts and not _is_beside(heading)]
    if any(TOTAL.match(total) and _adds_up(sheet, parts, total) for total in others):
        return parts
    if named := [heading for heading in numeric if words.is_a_measure(heading)]:
        return _baskets(sheet, parts) if columns.timed and not any(plain(name) == "sales" for name in named) else []
    return parts if not others and (len(parts) == len(numeric) or len(parts) > 2) else []


def products_with_measures(numeric: list[str]) -> dict[str, str]:
    """Where each product has several columns, as `Bun made` and `Bun sold`: the product by its column of sales."""
    if any(words.is_a_measure(heading) and "total" not in plain(heading) for heading in numeric):
        return {}
    for pattern in _MEASURE_LAST, _MEASURE_FIRST:
        by_measure: dict[str, dict[str, str]] = defaultdict(dict)
        for found in filter(None, map(pattern.fullmatch, numeric)):
            if words.could_be_a_product(found["name"]) and words.could_be_sold(found["name"]):
                by_measure[found["measure"].lower()][found.string] = found["name"]
        measures = [word for word in by_measure if words.is_a_measure(word)]
        if measures:
            best = min(measures, key=lambda word: (word != "sold", not words.says_count(word), _rank(word)))
            names = by_measure.pop(best)
            if any(len(set(names.values()) & set(other.values())) > 1 for other in by_measure.values()):
                return names
    return {}


def _rank(measure: str) -> int:
    return words.tier(measure, (*QUANTITIES, *MONEY)) or 0


def _is_beside(heading: str) -> bool:
    return words.is_circumstance(heading) or words.is_rival(heading)


def _adds_up(sheet: Sheet, parts: list[str], total: str) -> bool:
    rows = totals.row_sums(sheet.sample, parts, total)
    return bool(len(rows) and np.isclose(rows["summed"], rows["printed"], rtol=0.01).mean() > 0.8)


def _baskets(sheet: Sheet, parts: list[str]) -> list[str]:
    """On one row a receipt, the columns of products hold small counts: most are empty, but hardly ever all."""
    counted = [
        name
        for name in parts
        if evidence.is_whole(sheet, name) and np.nanmedian([0, *evidence.figures(sheet, name)]) < 10
    ]
    if len(counted) < 2:
        return []
    counts = np.column_stack([evidence.figures(sheet, heading) for heading in counted])
    bought = counts > 0
    # Columns of 0 and 1 alone are more often answers to yes or no.
    are_counts = np.isnan(counts).any() or (counts > 1).any()
    return (
        counted
        if are_counts and bought.mean() < 0.75 and bought.any(axis=1).mean() >= 0.9 and not bought.all(axis=0).any()
        else []
    )


def stated_products(numeric: list[str]) -> list[str]:
    """Told that the sheet is wide, only what is plainly something else is left out."""
    columns = [heading for heading in numeric if not TOTAL.match(heading)]
    products = [name for name in columns if not (_is_beside(name) or words.is_a_measure(name))]
    return products if len(products) > 1 else columns


def with_products(sheet: Sheet, columns: SalesColumns, products: list[str]) -> SalesColumns:
    if "product" in columns.roles or not products:
        raise Unreadable(sheet.name, "a wide sheet has a column of numbers for each product, and no product column.")
    message = (
        f"read as a column for each product: {listing(products)}. If one is the sales, use --column sales=HEADING."
    )
    guessed = not (sheet.settings.reading.layout or columns.names)
    uncounted = [heading for heading in products if guessed and not evidence.is_whole(sheet, heading)]
    if 0 < len(uncounted) <= len(products) / 2:
        doubt = f"{listing(uncounted)} hold fractions, unlike the rest. Delete any that is not a product"
        sheet.log.warnings.append(Finding(sheet.name, f"{message} {doubt}, or set reading.layout=wide to confirm."))
    elif len(products) == 2 and guessed and _track_each_other(sheet, *products):
        sheet.log.warnings.append(Finding(sheet.name, f"{message} They move together, like two measures of one thing."))
    else:
        sheet.log.notes.append(f"{sheet.name}: {message}")
    for total in filter(TOTAL.match, columns.spare(sheet)):
        if _adds_up(sheet, products, total):
            totals.check_rows(sheet, products, total)
    return replace(columns, products=products)


def _track_each_other(sheet: Sheet, one: str, other: str) -> bool:
    close = np.isclose(evidence.figures(sheet, one), evidence.figures(sheet, other), rtol=0.2)
    return bool(len(close) > 4 and close.mean() > 0.9)

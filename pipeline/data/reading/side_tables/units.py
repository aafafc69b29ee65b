"""Quantities with their units, as in `25 kg`."""

from dataclasses import replace

import pandas as pd

from pipeline.data.reading.headings import plain, spellings_of, words_of
from pipeline.data.reading.sheet import Sheet

CASE = "case"
# Each unit with its kind, its size within that kind, and its other spellings.
_UNITS = {
    "g": ("mass", 1, "gr gram grams gramm gramme grammes gramo gramos grammi"),
    "kg": ("mass", 1000, "kgs kilo kilos kilogram kilograms kilogramm kilogramme kilogrammes"),
    "oz": ("mass", 28.349523125, "ounce ounces"),
    "lb": ("mass", 453.59237, "lbs pound pounds"),
    "ml": ("volume", 1, "millilitre millilitres milliliter milliliters"),
    "cl": ("volume", 10, ""),
    "dl": ("volume", 100, ""),
    "l": ("volume", 1000, "lt ltr litre litres liter liters litro litros litri"),
    "pcs": ("count", 1, "pc piece pieces ea each unit units x st stk stück pièce pièces unidad unidades pz stuks"),
    CASE: ("cases", 1, "cases crate crates carton cartons kiste kisten karton kartons colis caja cajas"),
}
_SPELT = {word: unit for unit, (_, _, others) in _UNITS.items() for word in (unit, *spellings_of(others))}
_WITH_UNIT = r"^(.*\d)\s*([^\W\d_]+)\.?$"


def read_quantities(sheet: Sheet, heading: str, unit_heading: str | None) -> tuple[pd.Series, pd.Series]:
    """The numbers, and their units in one spelling: from the cell itself, its row's unit, or else the heading."""
    texts = sheet.texts(heading)
    parts = texts.str.extract(_WITH_UNIT)
    own = parts[1].where(parts[1].fillna("").map(plain).isin(_SPELT))
    if own.notna().any():
        sheet = replace(sheet, cells=sheet.cells.assign(**{heading: texts.mask(own.notna(), parts[0])}))
    units = own.astype("str").fillna(sheet.texts(unit_heading)) if unit_heading else own.astype("str").fillna("")
    units = units.map(lambda unit: _SPELT.get(plain(unit), unit.casefold())).astype("str")
    in_heading = next((_SPELT[word] for word in words_of(heading) if word in _SPELT), None)
    quantities = sheet.numbers(heading)
    impossible = (quantities < 0) | texts.str.contains("%")
    sheet.log.error(texts[impossible], "quantities are negative, or percentages. Correct them.", heading)
    return quantities.mask(impossible), units.mask(units == "", in_heading)


def conversion(unit: str, wanted: str) -> float:
    """How many of the `wanted` unit make one `unit`; NaN if they are of different kinds."""
    (kind, size, _), (other_kind, other_size, _) = (_UNITS.get(name, (name, 1, "")) for name in (unit, wanted))
    return size / other_size if kind == other_kind else float("nan")

"""Quantities with their units, as in `25 kg`."""

from dataclasses import replace

import pandas as pd

from pipeline.data.reading.headings import plain, spellings_of, words_of
from pipeline.data.reading.sheet import Sheet

CASE = "case"
SMALL_UNITS = ("g", "oz", "ml", "cl", "dl")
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
    CASE: (
        "cases",
        1,
        "cases crate crates carton cartons box boxes sack sacks bag bags tray trays kiste kisten karton kartons säcke "
        "colis sac sacs caja cajas",
    ),
}
_SPELT = {word: unit for unit, (_, _, others) in _UNITS.items() for word in (unit, *spellings_of(others))}
_WITH_UNIT = r"^(.*\d)\s*([^\W\d_]+)\.?$"
_FRACTION = r"^(\d{1,2})[/⁄]([1-9]\d?)$"


def split_units(sheet: Sheet, heading: str) -> tuple[Sheet, pd.Series]:
    """The sheet with plain numbers under the heading, and the units that stood in those cells or in the heading."""
    texts = sheet.texts(heading)
    parts = texts.str.extract(_WITH_UNIT)
    units = parts[1].fillna("").map(plain).map(_SPELT).astype("str")
    numbers = texts.mask(units.notna(), parts[0])
    above, below = (column.astype(float) for _, column in numbers.str.extract(_FRACTION).items())
    numbers = numbers.mask(above.notna(), (above / below).map("{:e}".format))
    if not numbers.equals(texts):
        sheet = replace(sheet, cells=sheet.cells.assign(**{heading: numbers}))
    in_heading = next((_SPELT[word] for word in words_of(heading) if _SPELT.get(word, CASE) != CASE), None)
    return sheet, units.fillna(in_heading) if in_heading else units


def read_quantities(sheet: Sheet, heading: str, unit_heading: str | None) -> tuple[pd.Series, pd.Series]:
    """The numbers, and their units. Those in a column of their own count for cells that have none."""
    texts, (sheet, units) = sheet.texts(heading), split_units(sheet, heading)
    quantities = sheet.numbers(heading)
    impossible = (quantities < 0) | texts.str.contains("%")
    sheet.log.error(texts[impossible], "quantities are negative, or percentages. Correct them.", heading)
    if unit_heading:
        units = units.where(texts.str.match(_WITH_UNIT)).fillna(spelt_alike(sheet.texts(unit_heading))).fillna(units)
    return quantities.mask(impossible), units


def spelt_alike(units: pd.Series) -> pd.Series:
    """`Kilo` is `kg`. A unit that is not known stays, in lower case."""
    units = units.fillna("").map(lambda unit: _SPELT.get(plain(unit), unit.casefold())).astype("str")
    return units.mask(units == "")


def conversions(units: pd.Series, wanted: pd.Series) -> pd.Series:
    """How many of each `wanted` unit make one of the `units`; NaN where they are of different kinds."""

    def conversion(*names: str) -> float:
        (kind, size, _), (other_kind, other_size, _) = (_UNITS.get(name, (name, 1, "")) for name in names)
        return size / other_size if kind == other_kind else float("nan")

    return pd.Series(list(map(conversion, units.fillna(""), wanted.fillna(""))), units.index, float)

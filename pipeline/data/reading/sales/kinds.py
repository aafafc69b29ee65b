"""Exports that mix lines of sale with other rows, such as payments and categories, and say which is which."""

from functools import partial

from pipeline.data.reading.headings import plain, spellings_of, words_of
from pipeline.data.reading.sales import evidence, voids
from pipeline.data.reading.sales.columns import MADE, SalesColumns
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.tills import find_heading

_ITEM = spellings_of("item items product line_item menu_item sale_line article artikel produit producto articolo")
_SETTLEMENT = spellings_of("payment payments tender tax vat tip tips gratuity zahlung paiement pago pagamento")
_SUM = spellings_of("category subcategory group department total subtotal header order receipt warengruppe summe")
# These are part of the takings, but are no products.
_ADJUSTMENT = spellings_of("modifier modifiers option discount service_charge surcharge fee shipping rabatt remise")
_PASSED = "passed over rows that are not lines of sale."


def only_sale_lines(sheet: Sheet, columns: SalesColumns) -> Sheet:
    if columns.till and columns.till.only:
        return _as_till_says(sheet, columns.till.only)
    for heading in columns.spare(sheet):
        if heading not in MADE and (
            others := sheet.judged(("kinds", heading), partial(_others, sheet, heading, columns))
        ):
            sheet = _without(sheet, heading, others)
    return sheet


def _others(sheet: Sheet, heading: str, columns: SalesColumns) -> tuple[str, ...]:
    """The kinds of row that are no sales, if this column tells them."""
    said = set(map(plain, evidence.choices(sheet, heading)))
    if said.intersection(_ITEM):
        others = (*_SETTLEMENT, *_SUM, *(_ADJUSTMENT if "product" in columns.roles else ()))
    elif said.intersection(voids.SALE):  # beside `Sale`, `Order` and `Discount` may be kinds of sale
        others = _SETTLEMENT
    else:
        return ()
    # Under `Discount level`, `Item` and `Order` are both sales.
    about_rows = not set(words_of(heading)).intersection((*_SETTLEMENT, *_ADJUSTMENT))
    return others if said.intersection(others) and about_rows and evidence.share_filled(sheet, heading) > 0.9 else ()


def _as_till_says(sheet: Sheet, only: dict[str, list[str]]) -> Sheet:
    for wanted, kinds in only.items():
        if not (heading := find_heading(wanted, sheet.headings)):
            continue
        kept = sheet.texts(heading).isin(kinds)
        if sheet.anywhere(("lines of sale", heading), kept.any()):
            sheet.log.note(sheet.cells.loc[~kept, heading], _PASSED)
            sheet = sheet.only(kept.to_numpy())
    return sheet


def _without(sheet: Sheet, heading: str, others: tuple[str, ...]) -> Sheet:
    texts = sheet.texts(heading)
    kinds = list(texts.unique())
    passed = texts.isin([kind for kind in kinds if plain(kind) in others])
    unknown = [kind for kind in kinds if plain(kind) not in ("", *others, *_ITEM, *_ADJUSTMENT)]
    doubtful = texts.isin([kind for kind in unknown if not voids.is_understood(kind)])
    sheet.log.note(texts[passed], _PASSED)
    sheet.log.warn(texts[doubtful], "rows of an unknown kind were counted. Delete them if they are not sales.", heading)
    return sheet.only(~passed.to_numpy())

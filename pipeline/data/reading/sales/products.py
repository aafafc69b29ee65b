"""Which column names the product: not one of baskets, remarks or line numbers, whatever its heading."""

import numpy as np

from pipeline.data.reading.headings import plain, spelling
from pipeline.data.reading.sales import evidence, words
from pipeline.data.reading.sales.columns import SECTION, SalesColumns
from pipeline.data.reading.sheet import Sheet


def product_column(sheet: Sheet, usual: list[str], columns: SalesColumns) -> str | None:
    """`usual` are the headings that say so, best first."""
    spare = columns.spare(sheet)
    offered = [heading for heading in usual if not sheet.is_empty(heading)]
    offered += [heading for heading in spare if heading not in usual and _may_be_product(sheet, heading, columns)]
    if "date" not in columns.roles:
        # A report prints a code beside each name, and may be one of categories.
        offered.sort(key=lambda heading: evidence.holds_numbers(sheet, heading))
        labels = [] if offered or not _has_quantity(sheet) else [name for name in spare if _is_label(sheet, name)]
        return next(iter([*offered, *filter(words.names_a_group, spare), *labels]), None)
    fitting = [heading for heading in offered if not _gives_way(sheet, heading, offered)]
    for heading in fitting:
        if evidence.lists_baskets(sheet, heading, not _has_quantity(sheet) and _has_rows_within_days(sheet, columns)):
            advice = "To forecast each product, export the sales by item."
            sheet.log.notes.append(f"{sheet.name}: {heading!r} lists whole baskets, not products. {advice}")
            continue
        if words.is_an_id(heading) and (names := [name for name in fitting if not words.is_an_id(name)]):
            advice = f"To see their names instead, use --column product={names[0]!r}."
            sheet.log.notes.append(f"{sheet.name}: products go by their {heading!r}. {advice}")
        return heading
    return None if offered else _named_by_prices(sheet, columns)


def _has_quantity(sheet: Sheet) -> bool:
    return any(words.hints_at_quantity(heading) and plain(heading) != "sales" for heading in sheet.headings)


def _has_count_and_money(sheet: Sheet) -> bool:
    return any(map(words.says_count, sheet.headings)) and any(map(words.says_money, sheet.headings))


def _is_label(sheet: Sheet, heading: str) -> bool:
    """Whether a report's rows are named here, by words."""
    found = evidence.examples(sheet, heading)
    worded = sum(text[0].isalpha() for text in found) > len(found) / 2
    return worded and heading != SECTION and evidence.share_filled(sheet, heading) > 0.5


def _has_rows_within_days(sheet: Sheet, columns: SalesColumns) -> bool:
    timed = columns.of("time", "receipt") or evidence.has_clock(sheet, columns.roles["date"])
    return bool(timed or sheet.cells.duplicated(columns.of("date", "store")).any())


def _may_be_product(sheet: Sheet, heading: str, columns: SalesColumns) -> bool:
    """`Name` is a customer's as often as a product's, so it needs a quantity beside it, or no figure at all."""
    if not words.may_name_a_product(heading) or sheet.is_empty(heading) or evidence.holds_numbers(sheet, heading):
        return False
    if "date" not in columns.roles:
        return True
    measured = any(words.is_a_measure(other) or words.hints_at_money(other) for other in sheet.headings)
    return (
        (_has_quantity(sheet) or not measured or words.names_a_food(heading))
        and evidence.share_filled(sheet, heading) >= 0.5
        and (evidence.variety(sheet, heading) > 1 or _has_count_and_money(sheet))
        and _has_rows_within_days(sheet, columns)
    )


def _gives_way(sheet: Sheet, heading: str, offered: list[str]) -> bool:
    """An occasional description is a remark. A code gives way to the names if few have it, or if it numbers lines."""
    filled = evidence.share_filled(sheet, heading)
    if spelling(heading) == "description" and filled < 0.5:
        return True
    others = [name for name in offered if name != heading]
    if any(filled < 0.5 * evidence.share_filled(sheet, name) for name in others):
        return True
    names = [name for name in others if not evidence.holds_numbers(sheet, name)]
    if not (names and evidence.holds_numbers(sheet, heading)):
        return False
    cells = sheet.sample.cells
    codes, named = cells[heading].nunique(), cells[names[0]].nunique()
    return bool(2 * codes < named or (codes == len(cells) and 2 * named < codes))


def _named_by_prices(sheet: Sheet, columns: SalesColumns) -> str | None:
    """Under a heading in any language, the product is what a line's unit price goes with."""
    spare = columns.spare(sheet)
    counts, money, priced = (
        [name for name in spare if fits(name) and evidence.holds_numbers(sheet, name)]
        for fits in (words.hints_at_quantity, words.hints_at_money, words.is_a_price)
    )
    if not ((priced or money) and _has_rows_within_days(sheet, columns)):
        return None
    if counts and _has_quantity(sheet):
        with np.errstate(all="ignore"):
            pieces = 1 if priced else evidence.figures(sheet, counts[0])
            prices = evidence.figures(sheet, (priced or money)[0]) / pieces
        fitting = [heading for heading in spare if evidence.sets_the_price(sheet, heading, prices)]
    else:
        fitting = _priced_by_the_piece(sheet, spare, money[0]) if money else []
    return min(fitting, key=lambda heading: evidence.variety(sheet, heading), default=None)


def _priced_by_the_piece(sheet: Sheet, spare: list[str], amount: str) -> list[str]:
    """No heading says quantity, so the cells have to show the count as well."""
    names = [name for name in spare if not words.is_a_detail(name) and evidence.holds_recurring_names(sheet, name)]
    unknown = [name for name in spare if names and name != amount and words.could_be_sold(name)]
    counts = [name for name in unknown if not words.is_circumstance(name) and evidence.holds_small_counts(sheet, name)]
    return [name for name in names if any(evidence.counts_pieces(sheet, count, amount, name) for count in counts)]

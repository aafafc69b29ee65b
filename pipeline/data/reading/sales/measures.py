"""Which figure is the sales. Where there is none, lines are counted."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.header import is_unnamed
from pipeline.data.reading.headings import MONEY, QUANTITIES, TOTAL, VOCABULARIES, candidates, spelling
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.sales import evidence, wide, words
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sheet import Sheet

_CHOOSE = "Choose with --column sales=HEADING"
_MOST_FACTORS = 8
_FEWEST_ROWS = 20


def with_measure(sheet: Sheet, columns: SalesColumns) -> SalesColumns:
    if not columns.lacks("sales"):
        return columns
    layout = sheet.settings.reading.layout
    spare = [name for name in columns.spare(sheet) if not is_unnamed(name) and name not in columns.summed_over]
    figures = [heading for heading in spare if evidence.holds_numbers(sheet, heading)]
    numeric = [heading for heading in figures if words.could_be_sold(heading)]
    if layout != "days" and columns.lacks("product") and (names := wide.products_with_measures(numeric)):
        return wide.with_products(sheet, replace(columns, names=names), list(names))
    if layout == "wide":
        return wide.with_products(sheet, columns, wide.stated_products(numeric))
    if told := _told_by_till(sheet, columns):
        return columns.with_role("sales", told)
    if products := wide.found_products(sheet, columns, numeric):
        return wide.with_products(sheet, columns, products)
    if not any(map(words.is_a_measure, numeric)):
        # Empty sales may belong to days still to come, and text among them is for the parser to name.
        if unread := [name for name in candidates(spare, VOCABULARIES["sales"]["sales"]) if _is_usual(name)]:
            return columns.with_role("sales", unread[0])
        if layout == "lines":
            if numeric:
                message = f"each row counts as one sale, though {listing(numeric)} could hold the sales. {_CHOOSE}."
                sheet.log.warnings.append(Finding(sheet.name, f"{message} With no heading, it confirms the count."))
            return columns
    if chosen := _best(sheet, columns, numeric, figures):
        _check_against_rivals(sheet, columns, chosen, numeric)
        return columns if _is_only_a_price(sheet, columns, chosen) else columns.with_role("sales", chosen)
    return _unnamed(sheet, columns, [heading for heading in numeric if not TOTAL.match(heading)])


def _told_by_till(sheet: Sheet, columns: SalesColumns) -> str | None:
    if not (till := columns.till):
        return None
    quantity, money = till.heading("quantity", sheet.headings), till.heading("money", sheet.headings)
    return (quantity or money) if "product" in columns.roles else (money or quantity)


def _best(sheet: Sheet, columns: SalesColumns, numeric: list[str], figures: list[str]) -> str | None:
    """With products a quantity wins over money. Without, money does if it is net sales or the rows are a till's."""
    counts, money = _by_kind(sheet, columns, numeric, figures)
    by_quantity = "product" in columns.roles and bool(counts)
    usual = [heading for heading in numeric if _is_usual(heading)]
    own = next((heading for heading in numeric if spelling(heading) == "sales"), None)
    if own and not (by_quantity and own in money):
        if others := [heading for heading in usual if heading != own]:
            message = f"{listing([own, *others])} could each be the sales. The first was taken. {_CHOOSE}."
            sheet.log.warnings.append(Finding(sheet.name, message))
        return own
    counts, money = _best_named(counts, QUANTITIES), _best_named(money, MONEY)
    if by_quantity:
        rivals = counts
    else:
        rivals = [heading for heading in (*counts, *money) if heading in usual] or [*counts, *money]
        if any(name in money for name in rivals) and (
            columns.timed or columns.is_report or words.tier(money[0], MONEY) == 0
        ):
            rivals = money
    cells = sheet.cells[rivals].astype(object) if len(rivals) > 1 else None
    if cells is not None and not all(cells[heading].equals(cells[rivals[0]]) for heading in rivals[1:]):
        raise _question(sheet, columns, rivals)
    return rivals[0] if rivals else None


def _is_only_a_price(sheet: Sheet, columns: SalesColumns, heading: str) -> bool:
    """Where each line is one item at its price, the number of lines is the quantity."""
    lines = columns.timed and "product" in columns.roles and words.hints_at_money(heading) and not _is_usual(heading)
    return lines and evidence.is_price_of_one(sheet, heading, columns.roles["product"])


def _is_usual(heading: str) -> bool:
    """Whether the heading means sales wherever it stands, which `Net` and `Money` do not."""
    return words.tier(heading, QUANTITIES) in (0, 1) or words.tier(heading, MONEY) in (0, 1, 3)


def _best_named(headings: list[str], tiers: tuple[tuple[str, ...], ...]) -> list[str]:
    ranks = {name: len(tiers) if (rank := words.tier(name, tiers)) is None else rank for name in headings}
    return [heading for heading in headings if ranks[heading] == min(ranks.values())]


def _by_kind(
    sheet: Sheet, columns: SalesColumns, numeric: list[str], figures: list[str]
) -> tuple[list[str], list[str]]:
    """The columns of counts and of money: by their headings, and by their cells where those leave it open."""
    counts = [name for name in numeric if words.says_count(name)]
    money = [name for name in numeric if words.says_money(name)]
    undecided = [name for name in numeric if name not in (*counts, *money)]
    count, amount = _factors(sheet, figures) if undecided and len(numeric) > 1 else (None, None)
    if not (count or counts) and "product" in columns.roles:
        count, amount = _priced_count(sheet, numeric, columns.roles["product"])
    whole = bool(undecided) and any(evidence.is_whole(sheet, heading) for heading in counts)
    for heading in undecided:
        if heading in (count, amount):
            (counts if heading == count else money).append(heading)
        elif spelling(heading) in words.EITHER:
            paid = evidence.shows_currency(sheet, heading) or (whole and not evidence.is_whole(sheet, heading))
            (money if paid or not words.hints_at_quantity(heading) else counts).append(heading)
    return counts, money


def _factors(sheet: Sheet, figures: list[str]) -> tuple[str | None, str | None]:
    """The count and the amount, if one column is another times a price."""
    if not 3 <= len(figures) <= _MOST_FACTORS:
        return None, None
    values = {heading: evidence.figures(sheet, heading) for heading in figures}
    for count, price, amount in permutations(figures, 3):
        priced = not words.could_be_sold(price) or np.nansum(values[price]) > np.nansum(values[count])
        possible = priced and words.could_be_sold(count) and words.could_be_sold(amount)
        if possible and evidence.is_product_of(values[amount], values[count], values[price]):
            return count, amount
    return None, None


def _priced_count(sheet: Sheet, numeric: list[str], product: str) -> tuple[str | None, str | None]:
    """The count and the amount, if one divided by the other is each product's price."""
    for count, amount in permutations(numeric[:_MOST_FACTORS], 2):
        possible = words.hints_at_money(amount) and not words.says_money(count) and not words.is_circumstance(count)
        small = possible and evidence.holds_small_counts(sheet, count)
        if small and evidence.counts_pieces(sheet, count, amount, product):
            return count, amount
    return None, None


def _check_against_rivals(sheet: Sheet, columns: SalesColumns, chosen: str, numeric: list[str]) -> None:
    """Asks if a heading that only hints at sales stands beside `Actual`, or if a count is the size of a pack."""
    others = [heading for heading in numeric if heading != chosen]
    rivals = [] if words.is_a_measure(chosen) else list(filter(words.is_the_actual, others))
    product, counts = columns.roles.get("product"), sheet.sample.cells[chosen]
    telling = others and words.says_count(chosen) and len(counts) >= _FEWEST_ROWS and counts.nunique() > 1
    if product and telling and evidence.goes_with(sheet, chosen, product):
        varied = [name for name in others if not evidence.goes_with(sheet, name, product)]
        rivals += [name for name in varied if not words.hints_at_money(name) and evidence.is_whole(sheet, name)]
    if rivals:
        raise _question(sheet, columns, [*rivals, chosen])


def _unnamed(sheet: Sheet, columns: SalesColumns, numeric: list[str]) -> SalesColumns:
    """No heading says sales."""
    if not numeric:
        return columns
    if len(tenders := list(filter(words.is_a_tender, numeric))) > 1:
        message = f"no column has the sales, so {listing(tenders)} were added up."
        if others := [name for name in numeric if name not in tenders and not words.is_circumstance(name)]:
            remedy = f"If {listing(others)} should count too, add a column 'Total'."
            sheet.log.warnings.append(Finding(sheet.name, f"{message} {remedy}"))
        else:
            sheet.log.notes.append(f"{sheet.name}: {message}")
        return replace(columns, tenders=tenders)
    lines = bool(columns.of("time", "receipt"))
    if len(numeric) == 1 and not lines and sheet.cells[numeric[0]].nunique() > 2:
        message = f"no heading says sales, so the only column of numbers was taken. {_CHOOSE} to confirm it."
        sheet.log.warnings.append(Finding(sheet.name, message, numeric[0]))
        return columns.with_role("sales", numeric[0])
    raise _question(sheet, columns, numeric)


def _question(sheet: Sheet, columns: SalesColumns, rivals: list[str]) -> Unreadable:
    """Offers only the remedies that could be right for this sheet."""
    remedies = [_CHOOSE]
    named = [heading for heading in rivals if words.is_a_measure(heading) or words.is_rival(heading)]
    products = wide.stated_products(rivals)
    if "product" not in columns.roles and len(products) > 1 and not set(products).intersection(named):
        remedies.append(f"set reading.layout=wide if {listing(products)} are products")
    if columns.timed and not named:
        remedies.append("use --column sales= to count each row as one sale")
    each = "each " * (len(rivals) > 1)
    return Unreadable(sheet.name, f"{listing(rivals)} could {each}be the sales. {'; or '.join(remedies)}.")

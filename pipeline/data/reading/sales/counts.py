"""Money never stands in for a count unremarked: not where the count has a unit, nor where a file lacks it."""

from dataclasses import dataclass, replace
from itertools import permutations

import pandas as pd

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.cells import distinct, tidy
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.sales import evidence, words
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sheet import Sheet

_WITH_UNIT = r"^(?:[x×] ?)?(?P<number>-?\d[\d.,]*) ?(?P<unit>[^\W\d]{1,10}|×|)\.?$"


@dataclass(frozen=True)
class Measure:
    """The heading of a sheet's sales, if it has one, what they are known to be, and the headings that went unused."""

    heading: str | None
    is_count: bool
    is_money: bool
    unused: list[str]


def without_units(sheet: Sheet, columns: SalesColumns) -> Sheet:
    """`2 pcs` and `2x` are 2, unless a product comes in several units, as in grams and kilograms."""
    headings = columns.of("sales") or [name for name in columns.spare(sheet) if words.says_count(name)]
    if not headings or sheet.judged("plain", lambda: any(sheet.sample.numeric_share(name) == 1 for name in headings)):
        return sheet
    heading = headings[0]
    codes, texts = distinct(sheet.cells[heading])
    parts = tidy(texts).str.extract(_WITH_UNIT)
    units = parts["unit"].str.lower().str.replace(r"(?<=..)s$", "", regex=True).replace("", None)
    if not (parts["number"].notna() & (parts["number"] != texts.str.strip())).any():
        return sheet
    series = sheet.cells[columns.of("product")].assign(**{"(unit)": units.to_numpy()[codes], "(all)": 0})
    if series.groupby(["(all)", *columns.of("product")], observed=True)["(unit)"].nunique().max() > 1:
        return sheet
    # A stray `12o` among plain numbers is a slip of the hand, for the parser to name.
    if sheet.sample.numeric_share(heading) > 0.9:
        return sheet
    sheet.log.agreement.needs_whole("its quantities have units")
    sheet.log.notes.append(f"{sheet.name}: the numbers under {heading!r} were read without their units.")
    numbers = pd.Categorical(parts["number"].fillna(texts)).take(codes)
    return replace(sheet, cells=sheet.cells.assign(**{heading: numbers}))


def check_none_is_lost(sheet: Sheet, columns: SalesColumns) -> None:
    """For a sheet whose sales were not named by the user or by a till."""
    chosen = columns.roles.get("sales")
    if "sales" in sheet.settings.reading.columns or columns.till or columns.products or columns.tenders:
        return
    if chosen and (words.says_count(chosen) or not words.hints_at_money(chosen)):
        return
    spare = columns.spare(sheet)
    counts = list(filter(words.says_count, spare))
    for heading in filter(words.is_a_measure, counts if "product" in columns.roles else []):
        worded = [text for text in evidence.examples(sheet, heading) if any(map(str.isdigit, text))]
        other = f"use --column sales={chosen!r}" if chosen else "use --column sales= to count lines"
        if worded and not evidence.holds_numbers(sheet, heading):
            message = f"quantities such as {listing(worded, 3)} cannot be read. Write plain numbers of one unit"
            raise Unreadable(sheet.name, f"{message}, or {other}.", heading)
        if chosen and sheet.is_empty(heading):
            message = f"the quantity is empty, so {chosen!r} was taken for the sales. To confirm that, {other}."
            sheet.log.warnings.append(Finding(sheet.name, message, heading))
    if chosen and words.says_money(chosen) and "product" in columns.roles:
        unknown = [name for name in spare if words.could_be_sold(name) and not words.is_circumstance(name)]
        if found := [name for name in unknown if evidence.holds_small_counts(sheet, name)]:
            message = f"{chosen!r} was taken for the sales, though {listing(found)} may count the pieces."
            sheet.log.warnings.append(Finding(sheet.name, f"{message} Choose with --column sales=HEADING."))


def measure_of(sheet: Sheet, columns: SalesColumns) -> Measure:
    heading = columns.roles.get("sales")
    is_count = words.says_count(heading) if heading else not columns.measures
    is_money = words.says_money(heading) if heading else bool(columns.tenders)
    return Measure(heading, is_count, is_money, columns.spare(sheet))


def check_alike(measures: dict[str, Measure]) -> None:
    """Refuses to join one sheet's counts with another's money."""
    for (name, measure), (other, rival) in permutations(measures.items(), 2):
        shared = rival.heading in measure.unused
        if measure.is_count and not rival.is_count and (rival.is_money or shared):
            own = repr(measure.heading) if measure.heading else "its lines"
            message = f"its sales are {rival.heading or 'money'!r}, but {name} counts pieces, by {own}."
            remedy = f", or use --column sales={rival.heading!r} for all" if shared else ""
            raise Unreadable(other, f"{message} Export it again with quantities{remedy}.")

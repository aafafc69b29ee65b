"""Which columns of a sales sheet hold what."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.cells import as_text
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.header import is_unnamed
from pipeline.data.reading.headings import (
    TOTAL,
    VOCABULARIES,
    assign_roles,
    candidates,
    could_be_a_product,
    could_be_sold,
    plain,
)
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.sheet import Sheet

_VOCABULARY = VOCABULARIES["sales"]
_CHOOSE = "Choose with --column sales=HEADING"


@dataclass(frozen=True)
class SalesColumns:
    """Headings by role and by `known_ahead` name. A wide sheet has `products` instead of a sales column."""

    roles: dict[str, str]
    known: dict[str, str]
    products: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[str]:
        return [*self.roles.values(), *self.known.values(), *self.products]


def named_columns(sheet: Sheet, known_ahead: Sequence[str]) -> SalesColumns:
    """What the settings and the headings alone tell. An empty heading in the settings switches a role off."""
    settings = sheet.settings
    if taken := [name for name in settings.known_ahead if name in _VOCABULARY]:
        raise Unreadable(sheet.name, f"known_ahead cannot name {listing(taken)}. List only further columns there.")
    given: dict[str, str] = {
        role: heading and _find(sheet, heading, f"--column {role}")
        for role, heading in settings.reading.columns.items()
    }
    present = [name for name in known_ahead if name in settings.known_ahead or _alike(sheet, name)]
    known = {name: _find(sheet, name, "known_ahead") for name in present}
    # Ids that are empty throughout tell nothing apart, whereas empty sales may belong to days still to come.
    optional = [
        heading for role in ("time", "store", "product") for heading in candidates(sheet.headings, _VOCABULARY[role])
    ]
    barred = [*known.values(), *filter(sheet.is_empty, optional)]
    roles = assign_roles([heading for heading in sheet.headings if heading not in barred], _VOCABULARY, given)
    roles = {role: heading for role, heading in roles.items() if heading}
    spare = [heading for heading in sheet.headings if heading not in (*roles.values(), *known.values())]
    if "date" not in roles:
        dated = [heading for heading in [*spare, roles.get("time")] if heading and _holds_dates(sheet, heading)]
        if len(dated) == 1 and not looks_like_date(dated[0]):
            roles = {"date": dated[0]} | {role: heading for role, heading in roles.items() if heading != dated[0]}
    return SalesColumns(roles, known)


def no_date_column(sheet: Sheet) -> Unreadable:
    return Unreadable(
        sheet.name,
        f"there is no date column among {listing(sheet.headings)}. A report that sums up one period cannot be used: "
        "export the till's transactions, or sales by day, with a header row and a date on every row. "
        "If a column does hold the dates, name it with --column date=HEADING.",
    )


def with_sales_settled(sheet: Sheet, columns: SalesColumns) -> SalesColumns:
    """Settles where the sales are: in one column, in one for each product, or nowhere, so that lines are counted."""
    reading, roles = sheet.settings.reading, columns.roles
    if "sales" in reading.columns:
        return columns
    spare = [heading for heading in sheet.headings if heading not in columns.used and not is_unnamed(heading)]
    others = {role: heading for role, heading in roles.items() if role != "sales"}
    if reading.layout == "wide":
        parts = [heading for heading in sheet.headings if heading in (*spare, roles.get("sales"))]
        return _wide(
            sheet, others, columns, [heading for heading in _numeric(sheet, parts) if not TOTAL.match(heading)]
        )
    if "sales" in roles:
        if "product" not in roles and TOTAL.match(roles["sales"]):
            parts = _numeric(sheet, spare)
            if len(parts) > 1 and all(map(could_be_a_product, parts)) and _adds_up(sheet, parts, roles["sales"]):
                return _wide(sheet, others, columns, parts)
        _check_rivals(sheet, roles["sales"], _numeric(sheet, candidates(spare, _VOCABULARY["sales"])))
        return columns
    numeric = [heading for heading in _numeric(sheet, spare) if not TOTAL.match(heading)]
    if not numeric or reading.layout == "lines":
        return columns
    lines = "time" in roles or "receipt" in roles
    if len(numeric) > 1 and "product" not in roles and not reading.layout and all(map(could_be_a_product, numeric)):
        return _wide(sheet, others, columns, numeric)
    if len(numeric) == 1 and not lines and sheet.cells[numeric[0]].nunique() > 2:
        message = f"no heading says sales, so the only column of numbers was taken. {_CHOOSE} to confirm it."
        sheet.log.warnings.append(Finding(sheet.name, message, numeric[0]))
        return SalesColumns(roles | {"sales": numeric[0]}, columns.known)
    raise Unreadable(
        sheet.name,
        f"no heading says sales, and {listing(numeric)} could hold them. {_CHOOSE}; or set reading.layout=wide if "
        "each column is a product, or reading.layout=lines to count each row as one sale.",
    )


def _wide(sheet: Sheet, roles: dict[str, str], columns: SalesColumns, products: list[str]) -> SalesColumns:
    if "product" in roles or not products:
        raise Unreadable(sheet.name, "a wide sheet has a column of numbers for each product, and no product column.")
    sheet.log.notes.append(f"{sheet.name}: read as a column for each product: {listing(products)}. Else: {_CHOOSE}.")
    return SalesColumns(roles, columns.known, products)


def _check_rivals(sheet: Sheet, chosen: str, rivals: list[str]) -> None:
    if not rivals:
        return
    message = f"{listing([chosen, *rivals])} could each be the sales."
    if plain(chosen) != "sales":
        raise Unreadable(sheet.name, f"{message} {_CHOOSE}.")
    sheet.log.warnings.append(Finding(sheet.name, f"{message} The first was taken. {_CHOOSE}."))


def _numeric(sheet: Sheet, headings: list[str]) -> list[str]:
    return [heading for heading in headings if could_be_sold(heading) and sheet.numeric_share(heading) >= 0.5]


def _adds_up(sheet: Sheet, parts: list[str], total: str) -> bool:
    trial = sheet.on_trial()
    summed = np.nansum([trial.numbers(heading) for heading in parts], axis=0)
    return bool(np.isclose(summed, trial.numbers(total).fillna(0), rtol=0.01).mean() > 0.8)


def _holds_dates(sheet: Sheet, heading: str) -> bool:
    return sheet.cells[heading].head(20).astype(object).map(as_text).map(looks_like_date).mean() > 0.7


def _alike(sheet: Sheet, wanted: str) -> list[str]:
    return [heading for heading in sheet.headings if plain(heading) == plain(wanted)]


def _find(sheet: Sheet, wanted: str, setting: str) -> str:
    if wanted in sheet.headings:
        return wanted
    if len(alike := _alike(sheet, wanted)) == 1:
        return alike[0]
    nearest = difflib.get_close_matches(wanted, sheet.headings, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else "Add the column, or change the setting."
    raise Unreadable(sheet.name, f"{setting} names {wanted!r}, but the columns are {listing(sheet.headings)}. {hint}")

"""Which columns say when, where and what. The settings decide, then a known till, then headings that the cells fit."""

import difflib
from collections.abc import Callable, Iterable
from dataclasses import replace

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.headings import TOTAL, VOCABULARIES, candidates, plain, spellings_of, words_of
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.sales import evidence, words
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sales.further import FurtherColumns
from pipeline.data.reading.sales.products import product_column
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.tills import Export

_VOCABULARY = VOCABULARIES["sales"]
_OF_THE_SALE = spellings_of("sale sales sold order ordered transaction purchase created opened visit business")


def named_columns(sheet: Sheet, further: FurtherColumns, till: Export | None) -> SalesColumns:
    """All roles but the sales. An empty heading in the settings or in a till's description switches a role off."""
    settings = sheet.settings
    if both := [name for name in settings.past_only if plain(name) in map(plain, settings.known_ahead)]:
        remedy = "Keep it in known_ahead only if you know its coming values."
        raise Unreadable(sheet.name, f"known_ahead and past_only both name {listing(both)}. {remedy}")
    stated: dict[str, str] = {str(role): heading for role, heading in settings.reading.columns.items()}
    columns = SalesColumns(
        roles={role: find(sheet, heading, f"--column {role}") for role, heading in stated.items() if heading},
        known=_further_headings(sheet, "known_ahead", further.known_ahead, settings.known_ahead),
        past=_further_headings(sheet, "past_only", further.past_only, settings.past_only),
        barred=frozenset(
            role for role, heading in (*(till.columns.items() if till else ()), *stated.items()) if not heading
        ),
        till=till,
    )
    for role, choose in _CHOICES.items():
        if columns.lacks(role):
            spare = columns.spare(sheet)
            told = till.heading(role, spare) if till else None
            usual = [*([told] if told else []), *candidates(spare, _VOCABULARY[role])]
            usual = [heading for heading in dict.fromkeys(usual) if not _is_figure(sheet, heading, role, columns)]
            columns = columns.with_role(role, choose(sheet, usual, columns))
    clock = any(evidence.has_clock(sheet, heading) for heading in columns.of("date"))
    return replace(columns, timed=clock or bool(columns.of("time", "receipt")))


def _further_headings(sheet: Sheet, setting: str, wanted: list[str], required: tuple[str, ...]) -> dict[str, str]:
    if taken := [name for name in required if name in _VOCABULARY]:
        raise Unreadable(sheet.name, f"{setting} cannot name {listing(taken)}. List only further columns there.")
    return {name: find(sheet, name, setting) for name in wanted if name in required or _alike(sheet, name)}


def _is_figure(sheet: Sheet, heading: str, role: str, columns: SalesColumns) -> bool:
    """In a wide sheet, `Shop` may head what the shop sold."""
    labelling = role in ("store", "product") and "date" in columns.roles and not words.is_an_id(heading)
    measured = any(words.is_a_measure(other) and not TOTAL.match(other) for other in sheet.headings)
    return labelling and not measured and evidence.holds_figures_of_days(sheet, heading, columns.roles["date"])


def _first(headings: Iterable[str]) -> str | None:
    return next(iter(headings), None)


def _date(sheet: Sheet, usual: list[str], columns: SalesColumns) -> str | None:
    """A usual heading above something else, such as weekdays, gives way to any column of dates."""
    if chosen := _first(heading for heading in usual if evidence.could_hold_dates(sheet, heading)):
        return chosen
    spare = [heading for heading in columns.spare(sheet) if not looks_like_date(heading)]
    dated = [heading for heading in spare if evidence.holds_dates(sheet, heading)]
    if len(dated) < 2:
        return _first([*dated, *usual])
    chosen = min(dated, key=lambda heading: not set(words_of(heading)).intersection(_OF_THE_SALE))
    message = f"{listing(dated)} hold dates, and {chosen!r} was taken. Choose with --column date=HEADING."
    sheet.log.warnings.append(Finding(sheet.name, message))
    return chosen


def _time(sheet: Sheet, usual: list[str], columns: SalesColumns) -> str | None:
    stamps = candidates(columns.spare(sheet), ("datetime", "timestamp")) if "date" in columns.roles else []
    return _first(heading for heading in (*usual, *stamps) if evidence.holds_times(sheet, heading))


def _store(sheet: Sheet, usual: list[str], columns: SalesColumns) -> str | None:
    if chosen := _first(heading for heading in usual if not sheet.is_empty(heading)):
        return chosen
    hinted = filter(words.names_a_store, columns.spare(sheet))
    return _first(heading for heading in hinted if _is_label(sheet, heading) and evidence.variety(sheet, heading) > 1)


def _is_label(sheet: Sheet, heading: str) -> bool:
    return words.is_an_id(heading) or not evidence.holds_numbers(sheet, heading)


def _by_heading(sheet: Sheet, usual: list[str], columns: SalesColumns) -> str | None:
    return _first(usual)


_CHOICES: dict[str, Callable[[Sheet, list[str], SalesColumns], str | None]] = {
    "date": _date,
    "time": _time,
    "store": _store,
    "receipt": _by_heading,
    "sold_out_at": _by_heading,
    "product": product_column,
}


def _alike(sheet: Sheet, wanted: str) -> list[str]:
    return [heading for heading in sheet.headings if plain(heading) == plain(wanted)]


def find(sheet: Sheet, wanted: str, setting: str) -> str:
    if wanted in sheet.headings:
        return wanted
    if len(alike := _alike(sheet, wanted)) == 1:
        return alike[0]
    nearest = difflib.get_close_matches(wanted, sheet.headings, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else "Add the column, or change the setting."
    raise Unreadable(sheet.name, f"{setting} names {wanted!r}, but the columns are {listing(sheet.headings)}. {hint}")

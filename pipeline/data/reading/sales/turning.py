"""Reports that are printed the other way round: a column for each day, or a row for each measure."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading.cells import as_text, is_blank, is_figure
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.header import data_rows, is_unnamed
from pipeline.data.reading.headings import MONEY, TOTAL, VOCABULARIES, candidates, plain
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.partial_dates import is_run_of_days, parse_partial
from pipeline.data.reading.sales import dating, evidence, titles, totals, words
from pipeline.data.reading.sales.columns import DATE, SalesColumns
from pipeline.data.reading.sales.roles import find
from pipeline.data.reading.sheet import Sheet, joined

_VOCABULARY = VOCABULARIES["sales"]


def upright(sheets: list[Sheet]) -> list[Sheet]:
    """The sheets with a row for each figure. Reports that had different days as headings may then have one form."""
    return joined([turned for sheet in sheets for turned in _upright(sheet)])


def _upright(sheet: Sheet) -> list[Sheet]:
    """Files are turned one by one, since `Mar 13` may be in any year."""
    if sheet.settings.reading.columns.get("date") or _has_dated_rows(sheet):
        return [sheet]
    days = _day_headings(sheet)
    if not days and not _is_summary(sheet):
        return [sheet]
    files = sheet.numbered_files()
    turned = []
    for file in pd.unique(files):
        with sheet.log.attempt():
            part = sheet.only(files == file)
            if days:
                turned += [_days_into_rows(block, file, its_days) for block, its_days in _blocks(part, days)]
            else:
                turned.append(_summary_into_row(part, file))
    return turned


def _blocks(sheet: Sheet, days: list[str]) -> list[tuple[Sheet, list[str]]]:
    """A row of further days, such as the next week's, heads a block of its own. Gives each with its days."""
    first = sheet.texts(days[0])
    dated = [text for text in first.unique() if (not is_figure(text) and parse_partial(text)) or looks_like_date(text)]
    heads = np.flatnonzero(first.isin(dated))
    if not len(heads):
        return [(sheet, days)]
    blocks = []
    for head, end in zip([-1, *heads], [*heads, len(first)], strict=True):
        texts = days if head < 0 else [as_text(cell).strip() for cell in sheet.cells[days].iloc[head]]
        names = {old: new for old, new in zip(days, texts, strict=True) if new}
        if len(set(names.values())) < len(names):
            place = sheet.cells.index[head] % ROWS_PER_FILE
            raise Unreadable(sheet.name, f"row {place} names a day twice. Correct its dates.")
        cells = sheet.cells.iloc[head + 1 : end].drop(columns=[day for day in days if day not in names])
        if not is_blank(cells[list(names)].astype(object).stack()).all():
            blocks.append((replace(sheet, cells=cells.rename(columns=names)), list(names.values())))
    return blocks or [(sheet, days)]


def _has_dated_rows(sheet: Sheet) -> bool:
    named = candidates(sheet.headings, _VOCABULARY["date"])
    return any(evidence.could_hold_dates(sheet, heading) for heading in named) or any(
        evidence.holds_dates(sheet, heading) for heading in sheet.headings[:3]
    )


def _day_headings(sheet: Sheet) -> list[str]:
    full = [heading for heading in sheet.headings if looks_like_date(heading) and len(titles.days_in(heading)) < 2]
    partial = [heading for heading in sheet.headings if parse_partial(heading)]
    if len(full) >= 2:
        return full
    spelt = [heading for heading in partial if not is_figure(heading)]
    return partial if len(spelt) >= 2 or is_run_of_days(sheet.headings) else []


def _measure_among(sheet: Sheet, labels: list[str]) -> str | None:
    """Of the labels of rows such as `Gross sales`, `Tips` and `Net sales`, the one that is the sales."""
    stated = sheet.settings.reading.columns.get("sales")
    if stated and (alike := [label for label in labels if plain(label) == plain(stated)]):
        return alike[0]
    measures = [label for label in labels if words.is_a_measure(label) and not TOTAL.match(label)]
    if candidates(sheet.headings, _VOCABULARY["product"]):
        measures = [label for label in measures if words.hints_at_quantity(label)] or measures
    # Gross sales come before such words as "Amount", which in a summary may be of anything.
    ranks = {0: 0, 2: 1, 3: 2, 1: 3, 4: 4, None: 5}
    return min(measures, key=lambda label: ranks[words.tier(label, MONEY)], default=None)


def _days_into_rows(sheet: Sheet, file: int, days: list[str]) -> Sheet:
    others = [heading for heading in sheet.headings if heading not in days]
    stated = sheet.settings.reading.columns
    ids = {}
    for role in "store", "product":
        wanted = [find(sheet, name, f"--column {role}") for key, name in stated.items() if key == role and name]
        if found := wanted or candidates(others, _VOCABULARY[role]):
            ids[role] = found[0]
    labels = [
        name
        for name in others
        if name in ids.values() or not (evidence.holds_numbers(sheet, name) or sheet.is_empty(name))
    ]
    sheet, past_only = _split_off_past_only(sheet, labels, ids, days)
    sheet, labels, measure = _rows_of_the_measure(sheet, labels, ids)
    if labels and not ids and (measure == "sales" or evidence.variety(sheet, labels[-1]) > 1):
        ids = {"product": labels[-1]}
    if ids:
        columns = SalesColumns(ids, {}, products=days)
        sheet, printed = totals.split_off(sheet, columns)
        sheet = data_rows(sheet, list(ids.values())[-1], dated=False)
        sheet, printed = totals.split_off_by_sums(sheet, printed, columns)
        totals.check_columns(sheet, printed, columns)
    for heading in filter(TOTAL.match, others):
        totals.check_rows(sheet, days, heading)
    dates = days if looks_like_date(days[0]) else dating.full_dates(sheet, file, days, others)
    cells = sheet.cells[labels + days].astype(object)
    long = cells.melt(labels, var_name=DATE, value_name="(figure)", ignore_index=False)
    for name, figures in past_only.items():
        long[name] = long.merge(figures, how="left", on=list(figures.columns[:-1]))[name].fillna("").to_numpy()
    long[DATE] = long[DATE].map(dict(zip(days, dates, strict=True)))
    long = long[~is_blank(long["(figure)"]) & (long[DATE] != "")].sort_index(kind="stable")
    if long.empty:
        raise Unreadable(sheet.name, "the columns of the days are empty. Fill in the sales.")
    names = {DATE: "date", "(figure)": measure}
    if "product" in ids and not (stated.get("product") or candidates(labels, _VOCABULARY["product"])):
        names[ids["product"]] = "product"
    return replace(sheet, cells=long.rename(columns=names), turned=True)


def _split_off_past_only(
    sheet: Sheet, labels: list[str], ids: dict[str, str], days: list[str]
) -> tuple[Sheet, dict[str, pd.DataFrame]]:
    """The sheet without rows such as `Guests`, and their figures by the ids that they state and by day."""
    found = {}
    for name, heading in product(sheet.settings.past_only, labels):
        rows = (sheet.texts(heading).map(plain) == plain(name)).to_numpy()
        if rows.any():
            keys = [key for key in ids.values() if key != heading and (sheet.texts(key)[rows] != "").all()]
            cells = sheet.cells.loc[rows, keys + days].astype(object).drop_duplicates()
            if len(cells) > (len(cells[keys].drop_duplicates()) if keys else 1):
                raise Unreadable(sheet.name, f"several rows give different figures for {name!r}. Keep one a store.")
            found[name], sheet = cells.melt(keys, var_name=DATE, value_name=name), sheet.only(~rows)
    return sheet, found


def _rows_of_the_measure(sheet: Sheet, labels: list[str], ids: dict[str, str]) -> tuple[Sheet, list[str], str]:
    """Where a column names measures, keeps the rows of one. Gives those, the other labels, and the measure's name."""
    for heading in labels:
        texts = sheet.texts(heading)
        if heading not in ids.values() and (measure := _measure_among(sheet, list(texts.unique()))):
            rows = (texts == measure).to_numpy()
            if len(labels) == 1:  # later blocks may print the same label again
                rows = rows & (rows.cumsum() == 1)
            return sheet.only(rows), [label for label in labels if label != heading], measure
    return sheet, labels, "sales"


def _labelled_figures(sheet: Sheet, file: int) -> dict[str, tuple[int, str]]:
    """For each label that starts a line, its place and the amount beside it."""
    body = sheet.cells[sheet.numbered_files() == file].astype(object)
    header = file * ROWS_PER_FILE + len(sheet.titles.get(file, [])) + 1
    lines = [
        *enumerate(sheet.titles.get(file, []), file * ROWS_PER_FILE + 1),
        (header, sheet.headings),
        *zip(body.index, ([str(cell).strip() for cell in row] for row in body.to_numpy()), strict=True),
    ]
    found: dict[str, tuple[int, str]] = {}
    for place, line in lines:
        label, *rest = [cell for cell in line if cell and not is_unnamed(cell)] or [""]
        amounts = [cell for cell in rest if is_figure(cell) and "%" not in cell]
        if amounts:
            found.setdefault(label.rstrip(":"), (place, max(amounts, key=lambda cell: not cell.isdecimal())))
    return found


def _is_summary(sheet: Sheet) -> bool:
    """A day's takings as a list of labels and amounts, which names no products."""
    if not sheet.titles or candidates(sheet.headings, (*_VOCABULARY["product"], "name")):
        return False
    first = sheet.sample.texts(sheet.headings[0])
    labels = [label.rstrip(":") for label in (sheet.headings[0], *first.unique())]
    worded = [label for label in labels if words.tier(label, MONEY) is not None and not TOTAL.match(label)]
    figures = _labelled_figures(sheet, sheet.numbered_files()[0]) if worded else {}
    return any(label in figures for label in worded)


def _summary_into_row(sheet: Sheet, file: int) -> Sheet:
    found = _labelled_figures(sheet, file)
    measure = _measure_among(sheet, list(found))
    if measure is None:
        raise Unreadable(sheet.name, "no line of this summary gives the net or gross sales. Export it again.")
    place, amount = found[measure]
    # The dates may stand below what was taken for the header.
    lines = [*sheet.titles[file], sheet.headings, *sheet.cells.astype(str).to_numpy().tolist()]
    filled = [[cell for cell in line if cell.strip() and not is_unnamed(cell)] for line in lines]
    above = [line for line in filled if not any(is_figure(cell) and not looks_like_date(cell) for cell in line)]
    past_only = set(map(plain, sheet.settings.past_only))
    row = {label: figure for label, (_, figure) in found.items() if plain(label) in past_only} | {measure: amount}
    return replace(sheet, cells=pd.DataFrame([row], [place], dtype=object), titles={file: above}, turned=True)

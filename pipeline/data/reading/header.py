"""Telling the table from what surrounds it: titles above, totals and footers below."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.data.findings import listing
from pipeline.data.reading.cells import as_text, blank_rows, is_blank, is_figure, is_typed, matches, tidy
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.headings import TOTAL, VOCABULARIES, spelling
from pipeline.data.reading.log import NoRows, Unreadable
from pipeline.data.reading.partial_dates import is_run_of_days
from pipeline.data.reading.sheet import Sheet

HEADER_WITHIN = 60
_NO_HEADING = re.compile(r"(Unnamed: \d+|__index_level_\d+__)?")
_MEASURES = frozenset(VOCABULARIES["sales"]["sales"])
_UNNAMED = "(column {})"


def find_header(rows: Sequence[Sequence[str]], known: frozenset[str]) -> tuple[int, tuple[int, int]]:
    """The position of the header among the first rows, and its merit: the headings it has in `known`, and in all."""

    def merit(row: Sequence[str]) -> tuple[int, int]:
        filled = [cell for cell in row if cell.strip()]
        recognised = {spelling(cell) for cell in filled if len(cell) < 100} & known
        # A block of payments has many words for money, but the table has a word for each of its roles.
        roles = len(recognised - _MEASURES) + bool(recognised & _MEASURES)
        if is_run_of_days(filled):
            return roles + 2, len(filled)
        # A date or an amount makes it a row of data, or a line such as "Net sales, $410.00".
        data = recognised and (sum(map(looks_like_date, filled)) == 1 or any(map(_is_amount, filled)))
        return 0 if data else roles, len(filled)

    merits = [merit(row) for row in rows[:HEADER_WITHIN]] or [(0, 0)]
    widest = max(filled for _, filled in merits)
    # A line such as "Store: north" above a wide table is no header, however familiar its word.
    merits = [(0 if found == 1 and filled <= 2 < widest - 1 else found, filled) for found, filled in merits]
    best = max(merits)
    if best[0] == 0:
        return next(at for at, (_, filled) in enumerate(merits) if 2 * filled > widest or not widest), best
    return merits.index(best), best


def _is_amount(cell: str) -> bool:
    return is_figure(cell) and bool(re.search(r"\d[.,]\d\d\b", cell)) and not looks_like_date(cell)


def with_group_names(header: Sequence[object], above: Sequence[object]) -> Sequence[object]:
    """Where `Qty` and `Amount` stand again under each name of the row above, they become `Tea Qty` and so on."""
    names = [as_text(cell).strip() for cell in header]
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    spelt = set(map(spelling, repeated))
    if not spelt & _MEASURES or spelt.intersection(VOCABULARIES["sales"]["date"]):
        return header
    groups = pd.Series([as_text(cell).strip() or None for cell in above], dtype="str").ffill().fillna("")
    joined = [f"{group} {name}" if name in repeated else name for group, name in zip(groups, names, strict=False)]
    filled = list(filter(None, joined))
    return joined if len(set(filled)) == len(filled) and not any(name[0] == " " for name in filled) else header


def under_headings(body: pd.DataFrame, header: Sequence[object]) -> pd.DataFrame:
    """`body` without its empty rows and its columns of nothing, under headings that are tidy and unique."""
    names = tidy(pd.Series([as_text(cell) for cell in header], dtype="str")).tolist()
    names = [_UNNAMED.format(at) if _NO_HEADING.fullmatch(name) else name for at, name in enumerate(names, 1)]
    kept = [at for at, name in enumerate(names) if not (is_unnamed(name) and _is_empty(body.iloc[:, at]))]
    seen: Counter[str] = Counter()
    for at in kept:
        seen[names[at]] += 1
        names[at] += f" #{seen[names[at]]}" if seen[names[at]] > 1 else ""
    cells = body.iloc[:, kept].set_axis([names[at] for at in kept], axis="columns")
    blank = blank_rows(cells.iloc[:, np.argsort([is_unnamed(name) for name in cells], kind="stable")])
    return cells[~blank] if blank.any() else cells


def _is_empty(column: pd.Series) -> bool:
    return bool(is_blank(column.iloc[:HEADER_WITHIN]).all() and is_blank(column).all())


def is_unnamed(heading: str) -> bool:
    return bool(re.fullmatch(r"\(column \d+\)", heading))


def check_unrepeated(sheet: Sheet, used: Sequence[str]) -> None:
    for heading in used:
        if f"{heading} #2" in sheet.cells and not sheet.cells[heading].astype(object).equals(
            sheet.cells[f"{heading} #2"].astype(object)
        ):
            raise Unreadable(sheet.name, "two different columns have this heading. Rename or delete one.", heading)


def require(sheet: Sheet, roles: dict[str, str], role: str) -> None:
    if role not in roles:
        message = f"there is no {role} column among {listing(sheet.headings)}. Add one, or rename it to {role!r}."
        raise Unreadable(sheet.name, message)


def data_rows(sheet: Sheet, key: str, dated: bool) -> Sheet:
    """Without totals, repeated headers, a row of units and footers. `key` is the column that every row must fill."""
    cells = sheet.cells
    file = sheet.numbered_files()
    changes = file[1:] != file[:-1]
    first, last = np.append(not sheet.cut[0], changes), np.append(changes, not sheet.cut[1])
    if is_typed(cells[key]):
        suspect = cells[key].isna().to_numpy()
    else:
        other = r"[^\d]*$|[^\d]{12}|(?i:total)" if dated else rf"\s*$|[(\[`]|(?i:{TOTAL.pattern[4:]})"
        suspect = matches(cells[key], rf"(?:{other}|\s*{re.escape(key)}\s*$)")
    dropped: dict[int, str] = {}
    # Far more than any report has means that the column is the wrong one, which its parser will say.
    for at in np.flatnonzero(suspect)[-20_000:][::-1]:
        row = {heading: as_text(value).strip() for heading, value in cells.iloc[at].items()}
        if dated and looks_like_date(row[key]):
            continue
        at_end = last[at] or (at + 1 in dropped and _ends_file(dropped, last, at + 1))
        if _is_not_data(row, key, dated, first[at], at_end):
            dropped[at] = ", ".join(filter(None, row.values()))
    positions = sorted(dropped)
    sheet.log.note(
        pd.Series([dropped[at] for at in positions], cells.index[positions]), "passed over what is not data."
    )
    if len(dropped) == len(cells):
        raise NoRows(sheet.name, "there are no rows of data below the header. Export the table again.")
    kept = np.ones(len(cells), bool)
    kept[positions] = False
    return sheet.only(kept)


def _ends_file(dropped: dict[int, str], last: np.ndarray, at: int) -> bool:
    end = at + int(last[at:].argmax())
    return last[end] and end - at < HEADER_WITHIN and all(row in dropped for row in range(at, end + 1))


def _is_not_data(row: dict[str, str], key: str, dated: bool, at_start: bool, at_end: bool) -> bool:
    filled = [text for text in row.values() if text]
    if all(text == heading for heading, text in row.items() if text):
        return True
    if not dated:
        in_brackets = all(re.fullmatch(r"[(\[].*[)\]]", text) for text in filled)
        units = at_start and (in_brackets or (not row[key] and all(re.fullmatch(r"\D{1,4}", text) for text in filled)))
        return units or (at_end and (bool(TOTAL.match(filled[0])) or filled == ["```"]))
    total = any(TOTAL.match(text) for text in filled) or row[key].lower().startswith("total")
    units = at_start and not any(re.match(r"\W*\d", text) for text in filled)
    footer = at_end and len(filled) == 1 and not re.fullmatch(r"[\d\W]*\d[\d\W]*", filled[0])
    return total or units or footer

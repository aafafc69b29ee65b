"""The totals that a file prints. They are not sales, and the rows that were read are checked against them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading.cells import blank_rows, is_blank, is_figure, matches
from pipeline.data.reading.headings import TOTAL, TOTAL_WORD, plain
from pipeline.data.reading.log import Log, NoRows
from pipeline.data.reading.sales import sums, words
from pipeline.data.reading.sales.columns import SECTION, SalesColumns
from pipeline.data.reading.sheet import Sheet

# "Total drinks" and "Drinks total" are labels, but "Total Greek Yoghurt" is a product.
_LIKE_A_TOTAL = rf"(?i)\W*{TOTAL_WORD}(?:\s|:|$)|.*\s{TOTAL_WORD}\W*$"
_FEWEST_GROUPS = 3


def split_off(sheet: Sheet, columns: SalesColumns) -> tuple[Sheet, pd.DataFrame]:
    """Parts the sheet from the rows that can only be totals: they are called so, and have no day of their own."""
    date, product = columns.own_date, columns.roles.get("product")
    total = matches(sheet.cells[date], rf"{_LIKE_A_TOTAL}|\D*$") if date else np.ones(len(sheet.cells), bool)
    rows = sheet.cells[total]
    if len(rows):
        named = ~is_blank(rows[product]) if product else np.zeros(len(rows), bool)
        called = np.zeros(len(rows), bool)
        for heading in (name for name in rows if name not in (*columns.products, SECTION)):
            loosely = matches(rows[heading], _LIKE_A_TOTAL) & (~named | (heading == date))
            # A header that is printed again may have a column called Total.
            called |= (loosely | matches(rows[heading], TOTAL.pattern)) & (rows[heading] != heading).to_numpy()
        total = np.isin(np.arange(len(total)), np.flatnonzero(total)[called])
    if total.all():
        raise NoRows(sheet.name, "there are totals, but no rows of sales. Export the table again.")
    return sheet.only(~total), sheet.cells[total]


def split_off_by_sums(sheet: Sheet, totals: pd.DataFrame, columns: SalesColumns) -> tuple[Sheet, pd.DataFrame]:
    """Adds to `totals` the rows that only their figures give away, having no name or one that a product could have."""
    if not columns.measures or sheet.turned:
        return sheet, totals
    labels, productlike = _suspects(sheet, columns)
    found = _adding_up(sheet, totals, labels, productlike, columns)
    if (productlike & ~found).any():  # a product that is set aside keeps the true totals from adding up
        found = _adding_up(sheet, totals, labels.mask(productlike & ~found, -1), productlike, columns)
    if columns.is_report and "product" in columns.roles and not found.any():
        found = _group_heads(sheet, columns)
    if not found.any():
        return sheet, totals
    sheet.log.agreement.needs_whole("some of its rows are subtotals")
    return sheet.only(~found), pd.concat([totals, sheet.cells[found]]).sort_index()


def _suspects(sheet: Sheet, columns: SalesColumns) -> tuple[pd.Series, np.ndarray]:
    """A number for each kind of row that may be a total, else -1; and which of those rows may be products."""
    labels, productlike = np.full(len(sheet.cells), -1), np.zeros(len(sheet.cells), bool)
    for at, heading in enumerate(sheet.headings):
        column = sheet.cells[heading]
        if heading == columns.own_date:
            labels[is_blank(column)] = at
        elif heading in (*columns.ids, *columns.summed_over) and not columns.timed:
            if (like := matches(column, rf"{_LIKE_A_TOTAL}|\s*$")).any():
                labels[like] = at + len(sheet.headings) * pd.factorize(column[like], use_na_sentinel=False)[0]
                productlike[like] |= ~matches(column[like], rf"{TOTAL.pattern}|\s*$")
        elif heading not in columns.measures and matches(sheet.sample.cells[heading], TOTAL.pattern).any():
            labels[matches(column, TOTAL.pattern)] = at
    return pd.Series(labels, sheet.cells.index), productlike


def _adding_up(
    sheet: Sheet, totals: pd.DataFrame, labels: pd.Series, productlike: np.ndarray, columns: SalesColumns
) -> np.ndarray:
    """The rows of those kinds that mostly add up, or nearly always if they may be products. Zeros prove nothing."""
    suspect = (labels >= 0).to_numpy()
    if not suspect.any() or suspect.all():
        return np.zeros(len(labels), bool)
    supposed = pd.concat([totals, sheet.cells[suspect]]).sort_index()
    compared = _compared(sheet.only(~suspect), supposed, columns)
    share = compared["agrees"][compared["printed"] != 0].astype(float).groupby(labels[suspect]).mean()
    return (labels.map(share) >= np.where(productlike, 0.9, 0.5)).to_numpy()


def _group_heads(sheet: Sheet, columns: SalesColumns) -> np.ndarray:
    """A pivot table prints a category like a product, above or below its products, and on every day."""
    values = sheet.on_trial().numbers(columns.measures[0]).fillna(0).to_numpy()
    days = sheet.cells.groupby([sheet.numbered_files(), *columns.of("date")], observed=True).indices.values()
    for step in 1, -1:
        heads: list[int] = []
        for rows in days:
            if (found := sums.group_heads(values[rows[::step]])) is None:
                break
            heads.extend(rows[::step][found])
        else:
            # A group of one row is two equal figures, which prove little.
            if min(len(heads), len(values) - 2 * len(heads)) >= _FEWEST_GROUPS:
                return np.isin(np.arange(len(values)), heads)
    return np.zeros(len(values), bool)


def _compared(
    sheet: Sheet, totals: pd.DataFrame, columns: SalesColumns, weights: np.ndarray | None = None
) -> pd.DataFrame:
    """A total that is printed only for the money still shows whether the right rows were read."""
    keys = columns.of("date", "store", "product")
    others = [[name] for name in columns.spare(sheet) if words.is_a_measure(name)]
    parts = [pd.DataFrame({"printed": [], "summed": [], "agrees": []}, pd.Index([], dtype="int64"))]
    for headings in filter(None, [columns.measures, *others]):
        if sum(map(len, parts)) < len(totals) and not blank_rows(totals[headings]).all():
            compared = sums.compare(sheet, totals, headings, keys, weights)
            parts.append(compared[~compared.index.isin(pd.concat(parts).index)])
    return pd.concat(parts).sort_index()


def check_columns(sheet: Sheet, totals: pd.DataFrame, columns: SalesColumns, weights: np.ndarray | None = None) -> None:
    """Compares the rows of totals, and any in the titles, with the rows that they sum up."""
    if not sheet.is_whole:
        sheet.log.note(pd.Series("", totals.index), "passed over totals, which are not checked in large input.")
        return
    for printed in totals, _in_titles(sheet, columns):
        if len(printed):
            compared = _compared(sheet, printed, columns, weights)
            _record(sheet.log, compared)
            unchecked = printed.index.difference(compared.index)
            sheet.log.note(pd.Series("", unchecked), "passed over totals that have no figure to check.")


def _in_titles(sheet: Sheet, columns: SalesColumns) -> pd.DataFrame:
    """Lines such as `Net sales, $847.54` above the header, as rows of the sheet."""
    found = {}
    for heading in columns.of("sales"):
        for file, lines in sheet.titles.items():
            for place, line in enumerate(lines, file * ROWS_PER_FILE + 1):
                if len(line) == 2 and plain(line[0]) == plain(heading) and is_figure(line[1]):
                    found[place] = {heading: line[1]}
    rows = pd.DataFrame.from_dict(found, orient="index", dtype=object).reindex(columns=sheet.headings, fill_value="")
    return rows[np.isin(rows.index // ROWS_PER_FILE, sheet.numbered_files())] if found else rows


def row_sums(sheet: Sheet, parts: Sequence[str], total: str) -> pd.DataFrame:
    """For the rows that fill the column `total`: `printed`, the `summed` parts, and whether it `agrees`."""
    trial = sheet.on_trial()
    rows = pd.DataFrame(
        {"printed": trial.numbers(total), "summed": np.nansum([trial.numbers(name) for name in parts], 0)}
    )
    return rows.assign(agrees=(rows["printed"] - rows["summed"]).abs() <= 0.011 * len(parts)).dropna()


def check_rows(sheet: Sheet, parts: Sequence[str], total: str) -> None:
    if sheet.is_whole:
        _record(sheet.log, row_sums(sheet, parts, total))


def _record(log: Log, compared: pd.DataFrame) -> None:
    differences = [
        "" if agrees else f"{printed:,.10g} is printed, but the rows make {summed:,.10g}"
        for printed, summed, agrees in compared[["printed", "summed", "agrees"]].round(4).itertuples(index=False)
    ]
    log.totals.append(pd.Series(differences, compared.index, object))


def report(log: Log) -> None:
    """Tells the user how all the checks came out."""
    checked = pd.concat([pd.Series(dtype=object, index=pd.Index([], dtype="int64")), *log.totals])
    wrong = checked[checked != ""]
    message = "printed totals differ from the rows that were read, which were used as they are. Check both."
    log.warn(wrong.sort_index(), message)
    if len(checked) == 1 and wrong.empty:
        log.notes.append("The sales that were read agree with the total that is printed with them.")
    elif len(checked) > len(wrong):
        share = f"{len(checked) - len(wrong):,} of the" if len(wrong) else "all"
        log.notes.append(f"The sales that were read agree with {share} {len(checked):,} totals printed with them.")

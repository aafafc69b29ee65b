"""Which row of a list of stores or products belongs to which store or product of the sales."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import pandas as pd

from pipeline.data.findings import listing
from pipeline.data.reading.headings import VOCABULARIES, candidates, spelling
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES
from pipeline.settings.reading import DateOrder


@dataclass(frozen=True)
class Sold:
    """The daily sales, indexed by place, and the sheets that they came from. Empty until they have been read."""

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    sheets: Sequence[Sheet] = ()
    date_order: DateOrder | None = None

    def ids(self, key: str) -> pd.Index:
        return self._ids.get(key, pd.Index([], dtype="str"))

    @cached_property
    def _ids(self) -> dict[str, pd.Index]:
        return {key: pd.Index(self.rows[key].unique(), dtype="str") for key in ("store", "product") if key in self.rows}

    def beside(self, key: str, wanted: Callable[[str], bool]) -> dict[str, pd.Series]:
        """For each `wanted` heading of the sales' sheets: the ids, indexed by the values that stand in their rows."""
        return ids_by_value(pairs_beside(sheet, self.rows, key, wanted) for sheet in self.sheets)


def pairs_beside(sheet: Sheet, rows: pd.DataFrame, key: str, wanted: Callable[[str], bool]) -> dict[str, pd.DataFrame]:
    """By heading, the distinct pairs of a `value` in the sheet and the `id` of the typed row at its place."""
    ids, pairs = rows.loc[rows.index.isin(sheet.cells.index), key], {}
    for heading in filter(wanted, sheet.headings):
        values = sheet.on_trial().labels(heading)
        values = values[~values.index.duplicated()].reindex(ids.index)
        pairs[heading] = pd.DataFrame({"value": values.array, "id": ids.array}).dropna().drop_duplicates().astype("str")
    return pairs


def ids_by_value(found: Iterable[dict[str, pd.DataFrame]]) -> dict[str, pd.Series]:
    joined: dict[str, pd.DataFrame] = {}
    for pairs in found:
        joined |= {heading: pd.concat([joined.get(heading), new]).drop_duplicates() for heading, new in pairs.items()}
    return {heading: pairs.set_index("value")["id"] for heading, pairs in joined.items()}


def matched_ids(sheet: Sheet, key: str, named: str | None, sold: Sold) -> tuple[str, pd.Series] | None:
    """The heading of the column that finds most of the sales' ids, and each row's id as the sales spell it.

    `named` is the column that the headings point to. It stays unless another finds more, and None says that it stays
    as it is written.
    """
    ids, trial = sold.ids(key), sheet.on_trial()
    if ids.empty or (named and ids.isin(trial.labels(named).dropna().unique()).all()):
        return None
    likely = candidates(sheet.headings, SIDE_TABLES[f"{key}s"][key])
    # Numbers under any other heading, such as a floor area, could equal some ids by chance.
    texts = [heading for heading in sheet.headings if heading not in likely and sheet.numeric_share(heading) < 0.5]
    columns = {heading: trial.labels(heading).astype("str") for heading in (*likely, *texts)}
    lookups = {"": pd.Series(ids, ids)} | sold.beside(key, partial(_identifies, key))
    found = {
        (heading, through): looked_up(values, lookup)
        for through, lookup in lookups.items()
        for heading, values in columns.items()
    }
    # So could a few words, such as a category that is called like a product.
    enough = min(len(ids), len(sheet.cells)) / 2
    found = {way: matched for way, matched in found.items() if way[0] in likely or matched.nunique() > enough}
    best = max(found, key=lambda way: found[way].nunique(), default=None)
    if best is None or found[best].isna().all():
        return None
    heading, through = best
    written, matched = columns[heading], found[best]
    if through:
        sheet.log.notes.append(f"{sheet.name}: {key}s were matched by {heading!r} to {through!r} in the sales.")
    elif len(others := written[matched.notna() & (matched != written)]):
        sheet.log.notes.append(f"{sheet.name}: taken as the sales spell them: {listing(others.tolist())}.")
    return heading, matched.fillna(written)


def _identifies(key: str, heading: str) -> bool:
    """A mere `ID` or `No.` in the sales counts lines or receipts."""
    code = key == "product" and spelling(heading).endswith(("sku", "plu", "barcode", "ean", "gtin", "upc"))
    return code or spelling(heading) in VOCABULARIES["sales"][key]


def looked_up(values: pd.Series, lookup: pd.Series) -> pd.Series:
    """`lookup` at each value as it is written, or else without case, spacing and leading zeros. Doubt gives NaN."""
    exact = lookup[~lookup.index.duplicated(keep=False)]
    rest = exact[~exact.index.isin(values.dropna().unique())]
    rest = rest.set_axis(_folded(rest.index.to_series()))
    loose = rest[~rest.index.duplicated(keep=False)]
    return values.map(exact).astype("str").fillna(_folded(values).map(loose).astype("str"))


def respelt(written: pd.Series, names: pd.Index) -> pd.Series:
    """Each as the `names` spell it, or else as it is first written."""
    codes, distinct = pd.factorize(written)
    folded, known = _folded(pd.Series(distinct)), pd.Series(names, _folded(names.to_series()))
    first = pd.Series(distinct).groupby(folded).transform("first")
    spelt = folded.map(known[~known.index.duplicated(keep=False)]).astype("str").fillna(first)
    return spelt.mask(distinct.isin(names), distinct).reindex(codes).set_axis(written.index)


def _folded(names: pd.Series) -> pd.Series:
    folded = names.astype("str").str.normalize("NFKC").str.casefold().str.replace(r"\s+", " ", regex=True)
    return folded.str.replace(r"^0+(\d+)$", r"\1", regex=True)

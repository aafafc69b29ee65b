"""From batches to chunks of cells, grouped by the form that their files have."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading import limits
from pipeline.data.reading.agreement import NeedsWhole
from pipeline.data.reading.cells import is_blank
from pipeline.data.reading.chunks import cache
from pipeline.data.reading.chunks.batches import Batch, RowGroups
from pipeline.data.reading.chunks.spilling import Spilled
from pipeline.data.reading.log import Log
from pipeline.data.reading.sheet import Sheet
from pipeline.parallel import each
from pipeline.scratch import Scratch
from pipeline.settings import Settings

_DRAWN = 100


@dataclass(frozen=True)
class Chunk:
    """`blank` is its sheet without the cells. Under `headings` it is as wide as the other chunks of its form."""

    cells: Spilled
    rows: int
    headings: list[str]
    blank: Sheet

    def sheet(self, log: Log) -> Sheet:
        cells = self.cells.load()
        return replace(self.blank, cells=cells.reindex(columns=self.headings), log=log)


@dataclass(frozen=True)
class Form:
    """The chunks of one sheet. `glimpse` has a few rows of each, among them one of every file and filled column."""

    chunks: list[Chunk]
    glimpse: Sheet


@dataclass(frozen=True)
class _Opened:
    chunks: list[tuple[Chunk, pd.DataFrame]]
    log: Log
    entry: Path | None = None
    obstacle: str | None = None


def open_batches(
    batches: list[Batch], settings: Settings, scratch: Scratch, folder: Path | None, log: Log
) -> list[Form]:
    """`folder` is the cache's."""
    opened, rows = [], 0
    for batch in each("Reading files", partial(_open, settings=settings, scratch=scratch, folder=folder), batches):
        if batch.obstacle:
            raise NeedsWhole(batch.obstacle)
        opened.append(batch)
        rows += sum(chunk.rows for chunk, _ in batch.chunks)
        limits.check_size("sales", rows, limits.ROWS, "rows")
    log.absorb(batch.log for batch in opened)
    if folder:
        cache.forget_all_but(folder, {batch.entry for batch in opened})
    return _forms([pair for batch in opened for pair in batch.chunks], log)


def _open(batch: Batch, settings: Settings, scratch: Scratch, folder: Path | None) -> _Opened:
    log = Log(held={})
    try:
        with log.attempt():
            sheets, entry = (_compact(sheet) for sheet in batch.sheets(settings, log) if len(sheet.cells)), None
            # A large Parquet file is read as quickly as an entry would be.
            if folder and not isinstance(batch, RowGroups):
                entry = cache.entry_of(folder, batch.content(), settings)
                if not (found := cache.recall(entry, settings)):
                    cache.remember(entry, *(found := (list(sheets), log)))
                return _Opened([_spill(sheet, scratch) for sheet in found[0]], found[1], entry)
            return _Opened([_spill(sheet, scratch) for sheet in sheets], log)
    except NeedsWhole as obstacle:  # raised, it would look like a worker's failure
        return _Opened([], log, obstacle=str(obstacle))
    return _Opened([], log)


def _compact(sheet: Sheet) -> Sheet:
    texts = [name for name, column in sheet.cells.items() if pd.api.types.infer_dtype(column) == "string"]
    return replace(sheet, cells=sheet.cells.astype(dict.fromkeys(texts, "category"))) if texts else sheet


def _spill(sheet: Sheet, scratch: Scratch) -> tuple[Chunk, pd.DataFrame]:
    cells = sheet.cells
    rows = {*np.random.default_rng(0).integers(len(cells), size=_DRAWN)}
    rows.update(cells.index.searchsorted([file * ROWS_PER_FILE for file in _files(cells)]))
    for heading, column in cells.iloc[sorted(rows)].items():
        if is_blank(column).all():
            rows.add(is_blank(cells[heading]).argmin())
    blank = replace(sheet, cells=pd.DataFrame(), log=Log())
    return Chunk(Spilled.of(cells, scratch), len(cells), sheet.headings, blank), excerpt(cells, sorted(rows))


def _files(cells: pd.DataFrame) -> range:
    return range(cells.index[0] // ROWS_PER_FILE, cells.index[-1] // ROWS_PER_FILE + 1)


def excerpt(cells: pd.DataFrame, rows: list[int] | np.ndarray) -> pd.DataFrame:
    """Without the categories of all the other rows."""
    few = cells.iloc[rows]
    return few.assign(**{name: _uncategorised(column.array) for name, column in few.select_dtypes("category").items()})


def _uncategorised(values: pd.Categorical) -> pd.api.extensions.ExtensionArray:
    """Unlike `astype`, this leaves alone the categories that no row has."""
    return values.categories.astype("str", copy=False).array.take(values.codes.astype(np.intp), allow_fill=True)


def _forms(chunks: list[tuple[Chunk, pd.DataFrame]], log: Log) -> list[Form]:
    """A column without a heading, or one that a dataset gained later, may be in only some chunks of its file."""
    of_file: dict[int, dict[str, None]] = defaultdict(dict)
    for chunk, few in chunks:
        of_file[_files(few)[0]] |= dict.fromkeys(chunk.headings)
    alike = defaultdict(list)
    for chunk, few in chunks:
        alike[chunk.blank.separator, tuple(of_file[_files(few)[0]])].append((chunk, few))
    forms = []
    for (_, headings), same in alike.items():
        titles = {file: rows for chunk, _ in same for file, rows in chunk.blank.titles.items()}
        cells = pd.concat([few for _, few in same]).reindex(columns=headings)
        glimpse = replace(same[0][0].blank, cells=cells, titles=titles, log=log, cut=(False, False))
        name = glimpse.name
        named = [
            replace(chunk, headings=list(headings), blank=replace(chunk.blank, whole_name=name)) for chunk, _ in same
        ]
        forms.append(Form(named, replace(glimpse, whole_name=name)))
    return forms

"""Sales that are too many to hold, read in chunks. Each step has a file; `read_large_sales` gives their order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.data.reading import limits
from pipeline.data.reading.chunks.batches import File, batches_of
from pipeline.data.reading.chunks.cleaning import Cleaned, clean_forms
from pipeline.data.reading.chunks.dealing import Finishing, finished_parts
from pipeline.data.reading.chunks.opening import open_batches
from pipeline.data.reading.log import Log
from pipeline.data.reading.sales import days, periods
from pipeline.data.reading.sales.further import FurtherColumns
from pipeline.data.reading.side_tables.keys import Sold, ids_by_value, pairs_beside
from pipeline.data.split_tables import SplitTables, plan_parts
from pipeline.data.tables import id_columns
from pipeline.parallel import each
from pipeline.scratch import Scratch, discard
from pipeline.settings import Settings


@dataclass(frozen=True)
class SoldInChunks(Sold):
    """Its `rows` are one for each series, with the last date of all."""

    chunks: Sequence[Cleaned] = ()

    def beside(self, key: str, wanted: Callable[[str], bool]) -> dict[str, pd.Series]:
        # The ids' own column shows nothing new, and most sales have no other.
        others = [(chunk, set(filter(wanted, chunk.chunk.headings)) - {chunk.roles.get(key)}) for chunk in self.chunks]
        return ids_by_value(each("Matching ids", partial(_pairs, key=key), [pair for pair in others if pair[1]]))

    def discard(self) -> None:
        for chunk in self.chunks:
            chunk.chunk.cells.discard()
            chunk.rows.discard()
            discard(chunk.series)


def read_large_sales(
    files: list[File], settings: Settings, further: FurtherColumns, scratch: Scratch, cache: Path | None, log: Log
) -> tuple[SplitTables, SoldInChunks] | None:
    """None if no sales could be read. Raises NeedsWhole if they cannot be read in chunks."""
    log.files += [file.name for file in files]
    forms = open_batches(batches_of(files, settings, scratch, log), settings, scratch, cache, log)
    samples, cleaned = clean_forms(forms, further, scratch, log)
    if not cleaned:
        return None
    name, dates = next(iter(samples)), np.unique(np.concatenate([chunk.days for chunk in cleaned]))
    if not log.errors and settings.reading.layout != "days":
        periods.check_daily([*(sample.rows for sample in samples.values()), pd.DataFrame({"date": dates})], name)
    days.check_alike(samples)
    if not len(sold := np.unique(np.concatenate([chunk.days_sold for chunk in cleaned]))):
        days.refuse_unless_explained(name, log)
        return None
    series, strays = _all_series(cleaned, name), limits.stray_days(sold)
    if not len(strays):
        limits.check_extent(sold, len(series), name)
    first, last = map(pd.Timestamp, np.setdiff1d(sold, strays)[[0, -1]])
    size = settings.compute.part_size
    series["part"] = plan_parts(series, (last - first).days + 1, size)
    columns = days.table_columns({column for chunk in cleaned for column in chunk.columns}, further)
    parts = finished_parts(
        cleaned, series, size, Finishing(samples[name].to_sum, further, columns, strays), scratch, log
    )
    days.remark_on_table(series, columns, name, further, log)
    tables = SplitTables(parts, series.drop(columns="size"), tuple(columns), first, last, scratch)
    return tables, SoldInChunks(series.assign(date=dates[-1]), (), log.settled().get("date_order"), cleaned)


def _all_series(cleaned: list[Cleaned], file: str) -> pd.DataFrame:
    """Sorted, with the `size` of each one's rows."""
    found: list[pd.DataFrame] = []
    for chunk in cleaned:
        found.append(chunk.series.load())
        if chunk is cleaned[-1] or sum(map(len, found)) > 5 * limits.SERIES:
            series = pd.concat(found)
            ids = id_columns(series)
            found = [series.groupby(ids, as_index=False).sum() if ids else series.sum().to_frame().T]
            limits.check_size(file, len(found[0]), limits.SERIES, "series")
    return found[0]


def _pairs(asked: tuple[Cleaned, set[str]], key: str) -> dict[str, pd.DataFrame]:
    chunk, headings = asked
    return pairs_beside(chunk.chunk.sheet(Log()), chunk.rows.load(), key, headings.__contains__)

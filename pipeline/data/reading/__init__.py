"""From files or frames, as shops have them, to clean tables."""

from collections.abc import Callable, Collection, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from pipeline.data.findings import Finding, refuse
from pipeline.data.reading.agreement import NeedsWhole
from pipeline.data.reading.chunks import SoldInChunks, read_large_sales
from pipeline.data.reading.chunks.batches import check_fit_whole, large_files
from pipeline.data.reading.chunks.cache import forget_all_but
from pipeline.data.reading.log import Log
from pipeline.data.reading.origins import table_sources
from pipeline.data.reading.sales import read_sales
from pipeline.data.reading.sales.further import FurtherColumns
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables import read_side_table
from pipeline.data.reading.side_tables.keys import Sold
from pipeline.data.reading.side_tables.linking import linked
from pipeline.data.reading.sources import load_sheets, sheet_of_frame
from pipeline.data.split_tables import AnyTables, SplitTables, in_parts
from pipeline.data.tables import Tables
from pipeline.scratch import Scratch, discard
from pipeline.settings import Settings

Read = TypeVar("Read", bound=AnyTables, covariant=True)
Load = Callable[[str, Sold], list[Sheet]]


@dataclass(frozen=True)
class Intake(Generic[Read]):
    """The tables, with lines for the user: `notes` say what was done, and `warnings` what may be wrong.

    `places` holds, for each row of each table, where in `files` it came from. `reading` holds the settings of
    that section which were worked out from the sales: stating them gives the same table.
    """

    tables: Read
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    places: dict[str, np.ndarray] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)


def read_tables(
    path: Path, settings: Settings, also_known: Sequence[str] = (), also_past: Sequence[str] = ()
) -> Intake[Tables]:
    """Reads a sales file or a folder of tables. Raises one InputError that shows every problem.

    `also_known` and `also_past` are read like `known_ahead` and `past_only`, but the sales need not have them.
    """
    log = Log()
    further = FurtherColumns.of(settings, also_known, also_past)
    with table_sources(path, settings, log) as files:
        return _clean(files, lambda table, sold: load_sheets(table, files[table], sold, settings, log), further, log)


def read_in_parts(
    path: Path,
    settings: Settings,
    scratch: Scratch,
    also_known: Sequence[str] = (),
    also_past: Sequence[str] = (),
    cache: Path | None = None,
) -> Intake[AnyTables]:
    """Like `read_tables`, but sales of more than `compute.part_size` series-days are kept in parts.

    Large files are read in chunks. What was parsed of them waits in the folder `cache` for the next command.
    """
    log, further = Log(), FurtherColumns.of(settings, also_known, also_past)
    with table_sources(path, settings, log, scratch.folder) as files:

        def load(table: str, sold: Sold) -> list[Sheet]:
            return load_sheets(table, files[table], sold, settings, log)

        if large := large_files(files.get("sales", []), settings):
            before = deepcopy(log)
            try:
                found = None
                with log.attempt():
                    found = read_large_sales(large, settings, further, scratch, cache, log)
                return _with_large_sales(found, files, load, log)
            except NeedsWhole as obstacle:
                vars(log).update(vars(before))
                check_fit_whole(large, str(obstacle), log)
        if cache:
            forget_all_but(cache, ())
        intake = _clean(files, load, further, log)
    placed = replace(intake.tables, sales=intake.tables.sales.set_axis(intake.places["sales"]))
    tables = in_parts(placed, settings.compute.part_size, scratch)
    if not isinstance(tables, SplitTables):
        return intake
    places = {table: rows for table, rows in intake.places.items() if table != "sales"}
    return Intake(tables, intake.notes, intake.warnings, intake.files, places, intake.reading)


def tables_from_frames(
    settings: Settings,
    sales: pd.DataFrame,
    stores: pd.DataFrame | None = None,
    products: pd.DataFrame | None = None,
    weather: pd.DataFrame | None = None,
    calendar: pd.DataFrame | None = None,
    also_known: Sequence[str] = (),
    also_past: Sequence[str] = (),
    **further_tables: pd.DataFrame | None,
) -> Intake[Tables]:
    """Cleans frames as `read_tables` cleans files, and leaves them unchanged."""
    given = {"sales": sales, "stores": stores, "products": products, "weather": weather, "calendar": calendar}
    frames = {table: frame for table, frame in (given | further_tables).items() if frame is not None}
    log = Log()

    def sheets(table: str, _: Sold) -> list[Sheet]:
        sheet = sheet_of_frame(frames[table], table, settings, log)
        return [] if sheet.cells.empty else [sheet]

    return _clean(frames, sheets, FurtherColumns.of(settings, also_known, also_past), log)


def _clean(tables: Collection[str], load: Load, further: FurtherColumns, log: Log) -> Intake[Tables]:
    sales, sheets = None, []
    with log.attempt():
        if "sales" in tables:
            sheets = load("sales", Sold())
            sales = read_sales(sheets, further, log)
    reading = log.settled()
    sold = None if sales is None else Sold(sales, sheets, reading.get("date_order"))
    return _intake(Tables, {"sales": sales, **_side_tables(tables, load, sold, log)}, reading, log)


def _with_large_sales(
    found: tuple[SplitTables, SoldInChunks] | None, tables: Collection[str], load: Load, log: Log
) -> Intake[AnyTables]:
    reading = log.settled()
    sides = _side_tables(tables, load, found[1] if found else None, log)
    assert found  # else there was an error
    split, sold = found
    sold.discard()
    if len(split.parts) > 1:
        return _intake(partial(replace, split), sides, reading, log)
    sales = split.parts[0].load().astype(dict.fromkeys(split.keys, "str"))
    discard(split.parts[0])
    return _intake(Tables, {"sales": sales, **sides}, reading, log)


def _side_tables(tables: Collection[str], load: Load, sold: Sold | None, log: Log) -> dict[str, pd.DataFrame]:
    """Those that have rows, indexed by place. Raises an InputError if they or the sales have any error."""
    if sold is None and not log.errors:
        log.errors.append(Finding(next(iter(log.files), "sales"), "there are no rows of sales. Export them again."))
    read, sold = {}, sold or Sold()
    for table in (table for table in tables if table != "sales"):
        with log.attempt():
            if (rows := read_side_table(table, load(table, sold), sold, log)) is not None:
                read[table] = rows
    read = linked(read, sold, log)
    refuse(log.errors)
    return read


def _intake(
    make: Callable[..., Read], read: dict[str, pd.DataFrame], reading: dict[str, Any], log: Log
) -> Intake[Read]:
    return Intake(
        make(**{table: rows.reset_index(drop=True) for table, rows in read.items()}),
        tuple(log.notes),
        tuple(map(str, log.warnings)),
        tuple(log.files),
        {table: rows.index.to_numpy() for table, rows in read.items()},
        reading,
    )

"""From files or frames, as shops have them, to clean tables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from pipeline.data.findings import Finding, refuse
from pipeline.data.reading.log import Log
from pipeline.data.reading.origins import table_sources
from pipeline.data.reading.sales import read_sales
from pipeline.data.reading.sales.further import FurtherColumns
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables import read_side_table
from pipeline.data.reading.side_tables.keys import Sold
from pipeline.data.reading.sources import load_sheets, sheet_of_frame
from pipeline.data.split_tables import AnyTables, SplitTables, in_parts
from pipeline.data.tables import Tables
from pipeline.scratch import Scratch
from pipeline.settings import Settings

Read = TypeVar("Read", bound=AnyTables, covariant=True)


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
    """Like `read_tables`, but sales of more than `compute.part_size` series-days are kept in parts."""
    intake = read_tables(path, settings, also_known, also_past)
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
) -> Intake[Tables]:
    """Cleans frames as `read_tables` cleans files, and leaves them unchanged."""
    given = {"sales": sales, "stores": stores, "products": products, "weather": weather, "calendar": calendar}
    frames = {table: frame for table, frame in given.items() if frame is not None}
    log = Log()

    def sheets(table: str, _: Sold) -> list[Sheet]:
        sheet = sheet_of_frame(frames[table], table, settings, log)
        return [] if sheet.cells.empty else [sheet]

    return _clean(frames, sheets, FurtherColumns.of(settings, also_known, also_past), log)


def _clean(
    tables: Iterable[str], load: Callable[[str, Sold], list[Sheet]], further: FurtherColumns, log: Log
) -> Intake[Tables]:
    read, reading, sold = {}, {}, Sold()
    for table in sorted(tables, key=lambda table: table != "sales"):
        with log.attempt():
            sheets = load(table, sold)
            if table == "sales":
                rows = read_sales(sheets, further, log)
                reading = log.settled()
                sold = sold if rows is None else Sold(rows, sheets, reading.get("date_order"))
            else:
                rows = read_side_table(table, sheets, sold, log)
            if rows is not None:
                read[table] = rows
        if "sales" not in read and not log.errors:
            log.errors.append(Finding(next(iter(log.files), "sales"), "there are no rows of sales. Export them again."))
    refuse(log.errors)
    return Intake(
        Tables(**{table: rows.reset_index(drop=True) for table, rows in read.items()}),
        tuple(log.notes),
        tuple(map(str, log.warnings)),
        tuple(log.files),
        {table: rows.index.to_numpy() for table, rows in read.items()},
        reading,
    )

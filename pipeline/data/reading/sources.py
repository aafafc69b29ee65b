"""From a folder, a file or a frame to the sheets of each table."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.data.findings import listing
from pipeline.data.reading import limits
from pipeline.data.reading.header import under_headings
from pipeline.data.reading.headings import VOCABULARIES, spelling
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.sheet import Sheet, joined
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES
from pipeline.data.reading.text_files import read_text_file
from pipeline.data.reading.workbooks import read_workbook
from pipeline.errors import InputError
from pipeline.settings import Settings

_TABLES = VOCABULARIES | SIDE_TABLES
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")


def find_files(path: Path, log: Log) -> dict[str, list[Path]]:
    """Each table's files. A file on its own is the sales."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Give a sales file, or a folder of tables.")
    if not path.is_dir():
        return {"sales": [path]}
    found: dict[str, list[Path]] = {}
    unread = []
    for entry in sorted(path.iterdir()):
        table = (entry.name if entry.is_dir() else entry.stem).strip().lower()
        if table in _TABLES:
            files = sorted(entry.rglob("*")) if entry.is_dir() else [entry]
            found.setdefault(table, []).extend(file for file in files if _is_table(file.relative_to(path), path))
        elif _is_table(Path(entry.name), path) and entry.suffix.lower() != ".txt":
            unread.append(entry.name)
    if not found.get("sales"):
        others = f" It has {listing(unread)}: rename the sales, or give the path of that file." if unread else ""
        raise InputError(f"{path}: the folder has no sales.csv, sales.xlsx, sales.parquet or files in sales/.{others}")
    if unread:
        log.notes.append(f"Files left unread: {listing(unread)}. The tables are {', '.join(_TABLES)}.")
    return found


def _is_table(relative: Path, folder: Path) -> bool:
    hidden = any(part.startswith((".", "~$")) for part in relative.parts)  # ~$ marks a workbook that is open
    return not hidden and relative.suffix.lower() in _SUFFIXES and not (folder / relative).is_dir()


def load_sheets(table: str, paths: list[Path], root: Path, settings: Settings, log: Log) -> list[Sheet]:
    """Files of one form are joined, so that any of them can settle how dates and numbers are written in all."""
    known = {word for spellings in _TABLES[table].values() for word in spellings}
    known |= {spelling(heading) for heading in settings.reading.columns.values()} - {""}
    alike: dict[tuple, list[Sheet]] = defaultdict(list)
    rows = 0
    for path in paths:
        file = path.name if path == root else path.relative_to(root).as_posix()
        with log.attempt():
            for sheet in _load(path, file, table, frozenset(known), settings, log):
                if sheet.cells.empty:
                    log.notes.append(f"{file}: there are no rows below the header.")
                    continue
                alike[sheet.separator, *sheet.headings].append(sheet)
                rows += len(sheet.cells)
        limits.check_size(table, rows, limits.ROWS, "rows")
    return [joined(sheets) for sheets in alike.values()]


def sheet_of_frame(frame: pd.DataFrame, file: str, settings: Settings, log: Log) -> Sheet:
    """An index that has a name or holds dates counts as a column. Rows are counted from 1."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    limits.check_size(file, len(frame), limits.ROWS, "rows")
    body = frame.set_axis(log.enter(file) + 1 + np.arange(len(frame)))
    return Sheet(under_headings(body, list(frame.columns)), settings, log)


def _load(path: Path, file: str, table: str, known: frozenset[str], settings: Settings, log: Log) -> list[Sheet]:
    """The first bytes tell the format, since exports often have the wrong ending."""
    try:
        limits.check_size(file, path.stat().st_size, limits.FILE_BYTES, "bytes")
        with path.open("rb") as stream:
            magic = stream.read(4)
        if magic == b"PAR1":
            return [sheet_of_frame(_read_parquet(path, file), file, settings, log)]
        if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            return read_workbook(path, file, table, known, settings, log)
        return [read_text_file(path, file, known, settings, log)]
    except (OSError, pa.ArrowException) as error:
        raise Unreadable(
            file, f"the file cannot be read ({error}). Check its permissions, or export it again."
        ) from None


def _read_parquet(path: Path, file: str) -> pd.DataFrame:
    with pq.ParquetFile(path) as parquet:
        limits.check_size(file, parquet.metadata.num_rows, limits.ROWS, "rows")
        return parquet.read().to_pandas(date_as_object=False, integer_object_nulls=True)

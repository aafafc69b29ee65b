"""Files that are whole or absent, and safe to open in a spreadsheet."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from pipeline.data.tables import Tables

# Text that already starts with the guarding apostrophe gets another, so that reading can always take one off.
FORMULA_START = r"'*[=+\-@\t\r]"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A hidden sibling of `path` to write to. It replaces `path` if the block succeeds, and is removed if not."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield temporary
        _flush(temporary, os.O_RDWR)
        temporary.replace(path)
        if os.name == "posix":  # elsewhere a folder cannot be opened
            _flush(path.parent, os.O_RDONLY)
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8 with ISO dates and no index. Text that looks like a formula gets a leading apostrophe."""
    text = frame.select_dtypes(["object", "string", "category"])
    guarded = frame.assign(**{name: _guarded(column) for name, column in text.items()})
    guarded.columns = _guarded(frame.columns.to_series())
    with atomic_path(path) as temporary:
        guarded.to_csv(temporary, index=False, lineterminator="\n")


def write_parquet(frame: pd.DataFrame, path: Path) -> None:
    with atomic_path(path) as temporary:
        frame.to_parquet(temporary, index=False)


def write_sales(tables: Tables, path: Path) -> None:
    """The daily sales table as a CSV file that reads back equal."""
    sales = tables.sales
    numbers = sales.select_dtypes("float")
    spelt = {name: column.astype("Int64") for name, column in numbers.items() if not (column.dropna() % 1).any()}
    if "sold_out_at" in sales:
        spelt["sold_out_at"] = sales["sold_out_at"].map(clock_time, na_action="ignore")
    write_csv(sales.assign(**spelt), path)


def clock_time(hours: float) -> str:
    minutes, seconds = divmod(round(hours * 3600), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def _guarded(column: pd.Series) -> pd.Series:
    distinct = pd.Series(column.unique(), dtype=object)
    texts = distinct[[isinstance(value, str) for value in distinct]].astype("str")
    risky = column.isin(texts[texts.str.match(FORMULA_START)].tolist())
    return column.astype(object).mask(risky, "'" + column[risky].astype("str")) if risky.any() else column


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

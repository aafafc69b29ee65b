"""A frame as CSV text. It gives the bytes that pandas would, but by column, and escapes spreadsheet formulas."""

import csv
import re
from collections.abc import Iterable, Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Text that already starts with the guarding apostrophe gets another, so that reading can always take one off.
FORMULA_START = r"'*[=+\-@\t\r]"
_CELLS_AT_ONCE = 2**20
_POSITIONAL = 1e-3, 1e6  # in this range neither Arrow nor NumPy writes an exponent
_TEXT = pa.large_string()


def header(frame: pd.DataFrame) -> bytes:
    return (",".join(_quoted(map(_guarded, frame.columns))) + "\n").encode()


def lines(frame: pd.DataFrame) -> Iterator[tuple[memoryview, np.ndarray]]:
    """The rows in batches: UTF-8 text, and the length of each of its rows in bytes."""
    step = _CELLS_AT_ONCE // frame.shape[1] + 1
    blank = '""' if frame.shape[1] == 1 else ""  # an empty line would be no row
    for start in range(0, len(frame), step):
        cells = [_cells(column) for _, column in frame.iloc[start : start + step].items()]
        cells[-1] = _joined([cells[-1].fill_null(blank), pa.scalar("", _TEXT)], "\n")
        rows = _joined(cells, ",")
        ends = np.frombuffer(rows.buffers()[1], np.int64, len(rows) + 1)
        yield memoryview(rows.buffers()[2])[: ends[-1]], np.diff(ends)


def _cells(column: pd.Series) -> pa.Array:
    """Null stands for an empty cell."""
    if column.dtype.kind == "f":
        return _decimals(column.to_numpy(na_value=np.nan))
    if pd.api.types.is_integer_dtype(column):
        return pa.array(column).cast(_TEXT)
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        # 1, 1.0 and True are equal, but are spelt differently.
        column = column.map(_guarded, na_action="ignore")
        codes, texts = pd.factorize(column)
    else:
        codes, distinct = pd.factorize(column)
        distinct = pd.Index(np.asarray(distinct)) if column.dtype == "category" else distinct
        texts = map(_guarded, distinct.tolist()) if distinct.dtype.kind == "O" else distinct.astype("str").tolist()
    return pa.array([text or None for text in _quoted(texts)], _TEXT).take(pa.array(codes, mask=codes < 0))


def _decimals(values: np.ndarray) -> pa.Array:
    """The shortest digits that read back equal."""
    size = np.abs(values)
    plain = (size >= _POSITIONAL[0]) & (size < _POSITIONAL[1]) | (size == 0)
    cells = pa.array(values, mask=~plain).cast(_TEXT)
    if (whole := plain & (values == np.floor(values))).any():
        endings = pa.array(["", ".0"], _TEXT).take(whole.view(np.int8))
        cells = pc.binary_join_element_wise(cells, endings, pa.scalar("", _TEXT))
    if (rest := ~plain & ~np.isnan(values)).any():
        cells = pc.replace_with_mask(cells, pa.array(rest), pa.array(values[rest].astype(str).tolist(), _TEXT))
    return cells


def _joined(cells: list[pa.Array], separator: str) -> pa.Array:
    return pc.binary_join_element_wise(*cells, pa.scalar(separator, _TEXT), null_handling="replace")


def _guarded(value: object) -> str:
    return f"'{value}" if isinstance(value, str) and re.match(FORMULA_START, value) else str(value)


def _quoted(texts: Iterable[str]) -> list[str]:
    rows: list[str] = []
    csv.writer(SimpleNamespace(write=rows.append), lineterminator="\n").writerows((text, "") for text in texts)
    return [row.removesuffix(",\n") for row in rows]

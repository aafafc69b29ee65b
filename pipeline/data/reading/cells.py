"""Cells as text. Columns are parsed by their distinct values, of which even a large table has few."""

import datetime
import re
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
import pandas as pd
import pyarrow as pa

MISSING = ("", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "<na>")
_FEW_ROWS = 1000
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_UNIT = r"(?:[^\w\s]|[A-Z]{3}|[A-Z]{1,2}\$|kr|zł|Kč|Fr|[円元원]|\s)*"
_FIGURE = re.compile(rf"{_UNIT}\d+(?:[.,' \xa0\u202f]\d{{2,3}})*(?:[.,]\d+)?{_UNIT}")


def as_text(value: object) -> str:
    """A typed cell, spelt so that it cannot be read in two ways."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating):
        text = str(int(value)) if value.is_integer() else str(value)
        return text + "0" * (text[-4:-3] == ".")  # 1.234 could be a thousand and more; 1.2340 cannot
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value)


def distinct(column: pd.Series) -> tuple[np.ndarray, pd.Series]:
    """For each cell its position among the distinct texts, and those texts."""
    if column.dtype == object and pd.api.types.infer_dtype(column, skipna=False) != "string":
        column = column.map(as_text)
    codes, values = pd.factorize(column, use_na_sentinel=False)
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(np.asarray(values)) if values.hasnans else values.astype(values.categories.dtype)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
        values = pa.array(values.to_numpy()).cast(pa.large_string())
    elif not isinstance(values.dtype, pd.StringDtype):
        values = [as_text(value) for value in values]
    return codes, pd.Series(values, dtype="str").fillna("")


def tidy(texts: pd.Series, form: str = "NFC") -> pd.Series:
    """Without outer spaces, colour codes and invisible signs, and with accents composed in one way."""
    if texts.str.contains(r"[^ -~]").any():
        texts = texts.str.replace("\x1b\\[[0-9;]*m|[\x01-\x08\x0e-\x1f\ufeff\u200b\u200e\u200f]", "", regex=True)
        texts = texts.str.replace("[\t\r\n\xa0\u202f]+", " ", regex=True).str.normalize(form)
    return texts.str.strip()


def is_missing(texts: pd.Series) -> np.ndarray:
    return texts.str.lower().isin(MISSING).to_numpy()


def matches(column: pd.Series, pattern: str) -> np.ndarray:
    """Which cells start with `pattern`. A typed cell counts as text only in that it may be empty."""
    if is_typed(column):
        return column.isna().to_numpy() & _matches_nothing(pattern)
    return _where(column, partial(_match, pattern=pattern))


def _match(texts: pd.Series, pattern: str) -> pd.Series:
    """To a pattern that names no digit, a million ids or timestamps are a few shapes."""
    if len(texts) < _FEW_ROWS or re.search(r"\d", re.sub(r"\{[\d,]+\}", "", pattern)):
        return texts.str.match(pattern)
    array = pa.chunked_array(pa.array(texts, pa.large_string())).combine_chunks()
    valid, offsets, data = array.buffers()
    zeros = pa.py_buffer(data.to_pybytes().translate(_DIGITS_AS_ZERO))
    shapes = pa.Array.from_buffers(array.type, len(array), [valid, offsets, zeros], offset=array.offset)
    codes, shapes = pd.factorize(pd.Series(shapes, dtype="str"))
    return pd.Series(shapes.str.match(pattern)[codes])


@lru_cache(maxsize=256)
def _matches_nothing(pattern: str) -> bool:
    return bool(pd.Series([""]).str.match(pattern).iloc[0])


def is_blank(column: pd.Series) -> np.ndarray:
    if column.dtype == object:  # a small file's column, of which a folder may have thousands
        return np.array([not as_text(cell).strip() for cell in column.to_numpy()], bool)
    if is_typed(column):
        return column.isna().to_numpy()
    return _where(column, lambda texts: texts.str.strip() == "")


def _where(column: pd.Series, test: Callable[[pd.Series], pd.Series]) -> np.ndarray:
    """Which cells pass a test of texts. The categories of a large text file's column spare a look at its rows."""
    categories = column.dtype.categories if isinstance(column.dtype, pd.CategoricalDtype) else None
    if categories is not None and categories.dtype == "str" and len(categories) <= len(column) and not column.hasnans:
        codes, texts = column.array.codes, pd.Series(categories)
    else:
        codes, texts = distinct(column)
    passed = test(texts).to_numpy()
    return passed.take(codes) if passed.any() else np.zeros(len(codes), bool)


def blank_rows(cells: pd.DataFrame) -> np.ndarray:
    """Each column is asked only about the rows that are blank so far, which are soon few."""
    if len(cells) < _FEW_ROWS:
        return np.array([not any(as_text(cell).strip() for cell in row) for row in cells.to_numpy(object)], bool)
    blank = np.ones(len(cells), bool)
    for _, column in cells.items():
        if not blank.any():
            break
        blank[blank] = is_blank(column[blank])
    return blank


def is_figure(text: str) -> bool:
    """Whether `text` is a number, with or without its currency."""
    return bool(_FIGURE.fullmatch(text))


def is_typed(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column)


def stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return frames[0] if len(frames) == 1 else pd.concat(frames)

"""Cells as text. Columns are parsed by their distinct values, of which even a large table has few."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

MISSING = ("", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "<na>")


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
    if column.dtype == object:
        column = column.map(as_text)
    codes, values = pd.factorize(column, use_na_sentinel=False)
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(np.asarray(values)) if values.hasnans else values.astype(values.categories.dtype)
    if not isinstance(values.dtype, pd.StringDtype):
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
        return column.isna().to_numpy() & bool(pd.Series([""]).str.match(pattern).iloc[0])
    codes, texts = distinct(column)
    return texts.str.match(pattern).to_numpy()[codes]


def is_blank(column: pd.Series) -> np.ndarray:
    return matches(column, r"\s*$")


def is_typed(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column)


def stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return frames[0] if len(frames) == 1 else pd.concat(frames)

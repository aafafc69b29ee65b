"""Rows in as few bytes as give them back exactly, since compressing them is otherwise most of the reading's time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipeline.scratch import Kept, Scratch, discard


@dataclass(frozen=True)
class _Numbers:
    """An array of the type `kind`. Times that are all midnights are counted in days, of `unit` ticks each."""

    values: np.ndarray
    kind: np.dtype
    unit: int = 1

    @classmethod
    def of(cls, values: np.ndarray) -> "_Numbers":
        if values.dtype.kind != "M":
            return cls(_narrow(values), values.dtype)
        ticks = values.view(np.int64)
        day = int(np.datetime64(1, "D").astype(values.dtype).astype(np.int64))
        days = ticks // day
        return cls(_narrow(days), values.dtype, day) if (days * day == ticks).all() else cls(ticks, values.dtype)

    def restored(self) -> np.ndarray:
        if self.kind.kind == "M":
            return np.multiply(self.values, self.unit, dtype=np.int64).view(self.kind)
        return self.values.astype(self.kind, copy=False)


@dataclass(frozen=True)
class Spilled:
    """At least one row, indexed by place. The `first` place is followed by steps, which are mostly 1."""

    first: int
    kept: Kept[tuple[np.ndarray, dict[str, Any]]]

    @classmethod
    def of(cls, rows: pd.DataFrame, scratch: Scratch) -> "Spilled":
        columns = {
            name: _Numbers.of(column.to_numpy())
            if isinstance(column.dtype, np.dtype) and column.dtype.kind in "ifM"
            else column.reset_index(drop=True)
            for name, column in rows.items()
        }
        places = rows.index.to_numpy()
        return cls(int(places[0]), scratch.keep((_narrow(places[1:] - places[:-1]), columns)))

    def load(self) -> pd.DataFrame:
        steps, columns = self.kept.load()
        places = np.empty(len(steps) + 1, np.int64)
        places[0], places[1:] = self.first, steps
        columns = {name: kept.restored() if isinstance(kept, _Numbers) else kept for name, kept in columns.items()}
        return pd.DataFrame(columns, copy=False).set_axis(pd.Index(places.cumsum(out=places), copy=False))

    def discard(self) -> None:
        discard(self.kept)


def _narrow(values: np.ndarray) -> np.ndarray:
    low, high = values.min(initial=0), values.max(initial=0)
    for kind in np.int8, np.int16, np.int32:
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            narrow = values.astype(kind)
            return narrow if values.dtype.kind == "i" or (narrow == values).all() else values
    return values

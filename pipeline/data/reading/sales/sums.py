"""What adds up to what: whether a printed figure is the sum of rows that it could stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading.sheet import Sheet


def compare(
    sheet: Sheet, totals: pd.DataFrame, headings: Sequence[str], keys: Sequence[str], weights: np.ndarray | None = None
) -> pd.DataFrame:
    """For each row of `totals` that has a figure under `headings`: `printed`, `summed`, and whether it `agrees`.

    A total may stand for the run of rows beside it, for its whole file, or for the rows whose `keys` it repeats.
    It may count each row as it stands, or times its weight.
    """
    size = len(sheet.cells)
    used = list(dict.fromkeys([*headings, *keys]))
    both = replace(sheet.on_trial(), cells=pd.concat([sheet.cells[used], totals[used]]))
    figures = np.column_stack([both.numbers(heading) for heading in headings])
    values, printed = np.nan_to_num(figures[:size]), figures[size:]
    versions = [values] if weights is None else [values * weights[:, None], values]
    groups = pd.DataFrame({"(file)": both.numbered_files()} | {key: both.texts(key).to_numpy() for key in keys})
    places = sheet.cells.index.to_numpy(), totals.index.to_numpy()
    sums = np.stack([scope for rows in versions for scope in (*_runs(rows, *places), *_groups(rows, groups))])
    # Each row may have been rounded to a cent, and the total to a whole number.
    slack = np.where(printed % 1 == 0, 0.499, 0.011 + 0.005 * np.sqrt(size)) * (values % 1 != 0).any(axis=0) + 1e-6
    agrees = ((np.abs(sums - printed) <= slack) | np.isnan(printed)).all(axis=2).any(axis=0)
    misses = np.abs(np.nan_to_num(sums - printed)).sum(axis=2)
    nearest = np.where(np.isnan(sums).all(axis=2), np.inf, misses).argmin(axis=0)
    summed = np.nansum(sums[nearest, np.arange(len(totals))] * np.isfinite(printed), axis=1)
    result = pd.DataFrame({"printed": np.nansum(printed, axis=1), "summed": summed, "agrees": agrees}, totals.index)
    return result[np.isfinite(printed).any(axis=1)]


def _runs(values: np.ndarray, rows: np.ndarray, totals: np.ndarray) -> Iterator[np.ndarray]:
    """The sums of the rows above each total and, in files that print a total first, of those below it."""
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    at, file = rows.searchsorted(totals), totals // ROWS_PER_FILE
    start, end = rows.searchsorted(file * ROWS_PER_FILE), rows.searchsorted((file + 1) * ROWS_PER_FILE)
    leading = np.isin(file, file[at == start])
    above, below = _far_ends(at, file, start), _far_ends(at[::-1], file[::-1], end[::-1])[::-1]
    yield np.where((above < at)[:, None], running[at] - running[above], np.nan)
    yield np.where((leading & (at < below))[:, None], running[below] - running[at], np.nan)


def _far_ends(at: np.ndarray, file: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """A total reaches back to the last one of its rank. One that follows another directly is a rank higher."""
    ends = np.empty_like(at)
    last_of_rank: dict[int, int] = {}
    rank = 0
    for number in range(len(at)):
        if number and file[number] != file[number - 1]:
            last_of_rank.clear()
        rank = rank + 1 if last_of_rank and at[number] == at[number - 1] else 0
        ends[number] = last_of_rank.get(rank, edge[number])
        last_of_rank[rank] = at[number]
    return ends


def _groups(values: np.ndarray, groups: pd.DataFrame) -> Iterator[np.ndarray]:
    """The sums of each total's file, and of the rows there that share its keys. `groups` has the totals last."""
    rows, totals = groups.iloc[: len(values)], groups.iloc[len(values) :]
    shared = pd.DataFrame({key: totals[key].isin(rows[key].unique()) & (totals[key] != "") for key in groups})

    def sums(keys: list[str]) -> np.ndarray:
        codes = groups.groupby(keys, sort=False).ngroup().to_numpy()
        return pd.DataFrame(values).groupby(codes[: len(values)]).sum().reindex(codes[len(values) :]).to_numpy()

    yield sums(["(file)"])
    alike = np.full((len(totals), values.shape[1]), np.nan)
    for _, pattern in shared.drop_duplicates().iterrows():
        if pattern.sum() > 1:
            same = (shared == pattern).all(axis="columns").to_numpy()
            alike[same] = sums(list(pattern.index[pattern]))[same]
    yield alike


def group_heads(values: np.ndarray) -> list[int] | None:
    """The positions of the heads, if `values` are nothing but groups that each start with their own sum."""
    running = np.cumsum(values)
    heads, at = [], 0
    while at < len(values):
        ends = np.flatnonzero(np.abs(running[at + 1 :] - running[at] - values[at]) < 0.011)
        if not len(ends):
            return None
        heads.append(at)
        at += ends[-1] + 2
    return heads

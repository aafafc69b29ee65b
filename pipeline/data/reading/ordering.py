"""Finding repeats and sorting by one integer a row, which is many times quicker than by several columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

# Where there are at most so many possible keys for each row, a table of them all is quicker than a sort.
_DENSE = 8


def has_repeats(rows: pd.DataFrame, key: Sequence[str]) -> bool:
    ranks, possible = _ranks(rows, key)
    if possible > _DENSE * len(rows):
        return not (_rises(ranks) or _rises(np.sort(ranks)))
    seen = np.zeros(possible, bool)
    seen[ranks] = True
    return bool(np.count_nonzero(seen) < len(rows))


def sorted_by(rows: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """For rows that have no repeats."""
    ranks, possible = _ranks(rows, key)
    if _rises(ranks):
        return rows
    if possible > _DENSE * len(rows):
        return rows.take(ranks.argsort())
    row_of = np.full(possible, -1, np.int32)
    row_of[ranks] = np.arange(len(rows), dtype=np.int32)
    return rows.take(row_of[row_of >= 0])


def _ranks(rows: pd.DataFrame, key: Sequence[str]) -> tuple[np.ndarray, int]:
    """For each row a number that sorts as its `key` does, and a bound on those. The key is a date and ids at most."""
    ranks, possible = np.zeros(len(rows), np.int64), 1
    for _, column in rows[list(key)].items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, values = column.array.codes, column.array.categories
        else:
            codes, values = pd.factorize(column, sort=True)
        ranks *= len(values) + 1
        ranks += codes
        ranks += 1  # a gap's code is -1
        possible *= len(values) + 1
    return ranks, possible


def _rises(numbers: np.ndarray) -> bool:
    return bool((numbers[1:] > numbers[:-1]).all())

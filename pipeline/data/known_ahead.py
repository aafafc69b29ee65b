"""Known-ahead columns, handled so that they do not leak whether a later row exists.

A till writes a row only when something sells. A price or a promotion in such a row is not really known ahead, because
the mere presence of the value reveals the sale.
"""

import numpy as np

EVIDENCE_DAYS = 56


def carried_into(gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Fills the `gaps` of [series, day] `values` with the value before them, since a blank would reveal the gap."""
    if not gaps.any():
        return values
    sources = ~np.isnan(values)
    sources[:, 0] = True  # so that no row takes a value from the one before it
    cells, known, filled = np.flatnonzero(gaps), np.flatnonzero(sources), values.copy()
    filled.put(cells, values.take(known[np.searchsorted(known, cells, "right") - 1]))
    return filled


def rows_follow_sales(unsold: np.ndarray, started: np.ndarray, unsold_in_store: np.ndarray) -> np.ndarray:
    """[series, day]: whether the series has lately gone without a row on a day when its store traded.

    For the days before it `started`, a series is judged by the others in its store.
    """
    count = np.cumsum(np.where(started, unsold, unsold_in_store), axis=1, dtype=np.int32)
    return count > np.pad(count, ((0, 0), (EVIDENCE_DAYS, 0)))[:, : count.shape[1]]

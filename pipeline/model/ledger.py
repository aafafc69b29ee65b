"""The ledger: recent issued forecasts, kept so that their outcomes can update the calibration."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from pipeline.data.series_index import hash_ids
from pipeline.model.raw_forecast import RawForecast

# The rows of the offsets are: all rows, special days, series not trained on, six bands of horizons, and each series.
_ALL, SPECIAL, _UNFAMILIAR, _FIRST_BAND, FIRST_SERIES = 0, 1, 2, 3, 9
_BAND_ENDS = (1, 3, 7, 14, 28)
_NEAR_DAYS = 14
# Far forecasts hardly change from one day to the next, and keeping them all would make the ledger ten times as large.
_FAR_KEPT_EVERY = 7
_ROWS_A_DAY, _MOST_TURNS = 140_000, 7  # see `due_for_ledger`


@dataclass(frozen=True)
class Ledger:
    """Issued forecasts by row. Days count from 1970, and `series` indexes the calibration's ids."""

    day: np.ndarray
    horizon: np.ndarray
    series: np.ndarray
    special: np.ndarray  # an event, or the day before or after one
    unfamiliar: np.ndarray
    bounds: np.ndarray  # [row, quantile]

    def __getitem__(self, chosen: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, ledgers: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(ledger, field.name) for ledger in ledgers]) for field in fields(cls)))

    @property
    def far(self) -> np.ndarray:
        return self.horizon > _NEAR_DAYS

    def groups(self) -> dict[str, np.ndarray]:
        """For each kind of group, the row of the offsets that each forecast uses, or -1 if it is in no such group."""
        band = _FIRST_BAND + np.searchsorted(_BAND_ENDS, self.horizon)
        return {
            "all": np.full(len(self.day), _ALL),
            "special": np.where(self.special, SPECIAL, -1),
            "unfamiliar": np.where(self.unfamiliar, _UNFAMILIAR, -1),
            "band": np.where(self.far, -1, band),
            "far": np.where(self.far, band, -1),
            "series": FIRST_SERIES + self.series,
        }


def day_number(date: pd.Timestamp) -> int:
    return (date - pd.Timestamp(0)).days


def due_for_ledger(raw: RawForecast, own: np.ndarray, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """Returns two arrays of [series]: whether its near forecasts enter the ledger today, and whether its far ones do.

    In a large chain the series take turns. Each day of a series still has a forecast in the ledger, but no longer one
    from each of the 14 cutoffs before it.
    """
    today, near_days = day_number(raw.cutoff), min(raw.horizon, _NEAR_DAYS)
    turns = min(-(-len(own) * near_days // _ROWS_A_DAY), near_days, _MOST_TURNS)
    issued = ledger.day - ledger.horizon
    in_turn = hash_ids(pd.DataFrame(raw.ids)) % turns == today % turns if turns > 1 else np.ones(len(own), bool)
    far_due = not (ledger.far & (issued > today - _FAR_KEPT_EVERY)).any()
    return in_turn | ~np.isin(own, ledger.series[issued > today - turns]), in_turn & far_due

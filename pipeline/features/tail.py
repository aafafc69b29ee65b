"""The last weeks of tables that are read only near a cutoff. Training needs all days, but a forecast only those."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.features.filters import ewm_sum, ewm_weekday_sum
from pipeline.features.rows import Rows

# This covers the longest window over such a table, and lets a half-life of two days forget where the table starts.
_BURN_IN_DAYS = 63


@dataclass(frozen=True)
class Tail:
    """Makes and reads tables that begin on the day `first`.

    The methods that make one take whole [series, day] tables.
    """

    first: int = 0

    @classmethod
    def for_cutoffs_from(cls, cutoff: int) -> Self:
        return cls(max(cutoff - _BURN_IN_DAYS, 0))

    def of(self, table: np.ndarray) -> np.ndarray:
        return table[:, self.first :]

    def sum(self, values: np.ndarray, half_life: float) -> np.ndarray:
        """As `ewm_sum`."""
        return ewm_sum(self._carried(values, half_life, 1), half_life)

    def weekday_sum(self, values: np.ndarray, half_life_weeks: float) -> np.ndarray:
        """As `ewm_weekday_sum`."""
        return ewm_weekday_sum(self._carried(values, half_life_weeks, 7), half_life_weeks)

    def mean(self, values: np.ndarray, weight: np.ndarray, half_life: float) -> np.ndarray:
        """As `ewm_mean`."""
        return self.sum(values * weight, half_life) / (self.sum(weight, half_life) + 0.5)

    def highest(self, values: np.ndarray) -> np.ndarray:
        """The maximum so far."""
        last = self.of(values).copy()
        last[:, 0] = values[:, : self.first + 1].max(axis=1)
        return np.maximum.accumulate(last, axis=1)

    def at(self, table: np.ndarray, rows: Rows, day: np.ndarray) -> np.ndarray:
        """As `Rows.at`, for a table that was made here."""
        return rows.at(table, day - self.first)

    def _carried(self, values: np.ndarray, half_life: float, step: int) -> np.ndarray:
        """Returns the tail of `values`, with the decayed sum of all earlier days added to its first `step` days."""
        if not self.first:
            return values
        # Ancient terms are dropped, since denormal numbers are very slow.
        days = np.arange(max(self.first - int(30 * half_life) * step, 0), self.first)
        steps_back, onto = np.divmod(days - self.first, step)
        decay = (onto[:, None] == np.arange(step)) * 0.5 ** (-steps_back[:, None] / half_life)
        last = self.of(values).astype(np.float32)
        last[:, :step] += values[:, days[0] : self.first] @ decay.astype(np.float32)
        return last

"""Tables that are read only at a cutoff or shortly before it. A forecast needs their last weeks, and training all."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.features.filters import fading_sum, fading_weekday_sum
from pipeline.features.rows import Rows

# Enough for the longest window that is taken of such a table, and for a half-life of two days to forget its start.
_RUN_UP_DAYS = 63


@dataclass(frozen=True)
class Lately:
    """Makes and reads tables that begin on the day `first`. Its methods take whole [series, day] tables."""

    first: int = 0

    @classmethod
    def for_cutoffs_from(cls, cutoff: int) -> Self:
        return cls(max(cutoff - _RUN_UP_DAYS, 0))

    def of(self, table: np.ndarray) -> np.ndarray:
        return table[:, self.first :]

    def sum(self, values: np.ndarray, half_life: float) -> np.ndarray:
        """As `fading_sum`."""
        return fading_sum(self._carried(values, half_life, 1), half_life)

    def weekday_sum(self, values: np.ndarray, half_life_weeks: float) -> np.ndarray:
        """As `fading_weekday_sum`."""
        return fading_weekday_sum(self._carried(values, half_life_weeks, 7), half_life_weeks)

    def mean(self, values: np.ndarray, weight: np.ndarray, half_life: float) -> np.ndarray:
        """As `fading_mean`."""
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
        """The last days, with what is left of all earlier ones added to the first `step` of them."""
        if not self.first:
            return values
        # Ancient terms are dropped, since denormal numbers are very slow.
        days = np.arange(max(self.first - int(30 * half_life) * step, 0), self.first)
        steps_back, onto = np.divmod(days - self.first, step)
        fade = (onto[:, None] == np.arange(step)) * 0.5 ** (-steps_back[:, None] / half_life)
        last = self.of(values).astype(np.float32)
        last[:, :step] += values[:, days[0] : self.first] @ fade.astype(np.float32)
        return last

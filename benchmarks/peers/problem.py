"""A case as plain arrays, which any interpreter can read, and the inputs that the peers derive from it."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

_FORMAT = 1
VALIDATION_DAYS = 56


@dataclass(frozen=True)
class Problem:
    """Grids of [series, day]. A peer fits once on the days before `first_test`, and forecasts every `horizon` days."""

    first_date: str
    first_test: int
    horizon: int
    levels: list[int]
    sales: np.ndarray  # NaN where nothing was recorded
    event: np.ndarray  # a code for each name, 0 on ordinary days
    period: np.ndarray  # true in school holidays and the like
    drivers: np.ndarray  # [column, series, day]: weather and known-ahead values

    def save(self, path: Path) -> None:
        np.savez(path, format=_FORMAT, **{field.name: getattr(self, field.name) for field in fields(self)})

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as stored:
            values = {name: array if array.ndim > 1 else array.tolist() for name, array in stored.items()}
        if values.pop("format") != _FORMAT:
            raise ValueError(f"{path} comes from another version of the benchmarks. Run both sides from one checkout.")
        return cls(**values)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return pd.date_range(self.first_date, periods=self.sales.shape[1])

    @property
    def test_days(self) -> int:
        return self.sales.shape[1] - self.first_test

    @cached_property
    def gapless(self) -> np.ndarray:
        """Sales in which a gap takes the last value of its weekday, or 0 if there is none."""
        return pd.DataFrame(self.sales.T).groupby(self.dates.day_of_week).ffill().fillna(0).to_numpy().T

    @cached_property
    def covariates(self) -> dict[str, np.ndarray]:
        """What is known of each day in advance, scaled on the training days."""
        grids = {}
        for number, driver in enumerate(self.drivers):
            carried = pd.DataFrame(driver, dtype=float).ffill(axis=1).to_numpy()
            training = carried[:, : self.first_test]
            grids[f"driver_{number}"] = np.nan_to_num((carried - np.nanmean(training)) / (np.nanstd(training) + 1e-9))
        special = pd.DataFrame(self.event > 0, dtype=float)
        for lead in -1, 0, 1, 2:
            grids[f"event_in_{lead}"] = special.shift(-lead, axis=1, fill_value=0).to_numpy()
        turn = np.exp(2j * np.pi * self.dates.day_of_year.to_numpy() / 365.25) * np.ones(self.sales.shape)
        return grids | {"period": self.period.astype(float), "year_sine": turn.imag, "year_cosine": turn.real}

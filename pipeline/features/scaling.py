"""Users' numeric columns, brought to one scale."""

import numpy as np
from pydantic import BaseModel

from pipeline.features.filters import ewm_sum
from pipeline.features.history import LEVEL_MEMORY


class Scaler(BaseModel, frozen=True):
    centre: float
    spread: float

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.clip((values - self.centre) / self.spread, -4, 4).astype(np.float32)


def fit_scalers(columns: dict[str, np.ndarray]) -> dict[str, Scaler]:
    """A scaler for each column that varies; nothing can be learnt from the rest."""
    known = {name: values[np.isfinite(values)].astype(float) for name, values in columns.items()}
    return {
        name: Scaler(centre=values.mean(), spread=values.std())
        for name, values in known.items()
        if len(values) and np.ptp(values) > 0
    }


def recent_mean(values: np.ndarray, half_life: float = LEVEL_MEMORY) -> np.ndarray:
    """Returns a weighted recent mean. By default it covers the days that set the level, which already reflects it."""
    known = ~np.isnan(values)
    return ewm_sum(np.where(known, values, 0), half_life) / (ewm_sum(known, half_life) + 1e-3)

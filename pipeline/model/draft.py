"""A forecast before calibration."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.model.closures import is_closed
from pipeline.quantiles import quantile_columns


@dataclass(frozen=True)
class Draft:
    """Plain data, so that it can pass between processes. The horizon axis starts at horizon 1."""

    cutoff: pd.Timestamp
    keys: list[str]
    ids: list[tuple[str, str]]
    levels: tuple[int, ...]
    quantiles: np.ndarray  # [series, horizon, quantile]
    days_to_event: np.ndarray  # [series, horizon]
    chance_open: np.ndarray  # [series, horizon]
    ruled: np.ndarray  # [series, horizon]: set by a rule, such as a closure, and so left out of calibration
    unfamiliar: np.ndarray  # [series]: not among those trained on
    counted: np.ndarray  # [series]: sold in whole units
    outcomes: np.ndarray  # [series, day]: the last days' demand, up to the cutoff; NaN where it teaches nothing
    warnings: list[str]
    pretrained: bool = False  # made by a network with the pretrained stack

    @property
    def medians(self) -> np.ndarray:
        return self.quantiles[..., self.quantiles.shape[-1] // 2]

    def table(self, quantiles: np.ndarray) -> pd.DataFrame:
        """One row for each series and horizon."""
        count, horizons, _ = quantiles.shape
        horizon = np.tile(np.arange(1, horizons + 1), count)
        ids = np.array(self.ids, object).repeat(horizons, axis=0)
        columns = {key: ids[:, position] for position, key in enumerate(("store", "product")) if key in self.keys}
        cutoff = np.full(len(horizon), self.cutoff.as_unit("us").to_datetime64())
        columns |= {"cutoff": cutoff, "date": cutoff + horizon.astype("timedelta64[D]"), "horizon": horizon}
        columns |= dict(zip(quantile_columns(self.levels), quantiles.reshape(len(horizon), -1).T, strict=True))
        chance = self.chance_open.ravel()
        columns |= {"special": self.days_to_event.ravel() == 0, "closed": is_closed(chance), "chance_open": chance}
        return pd.DataFrame(columns)

"""The raw forecast: the quantiles of every series before calibration."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.pooling import Pool
from pipeline.model.closures import is_closed
from pipeline.quantiles import quantile_columns
from pipeline.scratch import AtHand, Keep, Kept, discard


@dataclass(frozen=True)
class RawPart:
    """The raw forecast of one part's series. The horizon axis starts at horizon 1."""

    cutoff: pd.Timestamp
    keys: list[str]
    ids: list[tuple[str, str]]
    levels: tuple[int, ...]
    quantiles: np.ndarray  # [series, horizon, quantile]
    days_to_event: np.ndarray  # [series, horizon]
    chance_open: np.ndarray  # [series, horizon]
    overridden: np.ndarray  # [series, horizon]: set by a rule, such as a closure, and so not calibrated
    unfamiliar: np.ndarray  # [series]: the model was not trained on it
    whole_units: np.ndarray  # [series]: sold in whole units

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


@dataclass(frozen=True)
class RawForecast:
    """The raw forecast of a whole panel: its parts, the latest outcomes for calibration, and the warnings."""

    cutoff: pd.Timestamp
    ids: list[tuple[str, str]]
    levels: tuple[int, ...]
    horizon: int
    parts: Mapping[int, Kept[RawPart]]
    positions: Mapping[int, np.ndarray]  # of each part's series among the `ids`
    outcomes: np.ndarray  # [series, day]: the demand of the last days up to the cutoff; NaN where unusable
    warnings: list[str]
    all_closed: bool = False  # whether every store is closed on every day
    pretrained: bool = False  # made by a network with the pretrained stack
    pool: Pool | None = None
    keep: Keep = AtHand

    @property
    def only(self) -> RawPart:
        """The single part of a panel that is held whole."""
        (part,) = self.parts.values()
        return part.load()

    def discard(self) -> None:
        for part in self.parts.values():
            discard(part)

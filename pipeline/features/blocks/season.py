"""Waves over the year and over the month."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State

# Enough to place the start of a high season within a week or two, even when it has been seen only once.
_YEARLY_WAVES = 10


class Season(Block):
    name = group = "season"

    def __init__(self, past: Past, state: State) -> None:
        dates = past.dates
        year = 2 * np.pi * (dates - dates.astype("datetime64[Y]")).astype(int) / 365.25
        month = 2 * np.pi * (dates - dates.astype("datetime64[M]")).astype(int) / 30.5
        angles = np.stack([*(wave * year for wave in range(1, _YEARLY_WAVES + 1)), month])
        self.waves = 0.5 * np.concatenate([np.sin(angles), np.cos(angles)]).astype(np.float32)

    def columns(self, batch: Batch) -> list[np.ndarray]:
        return batch.jittered(list(self.waves[:, batch.rows.day]))

"""A constant, the horizon and the window's gaps: the inputs that every model has."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State


class Horizon(Block):
    name = "horizon"

    def __init__(self, past: Past, state: State) -> None:
        """The batch holds all that it needs."""

    def columns(self, batch: Batch) -> list[np.ndarray]:
        horizon, weight = batch.rows.horizon.astype(np.float32), batch.window_weight
        return [np.ones_like(horizon), (horizon - 1) / 7, 1 - 1 / horizon, 1 - weight[0], 1 - weight.mean(axis=0)]

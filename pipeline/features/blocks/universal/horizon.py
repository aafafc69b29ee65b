"""A constant, the horizon and the window's gaps."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State


class Reach(Block):
    """The horizon is logarithmic, so that nine weeks weigh little more than two."""

    name, jitter = "reach", 0

    def __init__(self, past: Past, state: State) -> None:
        """The batch holds all that it needs."""

    def columns(self, batch: Batch) -> list[np.ndarray]:
        horizon, gaps = batch.rows.horizon.astype(np.float32), 1 - batch.window_weight
        reach = [np.log(horizon) / 2, 1 - 1 / horizon, np.sqrt(horizon) / 4]
        return [np.ones_like(horizon), *reach, gaps[0], gaps[1], gaps[:7].mean(axis=0), gaps[:14].mean(axis=0)]

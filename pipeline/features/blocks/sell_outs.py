"""The share of demand that was lost on recent days."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.notices import Notice
from pipeline.settings.model import FeatureGroup


class SellOuts(Block):
    name = group = "sell_outs"

    def __init__(self, past: Past, state: State) -> None:
        self.recorded = past.panel.sold_out_at is not None
        self.unserved = 1 - past.trading_curve.share_served(past.panel) if past.trading_curve else None

    def groups(self) -> set[FeatureGroup]:
        return set() if self.unserved is None else super().groups()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        if self.unserved is None:
            return []
        rows = batch.rows
        lost = 2 * rows.at(self.unserved, batch.window_days)
        return [lost[0], lost[1], lost.mean(axis=0), 2 * rows.at(self.unserved, rows.last_same_weekday)]

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        if self.unserved is None or self.recorded:
            return []
        warning = (
            "sales: the model was trained with the column 'sold_out_at', which is not there. Days that sold out now "
            "pass for low demand; add the column."
        )
        return [(warning,)]

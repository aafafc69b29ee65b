"""The network's inputs for any rows of a panel. Training and forecasting both come through here."""

from dataclasses import dataclass

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.anomalies import find_anomalies
from pipeline.features.blocks.base import Batch, Past, weighted
from pipeline.features.encoding import Encoding
from pipeline.features.history import summarise
from pipeline.features.rows import Anchor, Rows, seasonal_anchor, window_anchor
from pipeline.features.sell_outs import estimate_demand
from pipeline.settings.model import Features

_LIMIT = 16  # in usual errors


@dataclass(frozen=True)
class Inputs:
    """Arrays by row. Amounts are in units of `anchor.error`, so that every series looks alike to the network."""

    window: np.ndarray  # [row, day before the cutoff]
    dense: np.ndarray  # [row, input]: the columns of the encoding's blocks, in their order
    codes: np.ndarray  # [row, embedded category]
    anchor: Anchor

    @property
    def scales(self) -> np.ndarray:
        """[row, 2]: the anchor's value and size."""
        return np.stack([self.anchor.value, self.anchor.size], axis=1) / self.anchor.error[:, None]


class InputBuilder:
    """Summarises a panel once; windows are then gathered only for the rows asked for."""

    def __init__(self, panel: Panel, encoding: Encoding, settings: Features) -> None:
        self.panel, self.encoding, self.settings = panel, encoding, settings
        self.demand = estimate_demand(panel, encoding.trading_curve)
        self.history = summarise(panel, self.demand, find_anomalies(panel, settings.detect_anomalies))
        self.past = Past(panel, self.history, encoding.trading_curve, settings)
        self.blocks = [block.build(self.past) for block in encoding.blocks]

    def gather(self, rows: Rows, training: np.random.Generator | None = None, noise: float = 0) -> Inputs:
        """In `training`, some inputs are hidden from some rows, and others get `noise`, a standard deviation."""
        settings, history = self.settings, self.history
        seasonal = bool(settings.weight("context"))
        anchor = seasonal_anchor(history, rows) if seasonal else window_anchor(history, rows, settings.window)
        days = rows.cutoff - np.arange(settings.window)[:, None]
        weight = rows.at(history.weight if seasonal else history.seen, days).astype(np.float32)
        expected = anchor.level * (rows.at(history.pattern, days - 7, fill=1) if seasonal else 1)
        window = 0.5 * (rows.at(history.demand, days) - expected) * weight / anchor.error
        batch, columns, embedded = Batch(rows, anchor, days, weight, training, noise), [], []
        for block in self.blocks:
            columns += weighted(block.columns(batch), settings.weight(block.group) if block.group else 1)
            embedded += block.codes(batch)
        codes = np.array(embedded, np.int32).reshape(len(embedded), len(rows)).T
        return Inputs(_bounded(batch.blurred([*window], 2)), _bounded(columns), codes, anchor)


def _bounded(columns: list[np.ndarray]) -> np.ndarray:
    return np.ascontiguousarray(np.array(columns, np.float32).clip(-_LIMIT, _LIMIT).T)

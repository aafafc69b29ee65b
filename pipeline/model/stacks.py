"""The whole network: the pretrained stack, if there is one, and the shop's own stack that corrects it."""

from dataclasses import dataclass

import numpy as np

from pipeline.features.inputs import InputBuilder, Inputs
from pipeline.features.rows import Rows
from pipeline.model.network import Architecture, Feed, predict_quantiles
from pipeline.model.prior import Prior, base_columns

BATCH_ROWS = 2048
CEILING = 8  # times the series' best day so far


@dataclass(frozen=True)
class Stacks:
    """`architecture` and `weights` are those of the shop's stack."""

    architecture: Architecture
    weights: np.ndarray
    prior: Prior | None

    def feed(self, inputs: Inputs) -> Feed:
        starts = base_columns(inputs.base)
        if self.prior:
            starts = np.column_stack([starts, self.prior.start_for(inputs, self.architecture.alphas)])
        return Feed(inputs.window, inputs.dense, self.architecture.table_rows(inputs.codes), starts)

    def quantiles(self, builder: InputBuilder, rows: Rows) -> np.ndarray:
        """[row, quantile] in units sold. The rows are computed in batches, to bound the memory."""
        quantiles = np.empty((len(rows), len(self.architecture.alphas)))
        for first in range(0, len(rows), BATCH_ROWS):
            batch = slice(first, first + BATCH_ROWS)
            inputs = builder.gather(rows[batch])
            normalised = predict_quantiles(self.architecture, self.weights, self.feed(inputs))
            quantiles[batch] = normalised * inputs.base.scale[:, None]
        if not self.prior:
            return quantiles
        tail = builder.past.tail
        best = tail.at(tail.highest(builder.history.demand), rows, rows.cutoff)
        return np.minimum(quantiles, CEILING * best[:, None])

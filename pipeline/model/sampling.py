"""Which rows the network learns from, and how much each counts. No weight depends on a row's own outcome."""

import numpy as np

from pipeline.features.inputs import InputBuilder, Inputs
from pipeline.features.rows import Rows

_HEAVIEST = 6  # times the median weight


class Sampler:
    """Draws rows, with replacement, whose target is a usable day from `first_day` to `last_day` inclusive."""

    def __init__(self, builder: InputBuilder, first_day: int, last_day: int, horizon: int) -> None:
        history = self.history = builder.history
        self.horizon = horizon
        usable = builder.learnable
        usable[:, 1:] &= history.levels[90][:, :-1] > 0
        usable[:, : max(first_day, 1)] = usable[:, last_day + 1 :] = False
        self.series, self.day = (index.astype(np.int32) for index in np.nonzero(usable))
        self.special = np.abs(builder.panel.special.days_to_event[builder.panel.store_of[self.series], self.day]) <= 1

    def __len__(self) -> int:
        return len(self.day)

    def odds(self, boost: float, half_life: float) -> np.ndarray:
        """Cumulative chances that favour recent days, and special days with their neighbours `boost` times."""
        recency = 0.15 + 0.5 ** ((self.day.max() - self.day) / half_life)
        return np.cumsum(recency * np.where(self.special, boost, 1))

    def draw(self, count: int, odds: np.ndarray, random: np.random.Generator) -> Rows:
        cells = draw_by(odds, count, random)
        rows = self._rows(cells, random.integers(1, self.horizon + 1, count))
        # In a shop's first days, every cutoff drawn may lie before its first sale. The day before never does.
        return rows if len(rows) else Rows(self.series[cells].astype(int), self.day[cells] - 1, np.ones(count, int))

    def spread_evenly(self, most: int, random: np.random.Generator) -> Rows:
        """Every day at every horizon, or a random `most` of those."""
        total = len(self) * self.horizon
        chosen = np.arange(total) if total <= most else np.sort(random.choice(total, most, replace=False))
        return self._rows(chosen // self.horizon, chosen % self.horizon + 1)

    def _rows(self, cells: np.ndarray, horizon: np.ndarray) -> Rows:
        rows = Rows(self.series[cells].astype(int), self.day[cells] - horizon, horizon)
        return rows[(rows.at(self.history.levels[90], rows.cutoff) > 0) & ~rows.at(self.history.shut, rows.cutoff)]

    def importance(self, rows: Rows, inputs: Inputs) -> np.ndarray:
        """Makes the loss count errors against each series' long-run error, so that its busy days matter more."""
        weight = inputs.anchor.error / rows.at(self.history.usual_error, rows.cutoff)
        return np.minimum(weight, _HEAVIEST * np.median(weight))


def draw_by(odds: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """`count` independent draws from cumulative `odds`, in ascending order, which is much quicker to look up."""
    return np.searchsorted(odds, np.sort(random.random(count)) * odds[-1]).clip(max=len(odds) - 1)

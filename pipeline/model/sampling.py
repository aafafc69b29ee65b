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

    def cumulative_weights(self, boost: float, half_life: float) -> np.ndarray:
        """Returns cumulative sampling weights. They favour recent days, and days at or beside an event by `boost`."""
        recency = 0.15 + 0.5 ** ((self.day.max() - self.day) / half_life)
        return np.cumsum(recency * np.where(self.special, boost, 1))

    def draw(self, count: int, cumulative: np.ndarray, random: np.random.Generator) -> Rows:
        cells = draw_by(cumulative, count, random)
        rows = self._rows(cells, random.integers(1, self.horizon + 1, count))
        # In a shop's first days, every cutoff that was drawn may lie before its first sale. A horizon of 1 never does.
        return rows if len(rows) else Rows(self.series[cells].astype(int), self.day[cells] - 1, np.ones(count, int))

    def spread_evenly(self, most: int, random: np.random.Generator) -> Rows:
        """Returns a row for every day at every horizon, or a random sample of `most` such rows."""
        total = len(self) * self.horizon
        chosen = np.arange(total) if total <= most else np.sort(random.choice(total, most, replace=False))
        return self._rows(chosen // self.horizon, chosen % self.horizon + 1)

    def _rows(self, cells: np.ndarray, horizon: np.ndarray) -> Rows:
        rows = Rows(self.series[cells].astype(int), self.day[cells] - horizon, horizon)
        return rows[(rows.at(self.history.levels[90], rows.cutoff) > 0) & ~rows.at(self.history.shut, rows.cutoff)]

    def importance(self, rows: Rows, inputs: Inputs) -> np.ndarray:
        """Returns weights that measure the loss against each series' long-run scale, so its busy days count more."""
        weight = inputs.base.scale / rows.at(self.history.long_run_scale, rows.cutoff)
        return np.minimum(weight, _HEAVIEST * np.median(weight))


def draw_by(cumulative: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Makes `count` independent draws by `cumulative` weights. They are sorted, which makes look-ups much quicker."""
    return np.searchsorted(cumulative, np.sort(random.random(count)) * cumulative[-1]).clip(max=len(cumulative) - 1)

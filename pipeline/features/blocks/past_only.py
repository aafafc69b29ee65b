"""Inputs from columns that are known only up to the cutoff, such as customer counts."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import ewm_sum, ewm_weekday_sum, lagged
from pipeline.features.notices import Notice
from pipeline.settings.model import FeatureGroup, Features

_HALF_LIVES = (0.5, 3, 14)  # in days, of the averages that the network sees
_USUAL_HALF_LIFE, _WEEKDAY_HALF_LIFE = 56, 12  # in days and in weeks
_STALE_DAYS = 7


class Columns(State):
    names: list[str]


class PastOnly(Block):
    name = group = "past_only"
    state_type = Columns

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> Columns:
        return Columns(names=[name for name, values in panel.past_only.items() if not np.isnan(values).all()])

    def __init__(self, past: Past, state: Columns) -> None:
        self.panel, self.names, self.tables = past.panel, state.names, []
        last, self.stale = past.panel.last_recorded_day, []
        for name in self.names:
            values = self._values(name)
            known, departure = ~np.isnan(values), _departures(values)
            # The added weight lets an average decay to 0 once the values stop.
            self.tables += [ewm_sum(departure, days) / (ewm_sum(known, days) + 0.5) for days in _HALF_LIVES]
            if not past.in_any_series(f"{name} lately", known[:, max(last + 1 - _STALE_DAYS, 0) : last + 1]).any():
                self.stale.append(name)

    def _values(self, name: str) -> np.ndarray:
        given = self.panel.past_only.get(name)
        return np.full(self.panel.sales.shape, np.nan, np.float32) if given is None else given

    def groups(self) -> set[FeatureGroup]:
        return super().groups() if self.names else set()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        """Zero stands both for the usual and for no values, so a model that loses the column assumes the usual."""
        if not self.names:
            return []
        rows, hidden = batch.rows, batch.hidden()
        return batch.jittered([np.where(hidden, 0, 0.5 * rows.at(table, rows.cutoff)) for table in self.tables], 0.5)

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        return [
            (
                f"sales: the model was trained with the column '{name}', which ",
                f"is empty for the last {_STALE_DAYS} days" if name in self.panel.past_only else "is not there",
                ". The forecast does without it; add its values, or train again.",
            )
            for name in self.stale
        ]


def _departures(values: np.ndarray) -> np.ndarray:
    """[series, day]: the departure from the usual value for the weekday, ÷ the mean departure. It is 0 if unknown."""
    known = ~np.isnan(values)
    count = lagged(ewm_sum(known, _USUAL_HALF_LIFE), 1)
    usual = lagged(ewm_sum(np.nan_to_num(values), _USUAL_HALF_LIFE), 1) / np.maximum(count, 1e-6)
    known &= count > 0.1
    above = np.where(known, values - usual, 0)
    habit = ewm_weekday_sum(above, _WEEKDAY_HALF_LIFE) / (ewm_weekday_sum(known, _WEEKDAY_HALF_LIFE) + 1e-3)
    departure = np.where(known, above - lagged(habit, 7), 0)
    size = ewm_sum(np.abs(departure), _USUAL_HALF_LIFE) / (ewm_sum(known, _USUAL_HALF_LIFE) + 1e-3)
    # Without the floor, the rounding errors of a constant column would look like real departures.
    return np.clip(departure / (size + 1e-3 * np.abs(usual) + 1e-12), -4, 4)

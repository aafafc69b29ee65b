"""The expected effect of the coming weather, from how the series and its peers have responded to weather so far."""

import numpy as np

from pipeline.features.blocks.base import Batch, Past, Scalers
from pipeline.features.blocks.weather import Weather
from pipeline.features.filters import ewm_sum, lagged
from pipeline.features.notices import Notice
from pipeline.features.scaling import recent_mean

_MEMORY = 240  # days
_RIDGE = 12  # as many days as this, on which the weather had no effect, are added to the evidence
_SKILL_HALF_LIFE = 7  # the days ahead over which a weather forecast loses half its skill
_COLUMNS = 7


class WeatherResponses(Weather):
    """A running regression of the day's residual on each column's departure from recent days.

    Columns can be correlated, as the day's highest and lowest temperature are. So a second regression, on the sum of
    their effects, finds how much of that sum has come true.
    """

    name, adapted, jitter = "weather_responses", 3, 0.5

    def __init__(self, past: Past, state: Scalers) -> None:
        super().__init__(past, state)
        history, self.peers = past.history, past.by_store_and_product[1]
        self.place_of = self.weather.place_of[self.panel.store_of]
        residual, weight = np.minimum(history.residual, 4 * history.noise), history.weight * (history.days_seen > 7)
        self.responses, fitted = {}, np.zeros_like(residual)
        for name, at in self.position.items():
            values = self.scalers[name].apply(self.weather.values[:, : self.panel.last_day + 1, at])
            innovation = np.nan_to_num(values - lagged(self.recent[name], 1))[self.place_of] * weight
            moved, evidence = ewm_sum(innovation * residual, _MEMORY), ewm_sum(innovation**2, _MEMORY)
            common = self.peers.mean(f"moved by {name}", moved) / (
                self.peers.mean(f"evidence on {name}", evidence) + _RIDGE
            )
            own = moved / (evidence + _RIDGE)
            fitted += lagged(own, 1) * innovation
            self.responses[name] = own, common, recent_mean(values, 3) - self.recent[name]
        if self.position:
            ridge = history.noise**2
            self.fitted, strength = fitted, ewm_sum(fitted**2, _MEMORY)
            self.came_true = ((ewm_sum(fitted * residual, _MEMORY) + ridge / 2) / (strength + ridge)).clip(0, 2)
            self.explained = self.came_true**2 * strength / (ewm_sum(residual**2 * weight, _MEMORY) + 10 * ridge)

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, cutoff = batch.rows, batch.rows.cutoff
        if not self.position:
            return list(np.zeros((_COLUMNS, len(rows)), np.float32))
        place, store = self.place_of[rows.series], self.panel.store_of[rows.series]
        expected = self.weather.expected(store, rows.day, rows.horizon)
        known = ~batch.without_weather & ~np.isnan(expected[:, list(self.position.values())]).all(axis=1)
        skill = known * (1 if self.weather.keys is None else 0.5 ** ((rows.horizon - 1) / _SKILL_HALF_LIFE))
        effects = np.zeros((3, len(rows)), np.float32)
        for name, at in self.position.items():
            own, common, trend = self.responses[name]
            innovation = (
                np.nan_to_num(self.scalers[name].apply(expected[:, at]) - self.recent[name][place, cutoff]) * skill
            )
            own = rows.at(own, cutoff)
            effects += own * innovation, self.peers.at(common, rows, cutoff) * innovation, own * trend[place, cutoff]
        share, explained = rows.at(self.came_true, cutoff), 3 * np.minimum(rows.at(self.explained, cutoff), 1)
        shifts = share * effects[0], effects[1], effects[0], share * effects[2], share * rows.at(self.fitted, cutoff)
        return [*batch.base.normalise_residual(np.clip(shifts, -0.9, 4)), explained, explained * skill**2]

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        return []

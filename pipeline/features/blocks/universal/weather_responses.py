"""What the coming weather should do to sales, judged by how the series and its kin have answered the weather so far."""

import numpy as np

from pipeline.features.blocks.base import Batch, Past, Scalers
from pipeline.features.blocks.weather import Weather
from pipeline.features.filters import delayed, fading_sum
from pipeline.features.notices import Notice
from pipeline.features.scaling import recent_mean

_MEMORY = 240  # days
_DOUBT = 12  # imagined days on which the weather did nothing
_SKILL_HALF_LIFE = 7  # days ahead, of a weather forecast
_COLUMNS = 7


class WeatherResponses(Weather):
    """A running regression of the day's surprise on each column's departure from recent days.

    Columns overlap, as the day's highest and lowest temperature do. So a second regression, on the sum of their
    effects, finds how much of that sum has come true.
    """

    name, adapted, blur = "weather_responses", 3, 0.5

    def __init__(self, past: Past, state: Scalers) -> None:
        super().__init__(past, state)
        history, self.kin = past.history, past.by_store_and_product[1]
        self.place_of = self.weather.place_of[self.panel.store_of]
        surprise, weight = np.minimum(history.surprise, 4 * history.noise), history.weight * (history.days_seen > 7)
        self.responses, fitted = {}, np.zeros_like(surprise)
        for name, at in self.position.items():
            values = self.scalers[name].apply(self.weather.values[:, : self.panel.last_day + 1, at])
            news = np.nan_to_num(values - delayed(self.recent[name], 1))[self.place_of] * weight
            moved, evidence = fading_sum(news * surprise, _MEMORY), fading_sum(news**2, _MEMORY)
            common = self.kin.mean(f"moved by {name}", moved) / (
                self.kin.mean(f"evidence on {name}", evidence) + _DOUBT
            )
            own = moved / (evidence + _DOUBT)
            fitted += delayed(own, 1) * news
            self.responses[name] = own, common, recent_mean(values, 3) - self.recent[name]
        if self.position:
            doubt = history.noise**2
            self.fitted, strength = fitted, fading_sum(fitted**2, _MEMORY)
            self.came_true = ((fading_sum(fitted * surprise, _MEMORY) + doubt / 2) / (strength + doubt)).clip(0, 2)
            self.explained = self.came_true**2 * strength / (fading_sum(surprise**2 * weight, _MEMORY) + 10 * doubt)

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
            own, common, lately = self.responses[name]
            news = np.nan_to_num(self.scalers[name].apply(expected[:, at]) - self.recent[name][place, cutoff]) * skill
            own = rows.at(own, cutoff)
            effects += own * news, self.kin.at(common, rows, cutoff) * news, own * lately[place, cutoff]
        share, explained = rows.at(self.came_true, cutoff), 3 * np.minimum(rows.at(self.explained, cutoff), 1)
        shifts = share * effects[0], effects[1], effects[0], share * effects[2], share * rows.at(self.fitted, cutoff)
        return [*batch.anchor.measure_surprise(np.clip(shifts, -0.9, 4)), explained, explained * skill**2]

    def lacking(self, open_days: np.ndarray) -> list[Notice]:
        return []

"""Inputs from the weather."""

import numpy as np

from pipeline.data.findings import listing
from pipeline.data.panel import Panel
from pipeline.data.weather import WEATHER_DAYS
from pipeline.features.blocks.base import Batch, Block, Past, Scalers, trained_series
from pipeline.features.notices import Notice, SomeDays
from pipeline.features.scaling import fit_scalers, recent_mean
from pipeline.settings.model import FeatureGroup, Features


class Weather(Block):
    name, group = "weather", "weather"
    state_type = Scalers

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> Scalers:
        weather = panel.weather
        seen = weather.values[np.unique(weather.place_of[panel.store_of[trained_series(panel)]]), : panel.last_day + 1]
        return Scalers(by_column=fit_scalers({name: seen[..., at] for at, name in enumerate(weather.columns)}))

    def __init__(self, past: Past, state: Scalers) -> None:
        self.panel, self.weather, self.scalers = past.panel, past.panel.weather, state.by_column
        self.position = {name: at for at, name in enumerate(self.weather.columns) if name in self.scalers}
        seen = self.weather.values[:, : past.panel.last_day + 1]
        self.recent = {name: recent_mean(self.scalers[name].apply(seen[..., at])) for name, at in self.position.items()}

    def groups(self) -> set[FeatureGroup]:
        return super().groups() if self.scalers else set()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        """Values, and then flags for gaps."""
        rows, hidden = batch.rows, batch.without_weather
        store = self.panel.store_of[rows.series]
        expected = self.weather.expected(store, rows.day, rows.horizon)
        columns, gaps = [], []
        for name, scaler in self.scalers.items():
            value, recent = np.full(len(rows), np.nan, np.float32), np.zeros(len(rows), np.float32)
            if name in self.position:
                value = scaler.apply(expected[:, self.position[name]])
                recent = self.recent[name][self.weather.place_of[store], rows.cutoff]
            gaps.append(np.isnan(value) | hidden)
            columns += [0.3 * np.where(gaps[-1], recent, value), 0.5 * np.where(gaps[-1], 0, value - recent)]
        return batch.jittered(columns, 0.5) + gaps

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        open_days = open_days[:, :WEATHER_DAYS]
        panel, horizon, warnings = self.panel, np.arange(1, open_days.shape[1] + 1), list[Notice]()
        if absent := [name for name in self.scalers if name not in self.position]:
            remedy = "The forecast does without; restore the table or weather.source, or train again."
            warnings.append((f"weather: the model was trained with {listing(absent)}, which the data lack. {remedy}",))
        step = np.tile(horizon, len(open_days))
        expected = self.weather.expected(np.repeat(panel.store_of, len(horizon)), panel.last_day + step, step)
        blank = np.isnan(expected[:, list(self.position.values())]).all(axis=1).reshape(open_days.shape) & open_days
        if self.position and blank.any():
            days = SomeDays.of(panel, panel.last_day + horizon[blank.any(axis=0)])
            remedy = "Those days are forecast without it; add a weather forecast to sharpen them."
            warnings.append(("weather: none for ", days, f". {remedy}"))
        return warnings

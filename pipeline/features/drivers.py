"""Inputs from the weather and from columns that are known ahead, such as promotions."""

import numpy as np
from pydantic import BaseModel

from pipeline.data.panel import Panel
from pipeline.features.filters import delayed, fading_sum, fading_weekday_sum
from pipeline.features.history import LEVEL_MEMORY, History
from pipeline.features.rows import Anchor, Rows
from pipeline.settings import MAX_HORIZON


class Scaler(BaseModel, frozen=True):
    centre: float
    spread: float

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.clip((values - self.centre) / self.spread, -4, 4).astype(np.float32)


def fit_scalers(columns: dict[str, np.ndarray]) -> dict[str, Scaler]:
    """A scaler for each column that varies; nothing can be learnt from the rest."""
    known = {name: values[np.isfinite(values)].astype(float) for name, values in columns.items()}
    return {
        name: Scaler(centre=values.mean(), spread=values.std())
        for name, values in known.items()
        if len(values) and np.ptp(values) > 0
    }


def _recent(values: np.ndarray) -> np.ndarray:
    """The mean over the days that set the level, since only a departure from it is news."""
    known = ~np.isnan(values)
    return fading_sum(np.where(known, values, 0), LEVEL_MEMORY) / (fading_sum(known, LEVEL_MEMORY) + 1e-3)


class WeatherInputs:
    def __init__(self, panel: Panel, scalers: dict[str, Scaler]) -> None:
        self.weather, self.store_of, self.scalers = panel.weather, panel.store_of, scalers
        self.position = {name: panel.weather.columns.index(name) for name in scalers if name in panel.weather.columns}
        past = panel.weather.values[:, : panel.last_day + 1]
        self.recent = {name: _recent(scalers[name].apply(past[..., at])) for name, at in self.position.items()}

    def columns(self, rows: Rows, hidden: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Values, and flags for gaps. `hidden` rows see no coming weather, which teaches the network to do without."""
        store = self.store_of[rows.series]
        expected = self.weather.expected(store, rows.day, rows.horizon)
        columns, gaps = [], []
        for name, scaler in self.scalers.items():
            value, recent = np.full(len(rows), np.nan, np.float32), np.zeros(len(rows), np.float32)
            if name in self.position:
                value = scaler.apply(expected[:, self.position[name]])
                recent = self.recent[name][self.weather.place_of[store], rows.cutoff]
            gaps.append(np.isnan(value) | hidden)
            columns += [0.3 * np.where(gaps[-1], recent, value), 0.5 * np.where(gaps[-1], 0, value - recent)]
        return columns, gaps


class KnownAhead:
    def __init__(self, panel: Panel, history: History, scalers: dict[str, Scaler]) -> None:
        self.tables = []
        absent = np.full((len(panel.series), panel.last_day + 1 + MAX_HORIZON), np.nan, np.float32)
        for name, scaler in scalers.items():
            values = scaler.apply(panel.known.get(name, absent))
            past = values[:, : panel.last_day + 1]
            known, recent = ~np.isnan(past), _recent(past)
            # The weekly pattern already holds the part of a promotion that falls on fixed weekdays.
            departure = np.where(known, past - delayed(recent, 1), 0) * history.weight
            habit = fading_weekday_sum(departure, 20) / (fading_weekday_sum(known * history.weight, 20) + 1)
            news = departure - delayed(habit, 7) * history.weight
            response = fading_sum(news * history.surprise, 180) / (fading_sum(news**2, 180) + 5)
            self.tables.append((values, recent, habit, response))

    def columns(self, rows: Rows, anchor: Anchor, hidden: np.ndarray) -> list[np.ndarray]:
        columns = []
        for values, recent, habit, response in self.tables:
            level = rows.at(recent, rows.cutoff)
            usual = level + rows.at(habit, rows.last_same_weekday)
            value, eve, latest = rows.at(values, np.stack([rows.day, rows.day - 1, rows.cutoff]))
            missing = np.isnan(value) | hidden
            news = np.where(missing, 0, value - usual)
            effect = news * rows.at(response, rows.cutoff) * anchor.size / anchor.error
            changes = (0.5 * np.nan_to_num(other - level) for other in (np.where(hidden, level, eve), latest))
            columns += [0.3 * (usual + news), 0.5 * news, effect, *changes, missing]
        return columns

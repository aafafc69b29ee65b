"""The network's inputs for any rows of a panel. Training and forecasting both come through here."""

from dataclasses import dataclass

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.anomalies import find_anomalies
from pipeline.features.calendar import Events, season_table, weekday_of
from pipeline.features.context import Context, Peers
from pipeline.features.drivers import KnownAhead, WeatherInputs
from pipeline.features.encoding import CALENDAR_CATEGORIES, WEEKDAYS, Category, Encoding
from pipeline.features.history import summarise
from pipeline.features.last_year import LastYear
from pipeline.features.rows import Anchor, Rows, seasonal_anchor, window_anchor
from pipeline.features.sell_outs import estimate_demand
from pipeline.features.static import LOCATION, describe
from pipeline.settings import MAX_HORIZON
from pipeline.settings.model import FeatureGroup, Features

_LIMIT = 16  # in usual errors


@dataclass(frozen=True)
class Inputs:
    """Arrays by row. Amounts are in units of `anchor.error`, so that every series looks alike to the network."""

    window: np.ndarray  # [row, day before the cutoff]
    dense: np.ndarray  # [row, input]; a constant comes first, and any word vectors come last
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
        self.history = history = summarise(panel, self.demand, find_anomalies(panel, settings.detect_anomalies))
        dates = panel.start.to_datetime64().astype("datetime64[D]") + np.arange(panel.last_day + 1 + MAX_HORIZON)
        everyone = Peers(history, np.zeros(len(panel.series), int))
        self.sources: dict[FeatureGroup, Context | LastYear | Events] = {}
        if settings.weight("context"):
            groups = [panel.store_of, panel.product_of] if encoding.pools_by_store_and_product else []
            self.sources["context"] = Context(history, [everyone, *(Peers(history, group) for group in groups)])
        if settings.weight("last_year"):
            self.sources["last_year"] = LastYear(history, everyone, dates)
        if settings.weight("calendar"):
            self.sources["calendar"] = Events(panel, history, everyone, dates)
        self.known_ahead = KnownAhead(panel, history, encoding.known_ahead)
        self.weather = WeatherInputs(panel, encoding.weather)
        self.season, self.weekday = season_table(dates), weekday_of(dates)
        self.unserved = 1 - encoding.trading_curve.share_served(panel) if encoding.trading_curve else None
        self.described = described = describe(panel)
        unknown = np.full(len(panel.series), np.nan)
        self.numbers = {
            name: 0.3 * np.nan_to_num(scaler.apply(described.numbers.get(name, unknown)))
            for name, scaler in encoding.numbers.items()
        }
        self.words = [space.locate(described.texts[name]) for name, space in encoding.words.items()]
        self.lookups = [category.encode(self._labels(category)) for category in encoding.categories]

    def _labels(self, category: Category) -> list[str]:
        if category.group == "weekday":
            return WEEKDAYS
        if category.group == "calendar":
            return list(self.panel.special.names)
        columns = self.described.texts if category.group == "words" else self.described.labels
        return columns.get(category.name, [""] * len(self.panel.series))

    def gather(self, rows: Rows, training: np.random.Generator | None = None, noise: float = 0) -> Inputs:
        """In `training`, ids, event names and coming values are hidden from some rows, so that their absence is learnt.

        The inputs that could single out one day also get `noise`, a standard deviation, so that none is memorised.
        """
        settings, history = self.settings, self.history
        seasonal = bool(settings.weight("context"))
        anchor = seasonal_anchor(history, rows) if seasonal else window_anchor(history, rows, settings.window)

        def hidden(share: float = 0.1) -> np.ndarray:
            return np.zeros(len(rows), bool) if training is None else training.random(len(rows)) < share

        def blurred(values: list[np.ndarray], strength: float = 1) -> list[np.ndarray]:
            if training is None or not values:
                return values
            uniform = training.random((len(values), len(rows)), np.float32) - 0.5
            return list(np.array(values, np.float32) + uniform * (strength * noise * 12**0.5))

        days = rows.cutoff - np.arange(settings.window)[:, None]
        weight = rows.at(history.weight if seasonal else history.seen, days).astype(np.float32)
        expected = anchor.level * (rows.at(history.pattern, days - 7, fill=1) if seasonal else 1)
        window = 0.5 * (rows.at(history.demand, days) - expected) * weight / anchor.error
        horizon = rows.horizon.astype(np.float32)
        columns = [np.ones_like(horizon), (horizon - 1) / 7, 1 - 1 / horizon, 1 - weight[0], 1 - weight.mean(axis=0)]

        def add(group: FeatureGroup, values: list[np.ndarray]) -> None:
            strength = settings.weight(group)
            if strength:
                columns.extend(values if strength == 1 else [strength * column for column in values])

        for group, source in self.sources.items():
            add(group, blurred(source.columns(rows, anchor)))
        add("known_ahead", self.known_ahead.columns(rows, anchor, hidden(0.04)))
        add("season", blurred(list(self.season[:, rows.day])))
        weather, gaps = self.weather.columns(rows, hidden())
        add("weather", blurred(weather, 0.5) + gaps)
        if self.unserved is not None:
            lost = 2 * rows.at(self.unserved, days)
            add("sell_outs", [lost[0], lost[1], lost.mean(axis=0), 2 * rows.at(self.unserved, rows.last_same_weekday)])
        for name, values in self.numbers.items():
            add("location" if name in LOCATION else "attributes", [values[rows.series]])
        embedded = []
        for category, lookup in zip(self.encoding.categories, self.lookups, strict=True):
            codes = lookup[self._label_index(category, rows)]
            if category.group != "weekday":
                codes = np.where(hidden(), 0, codes)
            if category.representation == "embedding":
                embedded.append(codes)
            elif category.representation == "integer":
                add(category.group, [codes / len(category.values)])
            else:
                add(category.group, [codes == code + 1 for code in range(len(category.values))])
        for vectors in self.words:
            add("words", list(vectors[rows.series].T))
        codes = np.array(embedded, np.int32).reshape(len(embedded), len(rows)).T
        return Inputs(_bounded(blurred([*window], 2)), _bounded(columns), codes, anchor)

    def _label_index(self, category: Category, rows: Rows) -> np.ndarray:
        if category.group == "weekday":
            return self.weekday[rows.day]
        if category.group == "calendar":
            grid, offset = CALENDAR_CATEGORIES[category.name]
            return getattr(self.panel.special, grid)[self.panel.store_of[rows.series], rows.day + offset]
        return rows.series


def _bounded(columns: list[np.ndarray]) -> np.ndarray:
    return np.ascontiguousarray(np.array(columns, np.float32).clip(-_LIMIT, _LIMIT).T)

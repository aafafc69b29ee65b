"""What is learnt from the training days in order to build inputs: vocabularies, scalers and the trading curve."""

import difflib

import numpy as np
from pydantic import BaseModel

from pipeline.data.panel import Panel
from pipeline.errors import InputError
from pipeline.features.drivers import Scaler, fit_scalers
from pipeline.features.sell_outs import TradingCurve, fit_trading_curve
from pipeline.features.static import LOCATION, WordSpace, describe, fit_word_space
from pipeline.settings.model import FeatureGroup, Features, Representation

WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
# Calendar categoricals: the grid that each reads, and on which day relative to the one forecast.
CALENDAR_CATEGORIES = {"event": ("event", 0), "next_event": ("event", 1), "period": ("period", 0)}


class Category(BaseModel, frozen=True):
    """A categorical input. Its codes count `values` from 1; code 0 is anything else."""

    name: str
    group: FeatureGroup
    representation: Representation
    values: list[str]

    def encode(self, labels: list[str] | tuple[str, ...]) -> np.ndarray:
        codes = {value: code for code, value in enumerate(self.values, 1)}
        return np.array([codes.get(label, 0) for label in labels], np.int32)


class Encoding(BaseModel, frozen=True):
    categories: list[Category]
    numbers: dict[str, Scaler]
    words: dict[str, WordSpace]
    weather: dict[str, Scaler]
    known_ahead: dict[str, Scaler]
    pools_by_store_and_product: bool
    trading_curve: TradingCurve | None

    @property
    def embedded(self) -> list[Category]:
        return [category for category in self.categories if category.representation == "embedding"]


def fit_encoding(panel: Panel, settings: Features) -> Encoding:
    past, described = slice(panel.last_day + 1), describe(panel)
    trained = np.flatnonzero(~np.isnan(panel.sales).all(axis=1))
    stores = np.unique(panel.store_of[trained])
    candidates: list[tuple[str, FeatureGroup, list[str]]] = [("weekday", "weekday", WEEKDAYS)]
    for name, (grid, _) in CALENDAR_CATEGORIES.items():
        codes = np.unique(getattr(panel.special, grid)[stores, past])
        candidates.append((name, "calendar", sorted({"", *(panel.special.names[code] for code in codes)})))
    for name, labels in described.labels.items():
        group: FeatureGroup = "identity" if name in ("store", "product") else "attributes"
        candidates.append((name, group, sorted({labels[series] for series in trained})))
    _check_representations(settings, [name for name, _, _ in candidates])
    chosen: dict[str, Representation] = {"weekday": "one_hot", **settings.representations}
    categories = [
        Category(name=name, group=group, representation=chosen.get(name, "embedding"), values=[*filter(None, values)])
        for name, group, values in candidates
        if len(values) > 1 and settings.weight(group)
    ]
    texts = {name: [values[series] for series in trained] for name, values in described.texts.items()}
    spaces = {name: fit_word_space(values) for name, values in texts.items()} if settings.weight("words") else {}
    words = {name: space for name, space in spaces.items() if space}
    if settings.words == "trainable":
        categories += [
            Category(name=name, group="words", representation="embedding", values=sorted(set(texts[name])))
            for name in words
        ]
    numbers = {
        name: values[trained]
        for name, values in described.numbers.items()
        if settings.weight("location" if name in LOCATION else "attributes")
    }
    places = panel.weather.values[np.unique(panel.weather.place_of[stores]), past]
    weather = {name: places[..., at] for at, name in enumerate(panel.weather.columns) if settings.weight("weather")}
    known = {name: values[trained, past] for name, values in panel.known.items() if settings.weight("known_ahead")}
    return Encoding(
        categories=categories,
        numbers=fit_scalers(numbers),
        words=words,
        weather=fit_scalers(weather),
        known_ahead=fit_scalers(known),
        pools_by_store_and_product=len(stores) > 1 and len(np.unique(panel.product_of[trained])) > 1,
        trading_curve=fit_trading_curve(panel) if settings.correct_sell_outs else None,
    )


def _check_representations(settings: Features, names: list[str]) -> None:
    for name in settings.representations.keys() - set(names):
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
        raise InputError(
            f"features.representations: the data have no categorical feature '{name}'. "
            f"Did you mean '{nearest}'? They have {', '.join(names)}."
        )

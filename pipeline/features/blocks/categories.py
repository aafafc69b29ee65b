"""Categorical inputs: the weekday, events by name, ids and text attributes, each in its chosen representation."""

import difflib
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel

from pipeline.data.findings import listing
from pipeline.data.panel import Panel
from pipeline.errors import InputError
from pipeline.features.blocks.base import Batch, Block, Past, State, trained_series, weighted
from pipeline.features.blocks.words import Words
from pipeline.features.notices import Notice, absent_attributes
from pipeline.features.rows import Rows
from pipeline.features.static import describe
from pipeline.settings.model import FeatureGroup, Features, Representation

_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
# For each category of the calendar: the grid that it reads, and the day that it reads, counted from the day forecast.
_CALENDAR = {"event": ("event", 0), "next_event": ("event", 1), "period": ("period", 0)}


class Category(BaseModel, frozen=True):
    """Its codes count `values` from 1; code 0 is anything else."""

    name: str
    group: FeatureGroup
    representation: Representation
    values: list[str]

    def encode(self, labels: Sequence[str]) -> np.ndarray:
        codes = {value: code for code, value in enumerate(self.values, 1)}
        return np.array([codes.get(label, 0) for label in labels], np.int32)


class Vocabularies(State):
    categories: list[Category]


class Categories(Block):
    name = "categories"
    state_type = Vocabularies

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> Vocabularies:
        described, trained = describe(panel, fitting=True), trained_series(panel)
        candidates: list[tuple[str, FeatureGroup, list[str]]] = [("weekday", "weekday", _WEEKDAYS)]
        for name, (grid, _) in _CALENDAR.items():
            codes = np.unique(getattr(panel.special, grid)[np.unique(panel.store_of[trained]), : panel.last_day + 1])
            candidates.append((name, "calendar", sorted({"", *(panel.special.names[code] for code in codes)})))
        for name, labels in described.labels.items():
            group: FeatureGroup = "identity" if name in ("store", "product") else "attributes"
            candidates.append((name, group, sorted({labels[series] for series in trained})))
        _check_representations(settings, [name for name, _, _ in candidates])
        forms: dict[str, Representation] = {"weekday": "one_hot", **settings.representations}
        categories = [
            Category(
                name=name, group=group, representation=forms.get(name, "embedding"), values=[*filter(None, values)]
            )
            for name, group, values in candidates
            if len(values) > 1 and settings.weight(group) and (group != "identity" or _mostly_drawn(panel, name))
        ]
        if settings.words == "trainable" and settings.weight("words"):
            for name in Words.fit(panel, settings).by_text:
                texts = sorted({described.texts[name][series] for series in trained})
                categories.append(Category(name=name, group="words", representation="embedding", values=texts))
        return Vocabularies(categories=categories)

    def __init__(self, past: Past, state: Vocabularies) -> None:
        self.past, self.categories = past, state.categories
        self.lookups = [category.encode(self._labels(category)) for category in state.categories]

    def groups(self) -> set[FeatureGroup]:
        return {category.group for category in self.categories}

    def columns(self, batch: Batch) -> list[np.ndarray]:
        columns = []
        for category, codes in self._coded(batch, "integer", "one_hot"):
            count = len(category.values)
            own = [codes / count] if category.representation == "integer" else [codes == n + 1 for n in range(count)]
            columns += weighted(own, self.past.settings.weight(category.group))
        return columns

    def codes(self, batch: Batch) -> list[np.ndarray]:
        return [codes for _, codes in self._coded(batch, "embedding")]

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        attributes = [category.name for category in self.categories if category.group == "attributes"]
        warnings = absent_attributes([name for name in attributes if name not in self.past.described.labels])
        events = {name for category in self.categories if category.group == "calendar" for name in category.values}
        if gone := sorted(events - set(self.past.panel.special.names)):
            warning = (
                f"calendar: the model was trained with {listing(gone, 5)}, which the data no longer have. Such days "
                "pass for ordinary ones; restore the calendar and the stores' countries, or train again."
            )
            warnings.append((warning,))
        return warnings

    def _coded(self, batch: Batch, *forms: Representation) -> Iterator[tuple[Category, np.ndarray]]:
        for category, lookup in zip(self.categories, self.lookups, strict=True):
            if category.representation in forms:
                codes = lookup[self._label_index(category, batch.rows)]
                yield category, codes if category.group == "weekday" else np.where(batch.hidden(), 0, codes)

    def _labels(self, category: Category) -> Sequence[str]:
        panel, described = self.past.panel, self.past.described
        if category.group == "weekday":
            return _WEEKDAYS
        if category.group == "calendar":
            return panel.special.names
        columns = described.texts if category.group == "words" else described.labels
        return columns.get(category.name, [""] * len(panel.series))

    def _label_index(self, category: Category, rows: Rows) -> np.ndarray:
        if category.group == "weekday":
            return self.past.weekday[rows.day]
        if category.group == "calendar":
            panel, (grid, offset) = self.past.panel, _CALENDAR[category.name]
            return getattr(panel.special, grid)[panel.store_of[rows.series], rows.day + offset]
        return rows.series


def _mostly_drawn(panel: Panel, key: str) -> bool:
    """Whether the sample holds at least half of the stores or products. If not, their ids are not worth learning."""
    return 2 * len(panel.groups(key)[0]) >= panel.count(key)


def _check_representations(settings: Features, names: list[str]) -> None:
    for name in settings.representations.keys() - set(names):
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
        raise InputError(
            f"features.representations: the data have no categorical feature '{name}'. "
            f"Did you mean '{nearest}'? They have {', '.join(names)}."
        )

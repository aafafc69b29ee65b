"""Numeric attributes of stores and products, location among them."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.blocks.base import Batch, Block, Past, Scalers, trained_series
from pipeline.features.notices import Notice, absent_attributes
from pipeline.features.scaling import fit_scalers
from pipeline.features.static import LOCATION, describe
from pipeline.settings.model import FeatureGroup, Features


class Numbers(Block):
    name = "numbers"
    state_type = Scalers

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> Scalers:
        trained, numbers = trained_series(panel), describe(panel, fitting=True).numbers
        wanted = {name: values[trained] for name, values in numbers.items() if settings.weight(_group_of(name))}
        return Scalers(by_column=fit_scalers(wanted))

    def __init__(self, past: Past, state: Scalers) -> None:
        given, unknown = past.described.numbers, np.full(len(past.panel.series), np.nan)
        self.absent = [name for name in state.by_column if name not in given]
        self.values = {
            name: past.settings.weight(_group_of(name)) * (0.3 * np.nan_to_num(scaler.apply(given.get(name, unknown))))
            for name, scaler in state.by_column.items()
        }

    def groups(self) -> set[FeatureGroup]:
        return set(map(_group_of, self.values))

    def columns(self, batch: Batch) -> list[np.ndarray]:
        return [values[batch.rows.series] for values in self.values.values()]

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        return absent_attributes(self.absent)


def _group_of(name: str) -> FeatureGroup:
    return "location" if name in LOCATION else "attributes"

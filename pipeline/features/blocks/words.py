"""Pretrained word vectors of each product's name and category."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.blocks.base import Batch, Block, Past, State, trained_series
from pipeline.features.static import WordSpace, describe, fit_word_space
from pipeline.settings.model import FeatureGroup, Features


class WordSpaces(State):
    by_text: dict[str, WordSpace]


class Words(Block):
    name = group = "words"
    state_type = WordSpaces

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> WordSpaces:
        trained, texts = trained_series(panel), describe(panel).texts
        spaces = {name: fit_word_space([values[series] for series in trained]) for name, values in texts.items()}
        return WordSpaces(by_text={name: space for name, space in spaces.items() if space})

    def __init__(self, past: Past, state: WordSpaces) -> None:
        self.vectors = [space.locate(past.described.texts[name]) for name, space in state.by_text.items()]

    def groups(self) -> set[FeatureGroup]:
        return super().groups() if self.vectors else set()

    def columns(self, batch: Batch) -> list[np.ndarray]:
        return [column for vectors in self.vectors for column in vectors[batch.rows.series].T]

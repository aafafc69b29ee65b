"""What does not change from day to day: ids, attributes, location and the words of a product's name."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pipeline.data.series_index import SeriesIndex
from pipeline.data.tables import SUPPLY_TERMS
from pipeline.features.words import DIMENSIONS, word_vector

EMBEDDING_SIZE = 4
LOCATION = ("latitude", "longitude")
# These steer holidays, sell-outs and orders, and say nothing about what kind of store or product it is.
_OPERATIONAL = {"opens", "closes", "price", "cost", "salvage", "batch_size", "name"}


@dataclass(frozen=True)
class Descriptions:
    """Values by column, one for each series. Blank text and NaN are unknown."""

    labels: dict[str, list[str]]
    numbers: dict[str, np.ndarray]
    texts: dict[str, list[str]]


def describe(panel: SeriesIndex, fitting: bool = False) -> Descriptions:
    """New models leave out the terms of supply. Earlier ones took them for attributes, and still need them."""
    left_out = _OPERATIONAL.union(SUPPLY_TERMS if fitting else ())
    labels: dict[str, list[str]] = {}
    numbers: dict[str, np.ndarray] = {}
    for key, table, row_of in ("store", panel.stores, panel.store_of), ("product", panel.products, panel.product_of):
        for column in sorted(set(table) - left_out):
            name = f"{key}_{column}" if column in labels or column in numbers else column
            if column != "category" and pd.api.types.is_numeric_dtype(table[column]):
                numbers[name] = table[column].to_numpy(float, na_value=np.nan)[row_of]
            else:
                labels[name] = _as_text(table[column])[row_of].tolist()
    names = labels["product"]
    if "name" in panel.products:
        given = _as_text(panel.products["name"])[panel.product_of]
        names = [name or product for name, product in zip(given, names, strict=True)]
    return Descriptions(labels, numbers, {"name": names, "category": labels.get("category", [""] * len(names))})


def _as_text(column: pd.Series) -> np.ndarray:
    return np.array(
        ["" if blank else str(value) for value, blank in zip(column.to_numpy(object), column.isna(), strict=True)],
        object,
    )


class WordSpace(BaseModel, frozen=True):
    """The few directions of word-vector space along which the training products differ most."""

    centre: list[float]
    axes: list[list[float]]  # [EMBEDDING_SIZE, DIMENSIONS]

    def locate(self, texts: list[str]) -> np.ndarray:
        distinct, index = np.unique(texts, return_inverse=True)
        vectors = np.stack([word_vector(str(text)) for text in distinct])
        placed = (vectors - self.centre) @ np.transpose(self.axes) * vectors.any(axis=1, keepdims=True)
        return placed.astype(np.float32)[index]


def fit_word_space(texts: list[str]) -> WordSpace | None:
    """Returns None unless at least two of the texts are words that differ."""
    distinct = sorted(set(texts))
    vectors = np.array([vector for vector in map(word_vector, distinct) if vector.any()] if len(distinct) > 1 else [])
    if len(vectors) < 2:
        return None
    centre = vectors.mean(axis=0)
    _, lengths, directions = np.linalg.svd((vectors - centre).astype(float), full_matrices=False)
    axes = np.zeros((EMBEDDING_SIZE, DIMENSIONS))
    rank = min(EMBEDDING_SIZE, int((lengths > 1e-4).sum()))
    axes[:rank] = directions[:rank]
    return WordSpace(centre=centre.tolist(), axes=axes.tolist())

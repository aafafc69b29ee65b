"""The N-BEATS-style network: residual blocks that each give a backcast and a forecast.

It is written once, against a few array operations. Training runs it in TensorFlow; forecasting runs the same code in
NumPy, which spares a daily run TensorFlow's start-up. An ensemble's members are the leading axis of every array.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy.special import ndtri

from pipeline.features.static import EMBEDDING_SIZE

_LARGEST_EXPONENT = 4  # so no output exceeds about 55 times the base forecast


@dataclass(frozen=True)
class Operations:
    relu: Callable[[Any], Any]
    softplus: Callable[[Any], Any]
    exp: Callable[[Any], Any]
    split: Callable[[Any, list[int]], Any]  # along the last axis, by sizes
    reshape: Callable[[Any, list[int]], Any]
    gather: Callable[[Any, Any], Any]  # rows of a matrix


NUMPY = Operations(
    relu=lambda values: np.maximum(values, 0),
    softplus=lambda values: np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values))),
    exp=np.exp,
    split=lambda values, sizes: np.split(values, np.cumsum(sizes)[:-1], axis=-1),
    reshape=np.reshape,
    gather=lambda table, rows: table[rows],
)


class Architecture(BaseModel, frozen=True):
    """Everything that defines the computation. The weights are one flat vector, which is split as `shapes` says."""

    alphas: tuple[float, ...]
    window: int
    dense: int
    vocabularies: tuple[int, ...]  # rows of each embedding
    embedding_weights: tuple[float, ...]
    tuned_words: int  # how many of the last embeddings adjust the pretrained vectors at the end of the dense inputs
    blocks: int
    width: int
    members: int
    joint: bool  # otherwise each member is one network for each quantile
    logarithmic: bool = False  # the outputs' scale
    adapts: bool = False  # it corrects an earlier forecast instead of the base forecast

    @property
    def networks(self) -> int:
        return self.members * (1 if self.joint else len(self.alphas))

    @property
    def outputs(self) -> int:
        """Two terms for the median, and a gap between each pair of neighbouring quantiles."""
        return len(self.alphas) + 1

    @property
    def starts(self) -> int:
        """The number of columns of `Feed.starts`."""
        return 2 + self.adapts * (len(self.alphas) + 2)

    @property
    def shapes(self) -> dict[str, list[int]]:
        # Every block reads the context, and so does a linear path straight to the outputs.
        readers = self.blocks * self.width + self.outputs
        shapes = {"context": [self.dense, readers]}
        if self.adapts:
            shapes["start"] = [2, readers]
        if self.vocabularies:
            shapes["embeddings"] = [sum(self.vocabularies), EMBEDDING_SIZE]
        if len(self.vocabularies) > self.tuned_words:
            shapes["embedded"] = [(len(self.vocabularies) - self.tuned_words) * EMBEDDING_SIZE, readers]
        for block in range(self.blocks):
            shapes |= {
                f"window_{block}": [self.window, self.width],
                f"hidden_{block}": [self.width, self.width],
                f"bias_{block}": [1, self.width],
                f"forecast_{block}": [self.width, self.outputs],
            }
            if block < self.blocks - 1:  # nothing would read the last block's backcast
                shapes[f"backcast_{block}"] = [self.width, self.window]
        return {name: [self.networks, *shape] for name, shape in shapes.items()}

    @property
    def loss_mask(self) -> np.ndarray:
        """[network, 1, quantile]: 1 where the network is trained for the quantile."""
        own = np.ones((1, len(self.alphas))) if self.joint else np.eye(len(self.alphas))
        return np.tile(own, (self.members, 1))[:, None].astype(np.float32)

    def table_rows(self, codes: np.ndarray) -> np.ndarray:
        """[network, row, category]: the row of each code's vector, once the embeddings of all networks are stacked."""
        starts = np.cumsum([0, *self.vocabularies])
        return (codes + starts[:-1] + starts[-1] * np.arange(self.networks)[:, None, None]).astype(np.int32)


def initial_weights(architecture: Architecture, random: np.random.Generator) -> np.ndarray:
    """The untrained network returns the forecast that it adapts, or else the base forecast with a normal spread."""
    parts = []
    for name, shape in architecture.shapes.items():
        kind = name.partition("_")[0]
        spread = {"embeddings": 0.1, "bias": 0, "forecast": 0, "embedded": 0.2, "start": 0.2}.get(
            kind, 1 / math.sqrt(shape[1])
        )
        part = random.normal(0, spread, shape)
        if kind in ("context", "embedded", "start"):
            part[..., -architecture.outputs :] = 0
        if kind == "embeddings" and architecture.tuned_words:
            part[:, -sum(architecture.vocabularies[-architecture.tuned_words :]) :] = 0
        parts.append(part.ravel())
    return np.concatenate(parts).astype(np.float32)


def scaled(architecture: Architecture, flat: np.ndarray, share: float) -> np.ndarray:
    """Returns weights that make only a `share` of the correction that these weights make."""
    shapes, flat = architecture.shapes, flat.copy()
    parts = NUMPY.split(flat, [math.prod(shape) for shape in shapes.values()])
    for (name, shape), part in zip(shapes.items(), parts, strict=True):
        if name.startswith(("context", "embedded", "start", "forecast")):
            part.reshape(shape)[..., -architecture.outputs :] *= share
    return flat


class Feed(NamedTuple):
    """What the network reads, by row. In training the members' axis comes first.

    `starts` is the forecast that the network corrects. Its first two columns are the base forecast's `value` and its
    `magnitude` (or `shifted`, if the outputs are logarithmic), both divided by its `scale`. If the network adapts an
    earlier forecast, the columns of `start_columns` follow.
    """

    window: Any
    dense: Any
    table_rows: Any
    starts: Any


def start_columns(median: np.ndarray, spread: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Encodes a forecast to adapt: its median, two inputs that describe it, and its gaps per unit of normal score."""
    return np.column_stack([median, median.clip(-4, 4), np.log(spread), gaps])


def forward(architecture: Architecture, flat: Any, feed: Feed, ops: Operations) -> Any:
    """[network, row, quantile] in units of the base forecast's scale: ascending, but not yet floored at zero."""
    base, size, _ = ops.split(feed.starts, [1, 1, architecture.starts - 2])
    distance = deviations(architecture, flat, feed, ops)
    if not architecture.logarithmic:
        return base + distance
    return base - size + size * ops.exp(_LARGEST_EXPONENT - ops.relu(_LARGEST_EXPONENT - distance / size))


def deviations(architecture: Architecture, flat: Any, feed: Feed, ops: Operations) -> Any:
    """[network, row, quantile]: each quantile's distance from the base forecast, as in `BaseForecast.normalise`."""
    shapes = architecture.shapes
    parts = ops.split(flat, [math.prod(shape) for shape in shapes.values()])
    weights = {name: ops.reshape(part, shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}
    _, size, start = ops.split(feed.starts, [1, 1, architecture.starts - 2])
    context = feed.dense @ weights["context"]
    if architecture.adapts:
        median, summary, first_gaps = ops.split(start, [1, 2, architecture.outputs - 2])
        context = context + summary @ weights["start"]
    if architecture.vocabularies:
        context = context + _embedded(architecture, weights, feed.table_rows, ops)
    *block_contexts, forecast = ops.split(context, [architecture.width] * architecture.blocks + [architecture.outputs])
    residual = feed.window
    for block, block_context in enumerate(block_contexts):
        hidden = ops.relu(residual @ weights[f"window_{block}"] + block_context)
        hidden = ops.relu(hidden @ weights[f"hidden_{block}"] + weights[f"bias_{block}"])
        forecast = forecast + hidden @ weights[f"forecast_{block}"]
        if f"backcast_{block}" in weights:
            residual = residual - hidden @ weights[f"backcast_{block}"]
    shift, growth, gaps = ops.split(forecast, [1, 1, architecture.outputs - 2])
    gaps = ops.softplus(gaps)
    if architecture.adapts:
        _, log_spread = ops.split(summary, [1, 1])
        shift, gaps = median + shift * ops.exp(log_spread), gaps * first_gaps
    return shift + 0.1 * size * growth + gaps @ _gap_signs(architecture.alphas)


def _embedded(architecture: Architecture, weights: dict[str, Any], table_rows: Any, ops: Operations) -> Any:
    count, tuned = len(architecture.vocabularies), architecture.tuned_words * EMBEDDING_SIZE
    vectors = ops.gather(ops.reshape(weights["embeddings"], [-1, EMBEDDING_SIZE]), table_rows)
    vectors = ops.reshape(vectors, [architecture.networks, -1, count * EMBEDDING_SIZE])
    vectors = vectors * np.repeat(architecture.embedding_weights, EMBEDDING_SIZE).astype(np.float32)
    if not tuned:
        return vectors @ weights["embedded"]
    # An adjustment passes through the same weights as its pretrained vector, which is the same as adding the two.
    learnt, adjustments = ops.split(vectors, [count * EMBEDDING_SIZE - tuned, tuned])
    adjusted = adjustments @ weights["context"][:, -tuned:]
    return adjusted + learnt @ weights["embedded"] if "embedded" in weights else adjusted


def _gap_signs(alphas: tuple[float, ...]) -> np.ndarray:
    """[gap, quantile]: adds up positive gaps outwards from the median, so that bounds cannot cross."""
    middle, gap, quantile = len(alphas) // 2, np.arange(len(alphas) - 1)[:, None], np.arange(len(alphas))
    sign = ((gap >= middle) & (quantile > gap)).astype(float) - ((gap < middle) & (quantile <= gap))
    return (sign * np.diff(ndtri(alphas))[:, None] / math.log(2)).astype(np.float32)


def predict_quantiles(architecture: Architecture, weights: np.ndarray, feed: Feed) -> np.ndarray:
    """[row, quantile] in units of the base forecast's scale: the members' mean, ascending and never negative."""
    each = forward(architecture, weights, feed, NUMPY)
    mean = (each * architecture.loss_mask).sum(axis=0) / architecture.members
    # Only separately trained networks can disagree about the order.
    return np.maximum(np.sort(mean, axis=1), 0)

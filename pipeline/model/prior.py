"""The pretrained stack, which was trained on simulated shops. Each model keeps its own copy."""

import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from pipeline.features.inputs import Inputs
from pipeline.features.rows import BaseForecast
from pipeline.model.network import NUMPY, Architecture, Feed, deviations, start_columns

SHIPPED = Path(__file__).with_name("prior.npz")
_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Prior:
    """`columns` counts the inputs of each universal block, in the order in which the stack reads them."""

    architecture: Architecture
    columns: dict[str, int]
    weights: np.ndarray  # half precision, to keep the package and each stored model small

    def start_for(self, inputs: Inputs, alphas: tuple[float, ...]) -> np.ndarray:
        """Returns the stack's forecast at the quantiles `alphas`, in the form of `start_columns`."""
        window, dense = universal_inputs(inputs, self.columns)
        feed = prior_feed(self.architecture, window, dense, base_columns(inputs.base), inputs.proven_effect)
        found = deviations(self.architecture, self._single_precision, feed, NUMPY)[0]
        return summarised(found, self.architecture.alphas, alphas)

    @cached_property
    def _single_precision(self) -> np.ndarray:
        return self.weights.astype(np.float32)

    def arrays(self) -> dict[str, np.ndarray]:
        header = {"format": _FORMAT, "architecture": self.architecture.model_dump(mode="json"), "columns": self.columns}
        return {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), "weights": self.weights}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Prior":
        header = json.loads(arrays["header"].tobytes())
        return cls(Architecture.model_validate(header["architecture"]), header["columns"], arrays["weights"])


@cache
def shipped_prior() -> Prior:
    with np.load(SHIPPED, allow_pickle=False) as archive:
        return Prior.from_arrays(dict(archive))


def summarised(found: np.ndarray, own: tuple[float, ...], wanted: tuple[float, ...]) -> np.ndarray:
    """Turns a forecast at the stack's `own` quantiles into `start_columns` at the `wanted` ones.

    Quantiles in between are interpolated on the scale of normal scores.
    """
    own_scores, scores = ndtri(own), ndtri(wanted)
    blend = np.array([np.interp(scores, own_scores, share) for share in np.eye(len(own))])
    gaps = np.maximum(found @ (np.diff(blend, axis=1) / np.diff(scores)).astype(np.float32), 1e-4)
    spread = np.maximum(found @ (own_scores / (own_scores @ own_scores)).astype(np.float32), 1e-3)
    return start_columns(found[:, len(own) // 2], spread, gaps)


def universal_inputs(inputs: Inputs, columns: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the window and the other inputs, by row. An excluded block reads as 0, which means unknown."""
    rows = len(inputs.dense)
    parts = [inputs.universal.get(name, np.zeros((count, rows), np.float32)) for name, count in columns.items()]
    return inputs.universal["window"].T, np.concatenate(parts).T


def prior_feed(
    architecture: Architecture, window: np.ndarray, dense: np.ndarray, base: np.ndarray, proven_effect: np.ndarray
) -> Feed:
    """The stack starts from the proven effect, because a network does not reliably reproduce a rare, large effect."""
    ones = np.ones((len(dense), len(architecture.alphas) - 1), np.float32)
    starts = np.column_stack([base, start_columns(proven_effect, ones[:, 0], ones)])
    return Feed(window, dense, np.zeros((1, len(dense), 0), np.int32), starts)


def base_columns(base: BaseForecast) -> np.ndarray:
    """The first two columns of `Feed.starts`."""
    return np.stack([base.value, base.shifted if base.logarithmic else base.magnitude], axis=1) / base.scale[:, None]

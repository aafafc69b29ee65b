"""Adam on the asymmetric loss, a whole epoch in one TensorFlow graph. The only module that imports TensorFlow."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from pipeline.model.loss import asymmetric_loss
from pipeline.model.network import Architecture, Feed, Operations, forward

_BETA_1, _BETA_2 = 0.9, 0.99
# The share of the gradient that reaches a quantile below zero, so that it can come back.
_LEAK = 0.2
_KERAS_ENTRY = "keras.src.optimizers"


class AdamState(NamedTuple):
    """Adam's state. `average` is a running mean of the weights, which forecasts better than their last value."""

    weights: np.ndarray
    momentum: np.ndarray
    second_moment: np.ndarray
    average: np.ndarray
    steps: np.ndarray

    @classmethod
    def start(cls, weights: np.ndarray) -> "AdamState":
        return cls(weights, np.zeros_like(weights), np.zeros_like(weights), weights, np.zeros((), np.float32))


class AdamSettings(NamedTuple):
    learning_rate: float
    weight_decay: float
    averaging: float  # the newest weights' share of the running mean


def run_epoch(
    architecture: Architecture,
    state: AdamState,
    feed: Feed,
    demand: np.ndarray,
    batches: np.ndarray,
    settings: AdamSettings,
) -> tuple[AdamState, float]:
    """Takes one step for each of `batches`, and returns the new state and the mean loss.

    `batches` is [step, network, row number]. `demand` is in units of the base forecast's scale.
    """
    targets = np.column_stack([feed.starts, demand]).astype(np.float32)
    *arrays, loss = compiled_epoch(architecture)(
        *state, feed.window, feed.dense, feed.table_rows[0], targets, batches.astype(np.int32), np.array(settings, "f4")
    )
    return AdamState(*(array.numpy() for array in arrays)), float(loss)


@cache
def load_tensorflow(threads: int = 1) -> Any:
    """Imports TensorFlow quietly. The first call in a process settles its number of threads."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # oneDNN is no quicker on matrices this small, and its rounding follows the processor.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    with _native_output_held_back(), _without_keras():
        import tensorflow as tf

        with contextlib.suppress(RuntimeError):  # the caller has used TensorFlow already
            tf.config.set_visible_devices([], "GPU")
            tf.config.threading.set_intra_op_parallelism_threads(threads)
            tf.config.threading.set_inter_op_parallelism_threads(threads)
    return tf


@contextlib.contextmanager
def _without_keras() -> Iterator[None]:
    """TensorFlow loads Keras if it can, which takes a quarter of its time. Keras can still be imported afterwards."""
    sys.modules.setdefault(_KERAS_ENTRY, None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        if sys.modules[_KERAS_ENTRY] is None:
            del sys.modules[_KERAS_ENTRY]


@contextlib.contextmanager
def _native_output_held_back() -> Iterator[None]:
    """Hides the start-up notes that TensorFlow writes straight to standard error, unless it fails to load."""
    with tempfile.TemporaryFile() as held:
        original = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        except Exception:
            held.seek(0)
            os.write(original, held.read())
            raise
        finally:
            sys.stderr.flush()
            os.dup2(original, 2)
            os.close(original)


@lru_cache(maxsize=8)
def compiled_epoch(architecture: Architecture) -> Callable[..., Any]:
    """The function holds no state, so every fit of the same architecture shares one trace."""
    import tensorflow as tf

    ops = Operations(
        tf.nn.relu, tf.nn.softplus, tf.exp, lambda x, sizes: tf.split(x, sizes, axis=-1), tf.reshape, tf.gather
    )
    alphas = np.array(architecture.alphas, np.float32)
    first_rows = architecture.table_rows(np.zeros((1, len(architecture.vocabularies)), int))
    size = sum(int(np.prod(shape)) for shape in architecture.shapes.values())
    signature = [
        *[tf.TensorSpec([size])] * 4,
        tf.TensorSpec([]),
        tf.TensorSpec([None, architecture.window]),
        tf.TensorSpec([None, architecture.dense]),
        tf.TensorSpec([None, len(architecture.vocabularies)], tf.int32),
        tf.TensorSpec([None, architecture.starts + 1]),
        tf.TensorSpec([None, architecture.networks, None], tf.int32),
        tf.TensorSpec([3]),
    ]

    @tf.function(input_signature=signature, autograph=False)
    def epoch(*arguments: Any) -> Any:
        *state, windows, dense, table_rows, targets, batches, settings = arguments
        rate, decay, averaging = tf.unstack(settings)
        count = tf.shape(batches)[0]
        rows = tf.cast(tf.shape(batches)[2], tf.float32)

        def step(
            index: Any, weights: Any, momentum: Any, second_moment: Any, average: Any, steps: Any, total: Any
        ) -> Any:
            batch = tf.gather(batches, index)
            starts, actual = tf.split(tf.gather(targets, batch), [architecture.starts, 1], axis=-1)
            own_rows = tf.gather(table_rows, batch) + (first_rows - first_rows[0])
            feed = Feed(tf.gather(windows, batch), tf.gather(dense, batch), own_rows, starts)
            quantiles = tf.nn.leaky_relu(forward(architecture, weights, feed, ops), _LEAK)
            loss = tf.reduce_sum(asymmetric_loss(actual, quantiles, alphas) * architecture.loss_mask) / rows
            (gradient,) = tf.gradients(loss, weights)
            steps += 1
            momentum += (1 - _BETA_1) * (gradient - momentum)
            second_moment += (1 - _BETA_2) * (tf.square(gradient) - second_moment)
            unbiased_rate = rate * tf.sqrt(1 - _BETA_2**steps) / (1 - _BETA_1**steps)
            weights = (1 - rate * decay) * weights - unbiased_rate * momentum * tf.math.rsqrt(second_moment + 1e-12)
            average += tf.maximum(averaging, 1 / steps) * (weights - average)
            return index + 1, weights, momentum, second_moment, average, steps, total + loss

        _, *state, total = tf.while_loop(lambda index, *_: index < count, step, (0, *state, 0.0), parallel_iterations=1)
        return *state, total / tf.cast(count, tf.float32) / (architecture.members * len(alphas))

    return epoch

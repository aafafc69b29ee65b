import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.model.loss import asymmetric_loss
from pipeline.model.network import (
    NUMPY,
    Architecture,
    Feed,
    deviations,
    forward,
    initial_weights,
    predict_quantiles,
    scaled,
)
from pipeline.model.optimiser import AdamSettings, AdamState, load_tensorflow, run_epoch
from pipeline.model.prior import summarised

SMALL = Architecture(
    alphas=(0.05, 0.15, 0.5, 0.85, 0.95),
    window=14,
    dense=9,
    vocabularies=(3, 4),
    embedding_weights=(0.5, 1),
    tuned_words=1,
    blocks=3,
    width=8,
    members=2,
    joint=True,
)


LOGARITHMIC = SMALL.model_copy(update={"logarithmic": True})
ADAPTING = LOGARITHMIC.model_copy(update={"adapts": True})


def random_case(architecture, seed, spread, base=5.0):
    random = np.random.default_rng(seed)
    weights = random.normal(0, spread, len(initial_weights(architecture, random))).astype("f4")
    window, dense = (random.normal(size=(32, columns)).astype("f4") for columns in (14, 9))
    starts = np.column_stack([np.full((32, 2), base), random.uniform(0.5, 1, (32, architecture.starts - 2))])
    return weights, Feed(window, dense, architecture.table_rows(random.integers(3, size=(32, 2))), starts.astype("f4"))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from([SMALL, LOGARITHMIC, ADAPTING]), st.integers(0, 1000), st.floats(0.01, 1))
def test_bounds_are_ordered_and_not_negative_whatever_the_weights(architecture, seed, spread):
    weights, feed = random_case(architecture, seed, spread)
    assert (np.diff(forward(architecture, weights, feed, NUMPY)) >= -1e-2).all()
    quantiles = predict_quantiles(architecture, weights, feed)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert (quantiles >= 0).all()


def test_an_untrained_stack_or_no_share_of_a_trained_one_leaves_the_pretrained_forecast():
    weights, feed = random_case(ADAPTING, 0, 0.3)
    found = np.array([[-2.0, -1, 0.5, 1, 4]] * 32, "f4")
    feed = feed._replace(starts=np.column_stack([feed.starts[:, :2], summarised(found, SMALL.alphas, SMALL.alphas)]))
    for unmoved in initial_weights(ADAPTING, np.random.default_rng(0)), scaled(ADAPTING, weights, 0):
        np.testing.assert_allclose(deviations(ADAPTING, unmoved, feed, NUMPY), [found, found], atol=1e-5)
    whole, half = (deviations(ADAPTING, scaled(ADAPTING, weights, share), feed, NUMPY)[..., 2] for share in (1, 0.5))
    np.testing.assert_allclose(half - 0.5, (whole - 0.5) / 2, atol=1e-4)


@pytest.mark.parametrize("architecture", [SMALL, ADAPTING])
def test_tensorflow_trains_on_the_function_that_numpy_forecasts_with(architecture):
    load_tensorflow()
    weights, feed = random_case(architecture, 0, 0.2, base=50)
    demand, batches = np.linspace(45, 55, 32), np.tile(np.arange(32), (1, 2, 1))
    state, loss = run_epoch(architecture, AdamState.start(weights), feed, demand, batches, AdamSettings(0.01, 0, 1))
    each = forward(architecture, weights, feed, NUMPY)
    np.testing.assert_allclose(loss, asymmetric_loss(demand[:, None], each, np.array(SMALL.alphas)).mean(), rtol=1e-4)
    # Adam's first step moves every weight that has a gradient by the learning rate.
    np.testing.assert_allclose(np.median(np.abs(state.weights - weights)), 0.01, rtol=0.01)

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.features.inputs import Inputs
from pipeline.features.rows import Anchor
from pipeline.model.descent import Descent, Pace, descend, load_tensorflow
from pipeline.model.loss import asymmetric_loss
from pipeline.model.network import NUMPY, Architecture, forward, initial_weights, predict_quantiles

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


def random_case(seed, spread, anchor=5.0):
    random = np.random.default_rng(seed)
    weights = random.normal(0, spread, len(initial_weights(SMALL, random))).astype("f4")
    window, dense = (random.normal(size=(32, columns)).astype("f4") for columns in (14, 9))
    ones = np.ones(32, "f4")
    return weights, Inputs(window, dense, random.integers(3, size=(32, 2)), Anchor(anchor * ones, *[ones] * 4))


def each_member(weights, inputs):
    return forward(SMALL, weights, inputs.window, inputs.dense, SMALL.table_rows(inputs.codes), inputs.scales, NUMPY)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(seed=st.integers(0, 1000), spread=st.floats(0.01, 1))
def test_bounds_are_ordered_and_not_negative_whatever_the_weights(seed, spread):
    weights, inputs = random_case(seed, spread)
    assert (np.diff(each_member(weights, inputs)) >= -1e-3).all()
    quantiles = predict_quantiles(SMALL, weights, inputs)
    assert (np.diff(quantiles) >= 0).all()
    assert (quantiles >= 0).all()


def test_tensorflow_trains_on_the_function_that_numpy_forecasts_with():
    load_tensorflow()
    weights, inputs = random_case(0, 0.2, anchor=50)
    demand, batches = np.linspace(45, 55, 32), np.tile(np.arange(32), (1, 2, 1))
    state, loss = descend(SMALL, Descent.start(weights), inputs, demand, batches, Pace(0.01, 0, 1))
    by_numpy = asymmetric_loss(demand[:, None], each_member(weights, inputs), np.array(SMALL.alphas)).mean()
    np.testing.assert_allclose(loss, by_numpy, rtol=1e-4)
    # Adam's first step moves every weight that has a gradient by the learning rate.
    np.testing.assert_allclose(np.median(np.abs(state.weights - weights)), 0.01, rtol=0.01)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from pipeline.model.loss import asymmetric_loss
from pipeline.model.optimiser import load_tensorflow


def test_values_worked_out_by_hand_in_numpy_and_tensorflow():
    actual, predicted, alpha = [10.0, 10, 10, 10], [7.0, 14, 10, 6], [0.9, 0.9, 0.9, 0.5]
    for array in np.array, load_tensorflow().constant:
        losses = asymmetric_loss(array(actual), array(predicted), array(alpha))
        np.testing.assert_allclose(losses, [2 * 0.9 * 3, 2 * 0.1 * 4, 0, 4], rtol=1e-5)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(seed=st.integers(0, 1000), percent=st.integers(1, 99), shape=st.sampled_from(["normal", "lognormal"]))
def test_the_minimiser_is_the_sample_quantile(seed, percent, shape):
    sample, alpha = getattr(np.random.default_rng(seed), shape)(size=501), percent / 100
    best = sample[asymmetric_loss(sample, sample[:, None], alpha).sum(axis=1).argmin()]
    assert best == np.quantile(sample, alpha, method="inverted_cdf")


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.85])
def test_in_the_linear_case_the_slope_is_true_and_the_intercept_takes_the_errors_quantile(alpha):
    random = np.random.default_rng(0)
    x = random.uniform(-2, 2, 20_000)
    y = 1 + 3 * x + random.exponential(size=len(x))
    best = minimize(lambda line: asymmetric_loss(y, line[0] + line[1] * x, alpha).mean(), [1, 1], method="Nelder-Mead")
    np.testing.assert_allclose(best.x, [1 - np.log(1 - alpha), 3], atol=0.04)

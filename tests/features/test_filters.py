import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from pipeline.features.filters import fading_sum, fading_weekday_sum, trailing


@settings(derandomize=True, deadline=None, max_examples=40)
@given(days=st.integers(1, 400), half_life=st.floats(1, 400), span=st.integers(1, 70))
def test_the_filters_agree_with_scipy_and_pandas(days, half_life, span):
    values = np.random.default_rng(days).random((3, days))
    decay = 0.5 ** (1 / half_life)
    np.testing.assert_allclose(fading_sum(values, half_life), lfilter([1], [1, -decay], values), rtol=1e-4)
    weekly = lfilter([1], [1, 0, 0, 0, 0, 0, 0, -decay], values)
    np.testing.assert_allclose(fading_weekday_sum(values, half_life), weekly, rtol=1e-4)
    rolling = pd.DataFrame(values.T).rolling(span, min_periods=1)
    np.testing.assert_allclose(trailing(np.add, values, span), rolling.sum().T)
    np.testing.assert_allclose(trailing(np.maximum, values, span), rolling.max().T)

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from pipeline.features.filters import ewm_sum, ewm_weekday_sum, rolling


@settings(derandomize=True, deadline=None, max_examples=40)
@given(days=st.integers(1, 400), half_life=st.floats(1, 400), span=st.integers(1, 70))
def test_the_filters_agree_with_scipy_and_pandas(days, half_life, span):
    values = np.random.default_rng(days).random((3, days))
    decay = 0.5 ** (1 / half_life)
    np.testing.assert_allclose(ewm_sum(values, half_life), lfilter([1], [1, -decay], values), rtol=1e-4)
    weekly = lfilter([1], [1, 0, 0, 0, 0, 0, 0, -decay], values)
    np.testing.assert_allclose(ewm_weekday_sum(values, half_life), weekly, rtol=1e-4)
    windows = pd.DataFrame(values.T).rolling(span, min_periods=1)
    np.testing.assert_allclose(rolling(np.add, values, span), windows.sum().T)
    np.testing.assert_allclose(rolling(np.maximum, values, span), windows.max().T)

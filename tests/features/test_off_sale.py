import numpy as np

from pipeline.features.off_sale import off_sale


def test_only_runs_that_end_in_steady_sales_are_off_sale():
    demand = np.full((4, 80), 9.0)
    demand[0, :10] = demand[1, 20:50] = demand[2, 20:30] = demand[3, 50:] = 0
    demand[1, 30] = np.nan
    expected = (demand == 0) & np.array([[True], [True], [False], [False]])
    np.testing.assert_array_equal(off_sale(demand), expected)


def test_a_slow_sellers_zeros_are_hardly_ever_taken_for_time_off_sale():
    demand = np.random.default_rng(0).poisson([[0.05], [0.1], [0.3], [1]] * 20, (80, 400)).astype(float)
    assert off_sale(demand).mean() < 0.01

import numpy as np

from pipeline.model.shifts import in_shift


def test_a_run_of_misses_to_one_side_is_a_shift_and_scattered_misses_are_not():
    distances = {
        "shift": [0, 0, 0, 0, 0, 3, 2.5, 9, 3, 2.5, 3, np.nan, 0, 0, 0, 0],
        "bulk orders": [0, 50, 50, 0, 0, 0, 50, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        "too narrow": [3, -3] * 8,
    }
    series, day = np.divmod(np.arange(48), 16)
    flags = in_shift(series, 19_000 + day, np.ones(48), np.ravel([*distances.values()])).reshape(3, 16)
    assert flags[0, 5:11].all()
    assert not flags[0, [0, 1, 2, 11, 14, 15]].any()
    assert not flags[1:].any()

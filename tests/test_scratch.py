import numpy as np
import pandas as pd
import pytest

from pipeline.scratch import Scratch, discard


@pytest.mark.parametrize("on_disk", [False, True])
def test_what_is_kept_comes_back_equal(on_disk, tmp_path):
    frame = pd.DataFrame({"store": pd.Categorical(["a", "b"]), "name": ["x", None], "sales": [1.5, np.nan]})
    arrays = [np.arange(12).reshape(3, 4).T, np.arange(12)[::2], np.zeros((0, 3))]
    kept = Scratch(tmp_path if on_disk else None).keep((frame, arrays))
    pd.testing.assert_frame_equal(kept.load()[0], frame)
    np.testing.assert_equal(kept.load()[1], arrays)
    assert len(list(tmp_path.iterdir())) == on_disk
    discard(kept)
    assert not list(tmp_path.iterdir())

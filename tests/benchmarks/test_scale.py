import numpy as np
import pytest

from benchmarks import copies, scale
from benchmarks.commands import Caps, time_command
from benchmarks.harness import Source
from pipeline.errors import InputError


@pytest.mark.parametrize("shape", ["stores", "products"])
def test_copies_keep_the_original_and_the_settings_and_vary_the_rest(folder, tmp_path, shape):
    assert copies.write_copies(Source(folder), 3, tmp_path / "copies", shape) == 12
    original, made = Source(folder), Source(tmp_path / "copies")
    panel = made.panel()
    np.testing.assert_array_equal(panel.sales[panel.series_of(original.panel().series)], original.panel().sales)
    assert len(np.unique(panel.sales, axis=0)) == 12
    assert made.settings() == original.settings()


def test_invented_files_have_the_extent_that_is_asked_for(tmp_path):
    copies.write_sparse(tmp_path / "sparse", series=60, days=40)
    copies.write_dense(tmp_path / "dense", stores=6, products=10, days=40)
    copies.write_wide(tmp_path / "wide", products=60, days=40)
    assert [Source(tmp_path / name).panel().sales.shape for name in ("sparse", "dense", "wide")] == [(60, 40)] * 3


def test_a_sample_is_scored_on_all_series(folder, measure):
    results = measure(scale.main, folder, "--only", "sampling", "--shares", 1, 0.5, "--seeds", 0)
    whole, half = (results[f"shop share {share} seed 0"]["loss"] for share in (1, 0.5))
    assert whole != half == pytest.approx(whole, rel=0.1)


def test_a_command_that_passes_its_cap_is_killed(folder, tmp_path):
    with pytest.raises(InputError, match="passed its caps"):
        time_command("validate", Source(folder), tmp_path / "home", caps=Caps(gib=0.001, seconds=600))
    assert not (tmp_path / "home" / "out").exists()

import numpy as np
import pytest

from pipeline.model.prior import Prior, shipped_prior
from pipeline.pretraining.__main__ import main
from pipeline.pretraining.corpus import corpus_of, joined
from pipeline.pretraining.shops import simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_simulated_shops_are_clean_tables_of_every_kind():
    shops = [simulate(np.random.default_rng(seed), 200) for seed in range(40)]
    for shop in shops:
        assert not shop.sales.duplicated(["date", "store", "product"]).any()
        assert (shop.sales["sales"] >= 0).all()
    kinds = {
        "counts": [(shop.sales["sales"] % 1 == 0).all() for shop in shops],
        "slow sellers": [(shop.sales["sales"] == 0).mean() > 0.2 for shop in shops],
        "chains": [shop.sales["store"].nunique() > 1 for shop in shops],
        "closed days": [shop.sales["date"].nunique() < 180 for shop in shops],
        "plans": ["plan_0" in shop.sales for shop in shops],
        "weather": [shop.weather is not None for shop in shops],
        "calendars": [shop.calendar is not None for shop in shops],
    }
    assert [kind for kind, found in kinds.items() if not 3 <= sum(found) <= 37] == []


def test_the_corpus_depends_on_the_seed_and_not_on_how_the_shops_are_shared_out():
    whole, parts = corpus_of(0, range(3)), joined([corpus_of(0, range(1)), corpus_of(0, range(1, 3))])
    assert np.isfinite(whole.inputs).all()
    np.testing.assert_array_equal(whole.inputs, parts.inputs)
    assert not np.array_equal(whole.targets[:20], corpus_of(1, range(1)).targets[:20])


def test_the_command_learns_and_repeats_itself_with_the_shipped_weights_inputs(tmp_path, capsys):
    for name in "first", "again":
        main(["--shops=6", "--steps=200", "--blocks=1", "--width=4", "--workers=1", f"--out={tmp_path / name}"])
    assert (tmp_path / "first").read_bytes() == (tmp_path / "again").read_bytes()
    losses = [float(line.split()[3].strip(",")) for line in capsys.readouterr().out.splitlines() if "loss" in line]
    assert losses[1] < losses[0]
    with np.load(tmp_path / "first") as arrays:
        assert list(Prior.from_arrays(dict(arrays)).columns.items()) == list(shipped_prior().columns.items())

from pathlib import Path

import numpy as np
import pytest

from benchmarks import compare
from benchmarks.contenders import labelled, pose
from benchmarks.harness import Source
from benchmarks.peers.problem import Problem
from benchmarks.scoring import score
from pipeline.errors import InputError


def test_bandcast_is_scored_and_set_beside_a_peer(folder, measure, monkeypatch, capsys):
    peer = {"loss": 2.0, "cover_gap": 0.2, "coverage_error": 0.1, "crossed": 0.5, "negative": 0, "cpu_seconds": 1}
    monkeypatch.setattr(compare, "run_peer", lambda *_: peer)
    results = measure(compare.main, folder, "--horizons", 7, "--seeds", 3, "--peers", "ets")
    (ours,) = results["shop horizon 7 bandcast 3"]
    assert (ours["rows"], ours["crossed"], ours["negative"]) == (4 * 28, 0, 0)
    assert (len(ours["by_series"]), len(ours["by_horizon"]), len(ours["by_special"])) == (4, 7, 2)
    assert [group["rows"] for group in ours["by_horizon"]] == [4 * 7] * 7
    overall = capsys.readouterr().out.partition("All cases")[2].splitlines()[3].split()
    assert (overall[0], float(overall[1])) == ("bandcast", pytest.approx(ours["loss"] / 2, rel=1e-3))
    assert float(overall[3]) == pytest.approx(ours["cover_gap"], rel=1e-2)


def test_a_peer_that_knew_the_sales_would_have_no_loss(folder, tmp_path):
    source = Source(folder)
    panel, settings = source.panel(), source.settings("horizon=7")
    pose(panel, settings).save(tmp_path / "problem.npz")
    problem = Problem.load(tmp_path / "problem.npz")
    rows = labelled(problem.sales[:, problem.first_test :].reshape(-1, 1).repeat(9, axis=1), panel, problem)
    assert score(rows, panel, problem.levels)["loss"] == 0
    assert rows["cutoff"].dt.strftime("%m-%d").unique().tolist() == ["06-30", "07-07", "07-14", "07-21"]
    assert np.flatnonzero(problem.covariates["event_in_1"][0])[:2].tolist() == [9, 19]
    assert problem.covariates["driver_0"][:, : problem.first_test].std() == pytest.approx(1)


def test_a_backtest_that_the_horizon_does_not_divide_is_refused(folder):
    with pytest.raises(InputError, match="multiple of the horizon, 5"):
        pose(Source(folder).panel(), Source(folder).settings("horizon=5"))


def test_an_interpreter_without_the_peers_is_explained(folder, tmp_path):
    python = Path(tmp_path, "python")
    python.write_text("#!/bin/sh\necho No module named lightgbm >&2; exit 1")
    python.chmod(0o700)
    with pytest.raises(InputError, match=r"No module named lightgbm\s+Give --python"):
        compare.run_peer(Source(folder), 7, "lightgbm", python)

from pathlib import Path

import pytest
from mlflow import MlflowClient

from pipeline.evaluation.search_space import apply_choice
from pipeline.evaluation.tuning import best_trial, load_trials
from pipeline.settings.loading import load_settings
from pipeline.tracking.stores import tracking_uri

SMALL = ["--set=tuning.periods=1", "--set=tuning.period_days=14", "--set=tuning.min_gain=0"]


def trials_in(home):
    (path,) = (home / "tuning").iterdir()
    return load_trials(path)


def test_tuning_resumes_logs_nested_runs_and_keeps_the_users_file(bandcast, shop, home):
    own, before = (shop / "bandcast.yaml").read_bytes(), load_settings(shop)
    bandcast("tune", shop, *SMALL, "--set=tuning.trials=2")
    printed = bandcast("tune", shop, *SMALL, "--set=tuning.trials=4", "--out", shop).out
    assert "Going on from the 2 trials" in printed

    best = best_trial(trials_in(home))
    assert best.changes
    assert load_settings(shop) == apply_choice(before, best.changes)
    assert (shop / "bandcast.yaml.1.bak").read_bytes() == own
    assert "2023-07-19 to 2023-08-01" in (shop / "bandcast.yaml").read_text()

    client = MlflowClient(tracking_uri())
    runs = client.search_runs([client.get_experiment_by_name("shop").experiment_id], order_by=["start_time ASC"])
    parents = [run.info.run_id for run in runs if run.data.tags.get("command") == "tune"]
    children = {run.info.run_name: run.data for run in runs if run.info.run_id not in parents}
    assert [children[f"trial {n}"].tags["mlflow.parentRunId"] for n in range(4)] == 2 * parents[:1] + 2 * parents[1:]
    assert children["trial 0"].metrics["loss_ratio"] == 1
    assert children["trial 0"].params["network.width"] == "16"
    assert children[f"trial {best.number}"].metrics["period_loss"] == pytest.approx(best.losses[0])


def test_dask_gives_the_same_trials_and_the_same_file(bandcast, shop, home):
    arguments = ["tune", shop, *SMALL, "--set=tuning.trials=3"]
    bandcast(*arguments, "--out", "in-turn")
    in_turn = trials_in(home)
    next((home / "tuning").iterdir()).unlink()
    bandcast(*arguments, "--out", "on-dask", "--set=compute.dask=local", "--set=compute.workers=1")
    assert trials_in(home) == in_turn
    assert Path("on-dask/bandcast.yaml").read_text() == Path("in-turn/bandcast.yaml").read_text()


def test_without_a_gain_the_file_keeps_what_was_asked_for(bandcast, shop):
    printed = bandcast("tune", shop, "--horizon", 7, "--set=tuning.trials=1", "--set=tuning.periods=1").out
    assert "the settings stay as they were" in printed
    assert load_settings(shop, Path("bandcast-out/bandcast.yaml")) == load_settings(shop, None, ["horizon=7"])

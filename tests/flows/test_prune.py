import os
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from subprocess import DEVNULL
from unittest.mock import Mock

import httpx
import pytest
from prefect import flow, get_client, get_run_logger
from prefect.states import Completed, Scheduled

from flows.runtime.history import prune_history
from flows.runtime.steps import await_records, command, step
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.client import connect
from pipeline.tracking.registry import Registry
from pipeline.tracking.runs import search_runs, start_run

# One test prunes the home of every release. The others are about cases that do not depend on it.
first_release = pytest.mark.parametrize(
    "release", [Path(__file__).parents[1] / "releases/0.1.0/stored.tar.xz"], ids=["0.1.0"], indirect=True
)


def sql(database, statement):
    with closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(statement).fetchall()


def files(home):
    found = [path for folder in ("artifacts", "forecasts") for path in (home / folder).rglob("*.*")]
    return {path.relative_to(home): path.read_bytes() for path in found if path.is_file() and path.suffix != ".lock"}


def records():
    return [(run.data.params, run.data.metrics) for run in search_runs(connect(), ["shop"])]


@pytest.fixture
def old_home(release, home, monkeypatch):
    """A release's home, 100 days on. Version 2 replaced version 1, and version 3 is a backfill's."""
    folder, then = release / "home", int((datetime.now(UTC) - timedelta(days=100)).timestamp() * 1000)
    monkeypatch.setenv("BANDCAST_HOME", str(folder))
    with start_run("shop", "train", {"mlflow.source.name": "bandcast backfill"}) as run:
        (release / "model").mkdir()
        (release / "model" / "weights.npz").write_bytes(bytes(5000))
        run.log_files([release / "model"])
        tags = {"trained_through": "2023-11-01", "horizon": 7, "recipe": ""}
        assert int(connect().create_model_version("shop", f"{run.artifact_uri}/model", run.id, tags).version) == 3
    sql(folder / "mlflow.db", f"UPDATE runs SET start_time = {then}")
    sql(folder / "mlflow.db", f"UPDATE model_versions SET creation_time = {then}")
    return folder


def test_it_lists_first_and_then_removes_only_what_nothing_needs(bandcast, old_home):
    before, logged = files(old_home), records()
    assert "Freed 0 bytes" in bandcast("prune", "--keep-days", 101, "--delete").out
    listed = bandcast("prune").out
    assert "the version(s) 3\n" in listed and files(old_home) == before

    said = bandcast("prune", "shop", "--delete").out
    after = files(old_home)
    gone = before.keys() - after.keys()
    freed = f"{sum(len(before[path]) for path in gone) / 1000:.1f} kB"
    assert f"would free {freed}" in listed and f"Freed {freed}" in said
    assert {"backtest.csv", "weights.npz"} <= {path.name for path in gone}
    assert not [path for path in gone if path.parts[0] == "forecasts" or path.name == "forecast.csv"]
    assert after.items() <= before.items() and records() == logged
    assert list(Registry("shop").versions()) == [1, 2]
    assert "Version 1 of shop is the champion again" in bandcast("rollback", "shop").out


@first_release
@pytest.mark.parametrize("use", ["alias", "copy"])
def test_files_that_somebody_else_relies_on_stay(bandcast, old_home, use):
    if use == "alias":
        connect().set_registered_model_alias("shop", "staging", "3")
    else:
        version = connect().get_model_version("shop", "3")
        connect().create_registered_model("other")
        connect().create_model_version("other", version.source, version.run_id)
    bandcast("prune", "--delete")
    assert bytes(5000) in files(old_home).values()
    assert (3 in Registry("shop").versions()) == (use == "alias")


@first_release
def test_an_interrupted_prune_is_finished_by_the_next(bandcast, old_home, monkeypatch):
    with monkeypatch.context() as patch:
        local = "mlflow.store.artifact.local_artifact_repo.LocalArtifactRepository"
        patch.setattr(f"{local}.delete_artifacts", Mock(side_effect=KeyboardInterrupt))
        bandcast("prune", "--delete", status=1)
    assert list(Registry("shop").versions()) == [1, 2] and bytes(5000) in files(old_home).values()
    bandcast("prune", "--delete")
    assert bytes(5000) not in files(old_home).values()
    assert "Freed 0 bytes" in bandcast("prune", "--delete").out


@first_release
@pytest.mark.parametrize("kind", ["issued", "backfilled"])
def test_it_waits_for_the_models_locks(bandcast, old_home, kind):
    before = files(old_home)
    with ForecastStore.at(old_home, "shop", kind).lock(0, print), ThreadPoolExecutor() as elsewhere:
        refused = elsewhere.submit(bandcast, "prune", "--delete", "--set", "schedule.wait_minutes=0", status=1)
        assert "Another run still holds" in refused.result().err
    assert files(old_home) == before


@first_release
def test_a_wrong_name_or_home_is_refused(bandcast, old_home, monkeypatch):
    assert "no model named 'shpo'. It has: shop" in bandcast("prune", "shpo", "--delete", status=2).err
    monkeypatch.setenv("BANDCAST_HOME", "nowhere")
    assert "no home here" in bandcast("prune", status=2).err


def test_on_a_server_only_this_homes_finished_runs_go(bandcast, home, spawn, free_port, eventually, monkeypatch):
    address, served = f"http://127.0.0.1:{free_port}", home.parent / "served"
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    stores = f"--backend-store-uri=sqlite:///{home}/mlflow.db", f"--artifacts-destination={served}"
    spawn("mlflow", "server", *stores, f"--port={free_port}", "--workers=1", stdout=DEVNULL)
    eventually(lambda: httpx.get(f"{address}/health").is_success, ignoring=[httpx.TransportError])
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    ForecastStore.at(home, "ours").folder.mkdir(parents=True)
    for name, source in [("ours", "bandcast run"), ("theirs", "bandcast run"), ("ours", "notebook")]:
        with start_run(name, "run", {"mlflow.source.name": source}) as run:
            for path in ("forecast.csv", f"model/code/{name}-{source}.py"):
                run.log_json(path, {})
    with start_run("ours", "run", {"mlflow.source.name": "bandcast run"}) as run:
        run.log_json("unfinished.json", {})
        assert "Freed 2 bytes" in bandcast("prune", "--keep-days", 0, "--delete").out
    left = sorted(path.name for path in served.rglob("*") if path.is_file())
    assert left == [*["forecast.csv"] * 3, "ours-notebook.py", "theirs-bandcast run.py", "unfinished.json"]


def test_old_flow_runs_go_with_all_that_is_theirs_and_the_file_shrinks(home):
    @command("chatter")
    def chatter(shop: str):
        step("talk")(lambda: [get_run_logger().info(line * 50_000) for line in "abcd"])()

    old, spared = (chatter(shop, return_state=True).state_details.flow_run_id for shop in ("ours", "theirs"))
    await_records()
    with get_client(sync_client=True) as client:
        foreign = client.create_flow_run(flow(name="payroll")(lambda: None), state=Completed()).id
        deployment = client.create_deployment(client.create_flow(chatter), "ours")
        times = [Scheduled(scheduled_time=datetime(2024, 1, day, tzinfo=UTC)) for day in (1, 2, 3)]
        earlier, latest, waiting = (client.create_flow_run_from_deployment(deployment, state=at).id for at in times)
        for run_id in (earlier, latest):
            client.set_flow_run_state(run_id, Completed(), force=True)
    database = home / "prefect.db"
    sql(Path(os.environ["PREFECT_HOME"]) / "prefect.db", f"VACUUM INTO '{database}'")
    size, now = database.stat().st_size, datetime.now(UTC)

    def prune(before, for_real):
        return prune_history(database, before, lambda run_id, parameters: parameters.get("shop") != "theirs", for_real)

    assert prune(now - timedelta(days=30), for_real=True).runs == 0
    foreseen = prune(now, for_real=False)
    assert database.stat().st_size == size
    assert prune(now, for_real=True) == foreseen
    assert size - database.stat().st_size == foreseen.size > 200_000
    for table, column in [("flow_run", "id"), ("task_run", "flow_run_id"), ("log", "flow_run_id")]:
        left = {run_id for (run_id,) in sql(database, f"SELECT {column} FROM {table}")}
        assert str(spared) in left and not {str(old), str(earlier)} & left
    assert {(str(run_id),) for run_id in (foreign, latest, waiting)} <= set(sql(database, "SELECT id FROM flow_run"))
    assert not sql(database, "PRAGMA foreign_key_check")

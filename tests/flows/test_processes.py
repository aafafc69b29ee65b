"""The installed command in processes of its own, each starting its own servers."""

import os
import signal
import sqlite3
from contextlib import closing, suppress

import httpx
import psutil
import pytest

from flows.runtime.recovery import settle
from pipeline.store.incidents import open_incidents


def ended(processes):
    def gone(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    return all(map(gone, processes))


def read_until(process, text):
    assert any(text in line for line in process.stdout), f"It ended before saying {text!r}."


def ask(database, query):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(query).fetchall()


def test_two_runs_at_once_on_a_new_home_both_finish_quietly(tmp_path, monkeypatch, shop, spawn):
    monkeypatch.delenv("BANDCAST_HOME", raising=False)
    monkeypatch.chdir(tmp_path)
    quick = ["--config", shop / "bandcast.yaml"]
    runs = [
        spawn("bandcast", "demo", *quick, own_server=True),
        spawn("bandcast", "run", shop, "--out", "other", own_server=True),
    ]
    for run in runs:
        said = run.communicate()[0]
        assert run.returncode == 0, said
        assert not [noise for noise in ("Traceback", "INFO", "WARNING", ".py:", "Prefect") if noise in said]

    assert {path.name for path in tmp_path.iterdir()} == {".bandcast", "bandcast-out", "other", "shop"}
    home = tmp_path / ".bandcast"
    assert ask(home / "mlflow.db", "SELECT name FROM registered_model_aliases ORDER BY 1") == [("demo",), ("shop",)]
    tasks = ask(home / "prefect/prefect.db", "SELECT name, state_type FROM task_run")
    assert {state for _, state in tasks} == {"COMPLETED"} and tasks.count(("log results", "COMPLETED")) == 2


@pytest.mark.parametrize("ctrl_c", [True, False], ids=["ctrl-c", "sigkill"])
def test_a_stopped_run_leaves_no_process(home, shop, spawn, eventually, ctrl_c):
    on_dask = ["--set", "compute.dask=local", "--set", "compute.workers=1"]
    run = spawn("bandcast", "backtest", shop, *on_dask, own_server=True)
    read_until(run, "Back-testing")
    eventually(lambda: any("spawn_main" in " ".join(child.cmdline()) for child in run.children()), [psutil.Error])
    children = run.children(recursive=True)

    if ctrl_c:
        os.killpg(run.pid, signal.SIGINT)
        said = run.communicate()[0]
        assert run.returncode == 1 and "Stopped." in said
        assert ask(home / "mlflow.db", "SELECT status FROM runs") == [("KILLED",)]
    else:
        run.kill()
    assert eventually(lambda: ended([run, *children]))
    settle("shop")
    assert ask(home / "mlflow.db", "SELECT status FROM runs") == [("KILLED",)]
    assert [incident.kind for incident in open_incidents(home, "shop")] == ([] if ctrl_c else ["failure"])


def test_the_ui_serves_this_store_on_loopback_and_ends_with_its_parent(bandcast, shop, spawn, free_port, eventually):
    ui = spawn("bandcast", "ui", "--port", free_port)
    bandcast("validate", shop)
    address = f"http://127.0.0.1:{free_port}"
    read_until(ui, address)

    query = {"experiment_name": "shop"}
    assert httpx.get(f"{address}/api/2.0/mlflow/experiments/get-by-name", params=query, timeout=None).is_success
    assert "not free" in bandcast("ui", "--port", free_port, status=2).err
    children = ui.children(recursive=True)
    listening = [port for child in children for port in child.net_connections() if port.status == "LISTEN"]
    assert {port.laddr.ip for port in listening} == {"127.0.0.1"}
    ui.kill()
    assert eventually(lambda: ended(children))

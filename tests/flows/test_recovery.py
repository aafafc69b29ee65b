"""What a start does about the runs that it finds unfinished."""

import shutil
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest.mock import Mock

import psutil
import pytest
from prefect import flow, get_client, task
from prefect.events import emit_event
from prefect.events.filters import EventFilter
from prefect.states import Completed, Crashed, Running

from flows.runtime.recovery import settle
from flows.scheduled import daily
from pipeline.store.claims import Claim, claimed
from pipeline.store.incidents import open_incidents
from pipeline.tracking.client import connect
from pipeline.tracking.stores import tracking_uri

NOW = datetime.now(UTC)


@pytest.fixture
def unfinished(home, edit_prefect):
    """Makes a running flow run with a task and an MLflow run. Its `states` gives those of the three."""
    mlflow = connect()
    experiment = mlflow.create_experiment("shop")

    def make(since=None, flow_name="bandcast-daily"):
        since = since or datetime.now(UTC)
        run = client.create_flow_run(flow(name=flow_name)(lambda: None), state=Running())
        edit_prefect("UPDATE flow_run_state SET timestamp = ? WHERE flow_run_id = ?", f"{since:%F %T.%f}", str(run.id))
        step = client.create_task_run(task(name="fit")(lambda: None), run.id, "0", state=Running())
        tags = {"prefect.flow_run_id": str(run.id), "mlflow.source.name": flow_name.replace("-", " ")}
        tracked = mlflow.create_run(experiment, int(since.timestamp() * 1000), tags).info.run_id
        made.append(run.id)

        def states():
            prefect = client.read_flow_run(run.id), client.read_task_run(step.id)
            return *(found.state.name for found in prefect), mlflow.get_run(tracked).info.status

        claim = Claim(run_id=str(run.id), command="daily", name="shop", started=since, unattended=True, channel=None)
        return SimpleNamespace(id=run.id, claim=claim, states=states)

    made = []
    with get_client(sync_client=True) as client:
        yield make
        for run_id in made:
            client.set_flow_run_state(run_id, Completed(), force=True)


def kill(home, claim):
    """Leaves what a killed process would: the claim's own file, and no lock on it."""
    path = home / "running" / f"{claim.run_id}.json"
    with claimed(home, claim):
        path.rename(home / "aside")
    (home / "aside").rename(path)


ALIVE, SETTLED = ("Running", "Running", "RUNNING"), ("Crashed", "Crashed", "KILLED")


def test_a_killed_run_is_settled_and_reported_once_and_a_living_one_is_not_touched(home, unfinished, webhook):
    killed, living, elsewhere = unfinished(), unfinished(NOW - timedelta(days=3)), unfinished()
    kill(home, killed.claim.model_copy(update={"channel": "webhook"}))
    with claimed(home, living.claim):
        settle("another shop")
        settle("shop")
    assert (killed.states(), living.states(), elsewhere.states()) == (SETTLED, ALIVE, ALIVE)
    (post,) = webhook.posts
    assert post["model"] == "shop" and "was killed" in post["body"]
    assert not list((home / "running").iterdir())


def test_a_run_without_a_claim_is_gone_from_the_homes_own_stores_once_no_process_is_as_old(home, unfinished):
    started = datetime.fromtimestamp(psutil.Process().create_time(), UTC)
    older, foreign = (unfinished(started - timedelta(minutes=1), name) for name in ("bandcast-daily", "payroll"))
    settle("shop")
    assert (older.states(), foreign.states()) == (SETTLED, ALIVE)
    assert not open_incidents(home, "shop")


def test_in_a_prefect_database_of_the_users_such_a_run_may_be_another_homes(home, unfinished, monkeypatch):
    monkeypatch.setenv("PREFECT_SERVER_DATABASE_CONNECTION_URL", "sqlite+aiosqlite:///shared.db")
    older = unfinished(datetime.fromtimestamp(psutil.Process().create_time(), UTC) - timedelta(minutes=1))
    settle("shop")
    assert older.states() == ALIVE


def test_on_shared_servers_it_takes_a_day_without_a_heartbeat(home, unfinished, monkeypatch, eventually, edit_prefect):
    monkeypatch.setattr("flows.runtime.recovery.server_owner", lambda: None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri())
    asleep, beating, silent = (unfinished(NOW - timedelta(hours=hours)) for hours in (12, 48, 48))
    heartbeat = emit_event("prefect.flow-run.heartbeat", {"prefect.resource.id": f"prefect.flow-run.{beating.id}"})
    with get_client(sync_client=True) as client:
        eventually(lambda: client.read_events(EventFilter(id={"id": [heartbeat.id]}), limit=1).events)
    edit_prefect("DELETE FROM event_resources WHERE resource_id = ?", f"prefect.flow-run.{silent.id}")
    settle("shop")
    assert (asleep.states(), beating.states(), silent.states()) == (ALIVE, ALIVE, SETTLED)


def test_a_copy_of_the_home_leaves_the_originals_run_on_shared_servers(home, unfinished, monkeypatch, tmp_path):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri())
    run = unfinished()
    with claimed(home, run.claim):
        shutil.copytree(home / "running", tmp_path / "copy" / "running")
        monkeypatch.setenv("BANDCAST_HOME", str(tmp_path / "copy"))
        settle("shop")
    assert run.states() == ALIVE and not open_incidents(tmp_path / "copy", "shop")


def test_what_could_not_be_settled_is_settled_next_time(home, unfinished, monkeypatch, capsys):
    run = unfinished()
    kill(home, run.claim)
    with monkeypatch.context() as patch:
        patch.setattr("flows.runtime.recovery.unfinished_runs", Mock(side_effect=ConnectionError))
        settle("shop")
    assert "will try again" in capsys.readouterr().err
    settle("shop", stopped_on_purpose=True)
    assert run.states() == SETTLED and not open_incidents(home, "shop")


@pytest.mark.parametrize("had_started", [True, False])
def test_serve_reports_a_process_that_died_at_once(home, shop, unfinished, webhook, had_started):
    run = unfinished()
    if had_started:
        kill(home, run.claim.model_copy(update={"channel": "webhook"}))
    parameters = {"data": str(shop), "config": None, "assignments": ["alerts.channel=webhook"]}
    for hook in daily.on_crashed_hooks:
        hook(daily, SimpleNamespace(deployment_id=run.id, parameters=parameters), Crashed(message="Status -9."))
    assert len(webhook.posts) == 1
    assert [incident.problem for incident in open_incidents(home, "shop")] == ["The daily run failed. Status -9."]

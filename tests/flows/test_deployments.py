"""How `serve` takes up from the last one. No runner is started, so queued runs stay queued."""

from datetime import UTC, datetime, timedelta
from uuid import uuid4
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Cancelled, Completed, Crashed, Pending, Scheduled
from prefect.types.entrypoint import EntrypointType

from flows.runtime.deployments import latest_due, take_over
from flows.scheduled import daily
from pipeline.errors import InputError

HOUR = (datetime.now(UTC) - timedelta(hours=12)).replace(minute=0, second=0, microsecond=0)  # the latest due time


class Served:
    """One deployment with a name of its own, which has been served once."""

    def __init__(self, client, edit):
        self.client, self.edit, self.name = client, edit, uuid4().hex
        self.start()

    def start(self, data="/shop"):
        deployment = RunnerDeployment.from_flow(
            daily,
            self.name,
            entrypoint_type=EntrypointType.MODULE_PATH,
            parameters={"data": data, "out": "/out"},
            schedule=Cron(f"0 {HOUR.hour} * * *", timezone="UTC"),
            concurrency_limit=1,
        )
        take_over(self.name, [deployment], Runner())
        self.deployment = self.client.read_deployment_by_name(deployment.full_name)

    def queue(self, at, by_schedule=True, then=None):
        run = self.client.create_flow_run_from_deployment(self.deployment.id, state=Scheduled(scheduled_time=at))
        self.edit("UPDATE flow_run SET auto_scheduled = ? WHERE id = ?", by_schedule, str(run.id))
        if then:
            self.client.set_flow_run_state(run.id, then, force=True)
        return run.id

    def waiting(self):
        wanted = FlowRunFilter(deployment_id={"any_": [self.deployment.id]}, state={"type": {"any_": ["SCHEDULED"]}})
        runs = self.client.read_flow_runs(flow_run_filter=wanted)
        return sorted((run.expected_start_time, run.parameters["data"]) for run in runs)

    def age(self):
        self.edit("UPDATE deployment SET created = '2020-01-01 00:00:00.000000' WHERE name = ?", self.name)


@pytest.fixture
def served(home, edit_prefect):
    with get_client(sync_client=True) as client:
        yield Served(client, edit_prefect)


def test_an_outage_of_any_length_is_made_up_for_by_one_run(served):
    served.start()
    assert served.waiting() == []  # it was not yet deployed at the latest due time
    served.age()
    for days in (40, 39, 38):
        served.queue(HOUR - timedelta(days=days))
    served.start()
    served.start()
    assert served.waiting() == [(HOUR, "/shop")]


def test_a_stopped_run_is_redone_and_a_completed_one_is_not(served):
    served.age()
    served.queue(HOUR - timedelta(days=1), then=Completed())
    served.queue(HOUR, then=Cancelled())
    served.queue(HOUR, then=Crashed())
    served.start()
    assert served.waiting() == [(HOUR, "/shop")]
    served.queue(HOUR, then=Completed())
    served.start()
    assert served.waiting() == []


def test_a_run_queued_by_hand_survives_a_restart_but_not_a_change_of_folders(served):
    served.queue(HOUR, by_schedule=False)
    served.start()
    assert served.waiting() == [(HOUR, "/shop")]
    served.age()
    served.queue(HOUR)
    served.start("/copy")
    assert served.waiting() == [(HOUR, "/copy")]


def test_a_slot_whose_lease_was_lost_is_freed(served):
    limit = served.deployment.global_concurrency_limit
    served.edit("UPDATE concurrency_limit_v2 SET active_slots = 1 WHERE name = ?", limit.name)
    served.start()
    run = served.queue(HOUR, by_schedule=False)
    assert served.client.set_flow_run_state(run, Pending()).state.name == "Pending"
    served.client.set_flow_run_state(run, Completed(), force=True)


def test_a_second_home_is_refused_while_the_first_still_serves(served, monkeypatch, tmp_path):
    def poll(_=None):
        served.client.get_scheduled_flow_runs_for_deployments([served.deployment.id])

    poll()
    monkeypatch.setattr("flows.runtime.deployments.server_owner", lambda: None)
    monkeypatch.setattr("flows.runtime.deployments.sleep", poll)
    served.start()
    monkeypatch.setenv("BANDCAST_HOME", str(tmp_path / "copy"))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/home/mlflow.db")
    with pytest.raises(InputError, match="Another `bandcast serve`"):
        served.start("/copy")
    assert served.client.read_deployment(served.deployment.id).parameters["data"] == "/shop"
    served.edit("UPDATE deployment SET last_polled = '2020-01-01 00:00:00.000000' WHERE name = ?", served.name)
    served.start("/copy")
    assert served.deployment.parameters["data"] == "/copy"


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.datetimes(datetime(2024, 1, 1), datetime(2026, 1, 1), timezones=st.just(UTC)), st.integers(0, 20_000))
def test_the_latest_due_time_is_the_last_monday_by_the_shops_clock(now, hours_served):
    local = now.astimezone(ZoneInfo("Europe/Berlin"))
    fives = (local.replace(hour=5, minute=0, second=0, microsecond=0) - timedelta(days=back) for back in range(8))
    monday = next(five for five in fives if five.weekday() == 0 and five <= now)
    since = now - timedelta(hours=hours_served)
    assert latest_due("0 5 * * 1", "Europe/Berlin", since, now) == (monday if monday >= since else None)

import os
import signal
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pandas as pd
import psutil
import pytest
from prefect.runtime import flow_run

from flows.scheduled import daily, weekly
from pipeline.errors import InputError
from pipeline.store.forecasts import ForecastStore
from pipeline.store.incidents import open_incidents
from pipeline.tracking.client import connect
from pipeline.tracking.registry import Registry
from pipeline.tracking.runs import search_runs

ZONE = "Pacific/Pago_Pago"


def published_cutoff():
    (cutoff,) = set(pd.read_csv("bandcast-out/forecast.csv")["cutoff"])
    return cutoff


def test_a_schedule_fires_and_ctrl_c_leaves_nothing(home, shop, write_shop, make_sales, spawn, free_port, eventually):
    write_shop(shop, make_sales(start=f"{datetime.now() - timedelta(days=235):%F}"))
    # A sixth field gives the seconds, which spares the wait for a full minute.
    changes = {"forecast": "'* * * * * */20'", "retrain": "0 0 29 2 *", "timezone": ZONE, "port": free_port}
    options = [f"--set=schedule.{key}={value}" for key, value in changes.items()]
    server = spawn(
        "bandcast", "serve", shop, *options, own_server=True, variables={"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    )
    assert any(f"http://127.0.0.1:{free_port}" in line for line in server.stdout)

    def listed(kind):
        return httpx.post(f"http://127.0.0.1:{free_port}/api/{kind}/filter").json()

    def ended():
        return [run for run in listed("flow_runs") if run["deployment_id"] and run["end_time"]]

    started = eventually(lambda: [run for run in listed("flow_runs") if run["state_type"] != "SCHEDULED"])[0]
    httpx.post(f"http://127.0.0.1:{free_port}/api/deployments/{started['deployment_id']}/pause_deployment")
    run = eventually(ended)[0]
    assert (run["state_type"], run["auto_scheduled"]) == ("COMPLETED", True)
    due = datetime.fromisoformat(run["expected_start_time"]).astimezone(ZoneInfo(ZONE))
    assert published_cutoff() == f"{due - timedelta(days=1):%F}"
    deployments = {found["entrypoint"].rpartition(".")[2]: found for found in listed("deployments")}
    assert deployments["weekly"]["schedules"][0]["schedule"]["timezone"] == ZONE
    assert deployments["backfill"]["parameter_openapi_schema"]["properties"]["start"]["format"] == "date"

    def backfilled():
        return [run.info.status for run in search_runs(connect(), None, "attributes.run_name LIKE 'backfill %'")]

    days = {key: f"{due - timedelta(days=back):%F}" for key, back in (("start", 150), ("end", 10))}
    address = f"http://127.0.0.1:{free_port}/api/deployments/{deployments['backfill']['id']}/create_flow_run"
    backfill = httpx.post(address, json={"parameters": days}).json()["id"]
    assert eventually(backfilled) == ["RUNNING"]

    family = server.children(recursive=True)
    os.killpg(server.pid, signal.SIGINT)
    assert "Traceback" not in server.stdout.read()
    assert server.wait() == 0
    eventually(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family))
    with closing(sqlite3.connect(home / "prefect" / "prefect.db")) as database:
        assert database.execute("SELECT state_type FROM flow_run WHERE id = ?", [backfill]).fetchone() == ("CRASHED",)
        assert database.execute("SELECT active_slots FROM concurrency_limit_v2").fetchall() == [(0,)]
    assert backfilled() == ["KILLED"]
    assert "failure" not in [incident.kind for incident in open_incidents(home, "shop")]


def test_late_runs_keep_their_day_and_stale_sales_warn_and_then_fail(home, shop, monkeypatch, capsys):
    def start(flow, day):
        monkeypatch.setitem(flow_run.FIELDS, "scheduled_start_time", lambda: pd.Timestamp(f"2023-{day} 04:00Z"))
        flow(shop, Path("bandcast-out"))
        return capsys.readouterr()

    assert "missing" not in start(weekly, "08-21").out
    assert "2 day(s) missing" in start(daily, "09-01").out
    assert "2 day(s) missing" in Path("bandcast-out/report.html").read_text()
    store = ForecastStore.at(home, "shop")
    assert store.cutoffs() == list(pd.date_range("2023-08-20", "2023-08-31"))
    (store.folder / "2023-08-24.parquet").unlink()
    start(daily, "08-25")
    start(weekly, "08-28")
    assert published_cutoff() == "2023-08-31"
    assert ForecastStore.at(home, "shop", "backfilled").cutoffs() == [pd.Timestamp("2023-08-24")]
    assert Registry("shop").versions()[2].trained_through == pd.Timestamp("2023-08-27")
    with pytest.raises(InputError, match="stale_limit_days"):
        start(daily, "09-10")
    assert published_cutoff() == "2023-08-31"


def test_a_passing_fault_is_retried_and_bad_data_is_not(home, shop, monkeypatch):
    faults = [ConnectionError("gone"), InputError("bad"), ConnectionError("never reached")]

    def load_inputs(*_):
        raise faults.pop(0)

    monkeypatch.setattr("flows.tasks.shop.load_inputs", load_inputs)
    monkeypatch.setattr("flows.scheduled._RETRY_DELAYS", [0, 0])
    monkeypatch.setitem(flow_run.FIELDS, "scheduled_start_time", lambda: pd.Timestamp("2023-08-30 04:00Z"))
    with pytest.raises(InputError, match="bad"):
        daily(shop, Path("bandcast-out"))
    assert len(faults) == 1


@pytest.mark.parametrize(
    ("key", "cron", "reason"),
    [
        ("retrain", "weekly", ". Give a cron line"),
        ("forecast", "0 4 31 2 *", ", since that day never comes"),
        ("retrain", "0 4 31 4,6 *", ", since that day never comes"),
        ("retrain", "0 4 * * * 0 2020", ", since that day never comes"),
    ],
)
def test_a_bad_cron_line_is_refused(bandcast, shop, key, cron, reason):
    said = bandcast("serve", shop, f"--set=schedule.{key}={cron}", status=2).err
    assert f"schedule.{key} cannot be {cron!r}{reason}" in said

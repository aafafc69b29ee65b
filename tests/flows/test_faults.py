"""After each fault the champion and the last good forecast are whole, and the next run completes."""

import errno
import os
import random
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from subprocess import DEVNULL

import httpx
import pandas as pd
import psutil
import pytest
import yaml

from flows.runtime.steps import step
from pipeline.data import writing
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.registry import Registry

KILLS = int(os.environ.get("BANDCAST_TEST_KILLS", 2))
DAYS = [f"{day:%F}" for day in pd.date_range(end="2023-08-29", periods=KILLS + 2)]
ROWS = 4 * 14


@pytest.fixture
def shop(shop):
    """With a back-test of three days, since these tests make many runs and look at none of its scores."""
    path = shop / "bandcast.yaml"
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | {"backtest": {"days": 3}}))
    return shop


@pytest.fixture
def prompt_retries(monkeypatch):
    """As many retries as ever, without the twelve seconds between them."""
    (delays,) = step.__defaults__
    monkeypatch.setattr(step, "__defaults__", ([0] * len(delays),))


def whole_state(home):
    """The champion's version and the published cutoff, once everything has been read back."""
    registry, store = Registry("shop"), ForecastStore.at(home, "shop")
    champion = registry.champion()
    assert registry.load(champion).trained_through == champion.trained_through
    for cutoff in store.cutoffs():
        assert len(store.read(cutoff)) == ROWS
    assert store.calibration_at(store.cutoffs()[-1]).cutoff == store.cutoffs()[-1]
    published = pd.read_csv("bandcast-out/forecast.csv")
    assert len(published.dropna()) == ROWS
    assert pd.Timestamp(published["cutoff"][0]) in store.cutoffs()
    assert Path("bandcast-out/report.html").read_text().rstrip().endswith("</html>")
    return champion.number, published["cutoff"][0]


def under_way(spawn, shop, day):
    """A run in another process that is past its imports, and holds the lock."""
    process = spawn("bandcast", "run", shop, "--cutoff", day)
    assert any(line.startswith("Reading") for line in process.stdout)
    return process


def test_runs_take_turns_and_may_be_killed_at_any_moment(bandcast, home, shop, spawn):
    """Kills are spread over the stages that a run announces. Spread over its time, most would only hit imports."""

    def worked(process):
        return sum(process.cpu_times()[:2])

    def stages_of(process):
        return [(line.split()[0], worked(process)) for line in process.stdout if line.endswith("...\n")]

    import_module("flows.run")
    first = under_way(spawn, shop, DAYS[0])
    with ThreadPoolExecutor() as pool:
        watching = pool.submit(stages_of, first)
        assert "Waiting for another run" in bandcast("run", shop, "--cutoff", DAYS[1]).out
    stages = watching.result()
    ends, moments = [*(begins for _, begins in stages[1:]), worked(first)], random.Random(0)
    assert first.wait() == 0
    assert whole_state(home)[1] == DAYS[1]
    assert len(ForecastStore.at(home, "shop").cutoffs()) == 2

    for number, day in enumerate(DAYS[2:]):
        position, share = divmod(len(stages) * (number + moments.random()) / KILLS, 1)
        stage, begins = stages[int(position)]
        process = under_way(spawn, shop, day)
        assert any(line.startswith(stage) for line in process.stdout)
        moment = worked(process) + share * (ends[int(position)] - begins)
        while worked(process) < moment and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.005)
        process.kill()
        print(f"Status {process.wait()} at {share:.0%} of {stage}", file=sys.__stderr__)
        whole_state(home)
        bandcast("run", shop, "--cutoff", day)
        assert whole_state(home)[1] == day
    assert not list(home.glob("forecasts/**/*.tmp"))


def test_mlflow_may_go_away_mid_run(bandcast, home, shop, spawn, free_port, eventually, monkeypatch, prompt_retries):
    address = f"http://127.0.0.1:{free_port}"
    options = f"--backend-store-uri=sqlite:///{home}/mlflow.db", f"--port={free_port}", "--workers=1"
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")

    def start_mlflow():
        server = spawn("mlflow", "server", *options, stdout=DEVNULL)
        eventually(lambda: httpx.get(f"{address}/health").is_success, ignoring=[httpx.TransportError])
        return server

    server, chain = start_mlflow(), import_module("flows.run")
    back_test = chain.back_test
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    bandcast("run", shop, "--cutoff", DAYS[0])
    with monkeypatch.context() as patch:
        patch.setattr(chain, "back_test", lambda *given: os.killpg(server.pid, signal.SIGKILL) or back_test(*given))
        failure = bandcast("run", shop, "--cutoff", DAYS[1], status=1).err
    assert "MLflow" in failure and "Traceback" not in failure
    start_mlflow()
    assert whole_state(home) == (1, DAYS[0])
    bandcast("run", shop, "--cutoff", DAYS[1])
    assert whole_state(home)[1] == DAYS[1]


def test_a_full_disk_is_retried_and_then_reported(bandcast, home, shop, monkeypatch, prompt_retries):
    attempts, flush = [], writing._flush

    def write_half(path, mode):
        if "forecast.csv" not in path.name:
            return flush(path, mode)
        attempts.append(path.write_text("store,product,cut"))
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    bandcast("run", shop, "--cutoff", DAYS[0])
    with monkeypatch.context() as patch:
        patch.setattr(writing, "_flush", write_half)
        failure = bandcast("forecast", shop, "--cutoff", DAYS[1], status=1).err
    assert "No space left" in failure and "Traceback" not in failure
    assert len(attempts) == 3
    assert whole_state(home) == (1, DAYS[0])
    bandcast("forecast", shop, "--cutoff", DAYS[1])
    assert whole_state(home) == (1, DAYS[1])

import operator
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from uuid import uuid4

import psutil
import pytest
from distributed import Client
from prefect.context import serialize_context

from flows.runtime.compute import run_each
from flows.runtime.steps import command
from flows.runtime.workers import workers
from pipeline.errors import InputError
from pipeline.settings.loading import override
from pipeline.tracking.client import check_name


def test_a_backtest_on_dask_survives_a_killed_worker(bandcast, shop, spawn, free_port, eventually):
    address, silent = f"tcp://127.0.0.1:{free_port}", {"stdout": subprocess.DEVNULL}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    spawn("dask", "scheduler", "--port", free_port, *loopback, **silent)
    processes = {
        name: spawn("dask", "worker", address, "--name", name, "--nthreads", 1, "--no-nanny", *loopback, **silent)
        for name in ("first", "second")
    }
    arguments = ["backtest", shop, "--horizon", 7, "--refit-every", 7]
    bandcast(*arguments, "--out", "in-turn")

    with Client(address, timeout=300, set_as_default=False) as client, ThreadPoolExecutor() as pool:
        client.wait_for_workers(2)
        names = {at: worker["name"] for at, worker in client.scheduler_info()["workers"].items()}

        def busy():
            return [names[at] for at, keys in client.processing().items() if any("loads" not in key for key in keys)]

        killing = pool.submit(lambda: processes[eventually(busy)[0]].kill())
        bandcast(*arguments, "--out", "on-dask", "--set", f"compute.dask={address}")
        killing.result()
        assert len(client.scheduler_info()["workers"]) == 1

    assert Path("on-dask/backtest.csv").read_bytes() == Path("in-turn/backtest.csv").read_bytes()


def test_workers_get_nothing_of_prefects_pass_on_bad_input_and_then_stop(home, quick):
    before = set(psutil.Process().children())
    settings = override(quick, {"compute.dask": "local", "compute.workers": 1})

    def work():
        with workers(settings.compute) as own:
            (seen,) = run_each(settings, operator.call, (), [serialize_context])
            assert not seen["flow_run_context"] and not seen["task_run_context"]
            result = own.start(own.send(operator.call), uuid4)
            assert result() != result()  # as a task's retry needs
            run_each(settings, check_name, (), ["fine", "a/b"])

    with pytest.raises(InputError, match="cannot name a model 'a/b'"):
        command("test")(work)()
    left = set(psutil.Process().children()) - before
    assert all("resource_tracker" in " ".join(process.cmdline()) for process in left)

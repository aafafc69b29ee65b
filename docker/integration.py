"""Runs the Compose file's commands and health checks as plain processes on loopback, and completes two daily runs.

It needs PostgreSQL's server programs (on Debian: apt-get install postgresql) and no Docker engine.
"""

import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import httpx
import pandas as pd
import yaml

HERE = Path(__file__).parent
_PATIENCE_SECONDS = 600
_PORTS = ("5432", "4200", "5000", "8080")


def main() -> None:
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        sys.exit("PostgreSQL's initdb was not found. Install the server, on Debian with: apt-get install postgresql")
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bandcast-")))
        root.chmod(0o711)
        services = _local_services(root)
        search_path = os.pathsep.join([str(Path(sys.executable).parent), str(Path(initdb).parent), os.defpath])
        base = {"PATH": search_path, "HOME": str(root), "LANG": "C.UTF-8", **_image_environment(root)}
        subprocess.run(["bandcast", "init", root / "sales"], env=base, check=True, stdout=subprocess.DEVNULL)
        services["postgres"] |= _create_cluster(root, services["postgres"], base)
        for name, service in services.items():
            _start(stack, root / f"{name}.log", service, base)
            print(f"{name} is healthy.", flush=True)
        _exercise(root, services["runner"]["environment"])
    print("The integration run passed.")


def _local_services(root: Path) -> dict[str, Any]:
    """Only hosts, ports, folders and the password differ from the file."""
    text = (HERE / "compose.yaml").read_text()
    text = re.sub(r"\$\{POSTGRES_PASSWORD.*?\}", f'"{secrets.token_hex()} @/:%"', text)
    text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)
    text = re.sub(r"0\.0\.0\.0|\b(postgres|prefect|mlflow)(?=:\d{4})", "127.0.0.1", text)
    with ExitStack() as stack:
        free = {port: stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for port in _PORTS}
    text = re.sub(rf"\b({'|'.join(_PORTS)})\b", lambda port: str(free[port[0]]), text)
    return yaml.safe_load(re.sub("/srv|/home/bandcast", lambda _: str(root), text))["services"]


def _image_environment(root: Path) -> dict[str, str]:
    block = re.findall(r"^ENV (.*?)(?<!\\)$", (HERE / "Dockerfile").read_text(), re.MULTILINE | re.DOTALL)[0]
    return {
        name: value.replace("/srv", str(root)) for name, value in re.findall(r"(\w+)=(\S+)", block) if name != "PATH"
    }


def _create_cluster(root: Path, service: dict[str, Any], base: dict[str, str]) -> dict[str, Any]:
    """What the PostgreSQL image does on its first start. Returns how to run the server."""
    folder, settings = root / "postgres", service["environment"]
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    folder.mkdir(mode=0o700)
    (folder / "password").write_text(settings["POSTGRES_PASSWORD"])
    if user:
        for path in (folder, folder / "password"):
            shutil.chown(path, user)

    def call(command: list[str], text: str = "") -> None:
        subprocess.run(
            command, input=text, text=True, env=base, user=user, cwd=folder, check=True, stdout=subprocess.PIPE
        )

    data = f"{folder}/data"
    call(["initdb", data, f"--username={settings['POSTGRES_USER']}", "--pwfile=password", "--auth=scram-sha-256"])
    call(["postgres", "--single", "-D", data, "postgres"], (HERE / "databases.sql").read_text())
    port = next(word for word in service["healthcheck"]["test"] if word.startswith("--port="))
    return {"command": ["postgres", "-D", data, "-h", "127.0.0.1", "-k", "", port], "user": user}


def _start(stack: ExitStack, log: Path, service: dict[str, Any], base: dict[str, str]) -> None:
    variables = {name: value for name, value in service["environment"].items() if value is not None}
    shared: dict[str, Any] = {"env": base | variables, "cwd": log.parent}
    with log.open("wb") as file:
        process = subprocess.Popen(
            service["command"], stdout=file, stderr=file, user=service.get("user"), start_new_session=True, **shared
        )

    def stop(failure: type[BaseException] | None, *_: object) -> None:
        if failure:
            print(f"--- {log.name}\n{log.read_text()[-3000:]}", file=sys.stderr)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        with suppress(ProcessLookupError):  # as the end of a container would
            os.killpg(process.pid, signal.SIGKILL)

    def healthy() -> bool:
        if process.poll() is not None:
            sys.exit(f"{log.stem} stopped with status {process.returncode}.")
        return subprocess.run(service["healthcheck"]["test"][1:], capture_output=True, **shared).returncode == 0

    stack.push(stop)
    _wait_until(healthy, f"{log.stem} to be healthy")


def _exercise(root: Path, addresses: dict[str, str]) -> None:
    """The first run trains; the second loads the champion from the MLflow server and scores the first."""
    prefect = httpx.Client(base_url=addresses["PREFECT_API_URL"], timeout=60, trust_env=False)
    mlflow = httpx.Client(base_url=f"{addresses['MLFLOW_TRACKING_URI']}/api/2.0/mlflow", timeout=60, trust_env=False)
    foreign = {"Origin": "https://elsewhere.example", "Access-Control-Request-Method": "POST"}
    assert not prefect.options("/flows/", headers=foreign).is_success, "any web page could read from Prefect"
    assert not prefect.post("/flows/", content='{"name": "x"}').is_success, "any web page could write to Prefect"
    token = prefect.get("/csrf-token", params={"client": "integration"}).raise_for_status().json()["token"]
    prefect.headers.update({"Prefect-Csrf-Client": "integration", "Prefect-Csrf-Token": token})
    last_sale = pd.Timestamp(pd.read_csv(root / "sales" / "sales.csv").dropna(subset="sales")["date"].max())
    for cutoff in pd.date_range(end=last_sale, periods=2):
        _run_daily(prefect, cutoff)
        published = set(pd.read_csv(root / "out" / "forecast.csv")["cutoff"])
        assert published == {f"{cutoff:%F}"}, published
        print(f"The daily run for {cutoff:%F} published its forecast.", flush=True)
    (model,) = mlflow.get("/registered-models/search").raise_for_status().json()["registered_models"]
    assert model["aliases"] == [{"alias": "champion", "version": "1"}], model
    assert list((root / "artifacts").rglob("weights.npz")), "the model did not reach the MLflow server"
    assert prefect.post("/artifacts/filter").raise_for_status().json(), "monitoring published nothing"
    assert not list(root.rglob("*.db")), "something fell back on SQLite"
    tunnel = {"Host": "localhost:15000", "Origin": "http://localhost:15000"}
    mlflow.post("/experiments/search", json={"max_results": 1}, headers=tunnel).raise_for_status()


def _run_daily(prefect: httpx.Client, cutoff: pd.Timestamp) -> None:
    deployment = prefect.get("/deployments/name/bandcast-daily/sales").raise_for_status().json()["id"]
    due = {"type": "SCHEDULED", "state_details": {"scheduled_time": f"{cutoff + pd.Timedelta(days=1):%F}T12:00:00Z"}}
    run = prefect.post(f"/deployments/{deployment}/create_flow_run", json={"state": due}).raise_for_status().json()

    def completed() -> bool:
        state = prefect.get(f"/flow_runs/{run['id']}").json()["state"]
        if state["type"] in ("FAILED", "CRASHED", "CANCELLED"):
            sys.exit(f"The daily run failed: {state['message']}")
        return state["type"] == "COMPLETED"

    _wait_until(completed, "the daily run")


def _wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(2)


if __name__ == "__main__":
    main()

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import yaml

from flows.cli.entry import run_command
from flows.runtime.server import local_prefect


def keep_unused_copy(folder):
    (folder / "unused").mkdir()
    shutil.copy(next(folder.glob("migrated-*")), folder / "unused")
    with closing(sqlite3.connect(folder / "prefect.db", timeout=60)) as database:
        database.execute("VACUUM INTO ?", [str(folder / "unused" / "prefect.db")])


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """One real server, without a scheduler, for all tests. Flows called in this process report to it."""
    folder = tmp_path_factory.mktemp("prefect")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(folder))
        with local_prefect() as url:
            keep_unused_copy(folder)
            from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

            from flows.runtime.steps import await_records

            with temporary_settings({PREFECT_API_URL: url, PREFECT_HOME: folder}):
                yield url
                await_records()


@pytest.fixture(scope="session")
def empty_home(tmp_path_factory, prefect_api):
    """A home with only MLflow's and Prefect's tables, which take seconds to make."""
    from pipeline.tracking.stores import tracking_uri

    folder = tmp_path_factory.mktemp("empty-home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BANDCAST_HOME", str(folder))
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        tracking_uri()
    shutil.copytree(Path(os.environ["PREFECT_HOME"]) / "unused", folder / "prefect")
    return folder


@pytest.fixture
def home(tmp_path, monkeypatch, prefect_api, empty_home):
    """A new BANDCAST_HOME, with `tmp_path` as the working directory. Commands and flows can then be called."""
    folder = shutil.copytree(empty_home, tmp_path / "home")
    monkeypatch.setenv("BANDCAST_HOME", str(folder))
    for variable in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.chdir(tmp_path)
    return folder


@pytest.fixture(scope="session")
def write_shop(make_sales, quick):
    """Writes a data folder, or rewrites it, with settings that train in about a second."""

    def write(folder, sales=None):
        folder.mkdir(parents=True, exist_ok=True)
        (make_sales() if sales is None else sales).to_csv(folder / "sales.csv", index=False)
        settings = quick.model_dump(mode="json", exclude_defaults=True) | {"backtest": {"days": 28}}
        (folder / "bandcast.yaml").write_text(yaml.safe_dump(settings))
        return folder

    return write


@pytest.fixture
def shop(tmp_path, write_shop):
    """A data folder, and so a model, named `shop`. Its last sales are of 2023-08-29."""
    return write_shop(tmp_path / "shop")


@pytest.fixture
def bandcast(home, capsys):
    """Runs a command in this process, which spares the imports, and checks its exit status."""

    def run(*arguments, status=0):
        found = run_command([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def spawn():
    """Starts an installed executable in a process group of its own, and kills what is left of it afterwards.

    Its output and errors come through `stdout`. `own_server` withholds the shared Prefect server from it.
    """
    started = []

    def start(program, *arguments, own_server=False, variables=None, **options):
        programs = Path(sys.executable).parent
        env = {key: value for key, value in os.environ.items() if not (own_server and key.startswith("PREFECT_"))}
        env |= {"PREFECT_PROFILES_PATH": os.devnull} | (variables or {})  # the developer's may name a server
        env["PATH"] = f"{programs}{os.pathsep}{env['PATH']}"
        piped = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
        process = psutil.Popen([programs / program, *map(str, arguments)], env=env, start_new_session=True, **piped)
        started.append(process)
        return process

    yield start
    for process in started:
        with suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        with process:  # closes its pipes and waits
            pass


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture(scope="session")
def eventually():
    """Waits until `look` gives something true, and returns it. The limit only keeps a broken test from hanging."""

    def wait(look, ignoring=()):
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            with suppress(*ignoring):
                if found := look():
                    return found
            time.sleep(0.2)
        pytest.fail("It never happened.")

    return wait


@pytest.fixture
def webhook(monkeypatch):
    """Takes the alerts of both the Slack and the webhook channel. It answers with `status`, and keeps `posts`."""
    inbox = SimpleNamespace(posts=[], status=200)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if inbox.status == 200 and self.path == "/hooks/s3cret":
                inbox.posts.append(post)
            self.send_response(inbox.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.delenv("BANDCAST_SMTP_HOST", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        for variable in ("BANDCAST_WEBHOOK_URL", "BANDCAST_SLACK_URL"):
            monkeypatch.setenv(variable, f"http://127.0.0.1:{server.server_port}/hooks/s3cret")
        yield inbox
        server.shutdown()


@pytest.fixture(scope="session")
def edit_prefect(prefect_api):
    """Runs SQL on the shared server's database, to make what only time or a restart would."""
    path = Path(os.environ["PREFECT_HOME"]) / "prefect.db"

    def edit(statement, *values):
        with closing(sqlite3.connect(path, timeout=60)) as database, database:
            database.execute(statement, values)

    return edit

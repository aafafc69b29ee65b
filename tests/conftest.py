import gc
import os
import shutil
import socket
import subprocess
import tarfile
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pipeline.data.laying_out import build_panel, panel_at
from pipeline.data.layout import Layout
from pipeline.data.tables import Tables
from pipeline.model.forecaster import fit
from pipeline.settings import Settings
from pipeline.settings.loading import override

ARCHIVES = sorted(Path(__file__).parent.glob("releases/*/stored.tar.xz"))
# Workers take whole files in this order, the longest first, so that they end together. Those not named go last.
LONGEST_FIRST = (
    "flows/test_faults", "flows/test_processes", "flows/test_serve.py", "flows/test_hundredth_day", "flows/test_chain",
    "flows/test_compute", "flows/test_manual", "flows/test_backfill", "flows/test_tune", "flows/", "benchmarks/",
    "parts/", "releases/", "reporting/", "evaluation/", "pretraining/", "test_api", "lifecycle/", "model/",
)  # fmt: skip
# `make check` leaves out the tests that use one of these fixtures, and these, which fit models or read exports.
SERVERS = {"prefect_api", "postgres_server", "spawn", "browser"}
SLOW = (
    "benchmarks/", "data/sales/", "data/test_calendar_names", "data/test_chunks", "data/test_code_pages",
    "data/test_running_totals", "data/test_side_tables", "evaluation/test_promotion", "lifecycle/test_any_order",
    "lifecycle/test_serving", "model/test_awkward_series", "model/test_calibration", "model/test_hard_days",
    "model/test_training", "parts/", "pretraining/", "releases/test_stored", "test_api",
)  # fmt: skip


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would put the files with few tests last, and those are the longest
    # For the workers and what they start. Further threads would only spin on the core that the other worker needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries hold millions of objects, and by default scanning them takes a twelfth of a flow's test.
    gc.set_threshold(200_000, 20, 100)
    paths = str(Path(__file__).with_name("site")), os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def pytest_sessionfinish():
    gc.freeze()  # pytest and Python would each scan all objects several more times


def pytest_collection_modifyitems(items):
    def rank(item):
        named = (place for place, start in enumerate(LONGEST_FIRST) if item.nodeid.startswith(f"tests/{start}"))
        return next(named, len(LONGEST_FIRST))

    items.sort(key=rank)
    for item in items:
        if SERVERS.intersection(item.fixturenames):
            item.add_marker("server")
        if item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker("slow")


@pytest.fixture(params=ARCHIVES, ids=lambda archive: archive.parent.name)
def release(request, tmp_path):
    """A folder of what a release stored, as tests/releases/record.py lays it out."""
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path / "release", filter="data")
    return tmp_path / "release"


@pytest.fixture(scope="session")
def quick():
    """Settings that train in about a second."""
    changes = {"training.epochs": 5, "training.steps_per_epoch": 12, "network.width": 16, "network.members": 2}
    return override(Settings(), changes)


@pytest.fixture(scope="session")
def make_sales():
    """Daily sales with a weekly pattern, a level for each series and Poisson noise."""

    def make(days=240, stores=("north", "south"), products=("roll", "pretzel"), start="2023-01-02", seed=0):
        random = np.random.default_rng(seed)
        dates = pd.date_range(start, periods=days)
        week = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])[dates.day_of_week]
        pairs = [(store, product) for store in stores for product in products]
        frames = [
            pd.DataFrame({"date": dates, "store": store, "product": product, "sales": random.poisson(level * week)})
            for (store, product), level in zip(pairs, 40 + 25 * np.arange(len(pairs)), strict=True)
        ]
        return pd.concat(frames, ignore_index=True).astype({"sales": float})

    return make


@pytest.fixture(scope="session")
def make_tables():
    """Clean tables. Calendar rows are (start, end, name, store, kind)."""

    def make(sales, calendar=None, **tables):
        if calendar is not None:
            calendar = pd.DataFrame(calendar, columns=["start", "end", "name", "store", "kind"])
            calendar = calendar.assign(start=pd.to_datetime(calendar["start"]), end=pd.to_datetime(calendar["end"]))
        return Tables(sales, calendar=calendar, **tables)

    return make


@pytest.fixture(scope="session")
def make_panel(make_tables):
    def make(sales, settings=None, calendar=None, **tables):
        return build_panel(make_tables(sales, calendar, **tables), settings or Settings())

    return make


@pytest.fixture(scope="session")
def train():
    """Fits a model on tables, by default up to their last sales."""

    def make(tables, settings, cutoff=None):
        return fit(panel_at(tables, Layout.of(settings), cutoff and pd.Timestamp(cutoff)), settings)

    return make


@pytest.fixture(scope="session")
def postgres_server():
    """A real PostgreSQL on loopback that asks for a password. `url` leaves that out."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if programs is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is missing; `make postgres` installs it.")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    user, password = "postgres" if os.geteuid() == 0 else None, "Zq7hush@:/%41 x"  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:  # pytest's own folders are closed to other users

        def run(program, *arguments):
            command = [programs.with_name(program), "--pgdata=data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        Path(folder, "password").write_text(password)
        if user:
            shutil.chown(folder, user)
        login = ["--username=baker", "--pwfile=password", "--auth=scram-sha-256"]
        run("initdb", *login, "--no-sync", "--no-locale", "--encoding=UTF8")
        options = f"-h 127.0.0.1 -p {port} -k '' -F -c timezone=America/New_York"
        run("pg_ctl", "start", "--log=log", f"--options={options}")
        try:
            yield SimpleNamespace(url=f"postgresql://baker@127.0.0.1:{port}/postgres", password=password)
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    """That server emptied, with its password in the environment. `run` commits SQL and gives its rows."""
    import psycopg2

    monkeypatch.setenv("BANDCAST_DATABASE_PASSWORD", postgres_server.password)
    connection = psycopg2.connect(postgres_server.url, password=postgres_server.password)
    connection.autocommit = True

    def run(statement, *values):
        with connection.cursor() as cursor:
            cursor.execute(statement.replace("?", "%s"), values or None)
            return cursor.fetchall() if cursor.description else None

    run("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    yield SimpleNamespace(**vars(postgres_server), run=run, schema="public")
    connection.close()

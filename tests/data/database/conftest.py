import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from pipeline.data.database.connections import Transaction
from pipeline.data.reading import read_tables
from pipeline.settings import Settings
from pipeline.settings.loading import override


@pytest.fixture(autouse=True)
def no_url_from_outside(monkeypatch):
    monkeypatch.delenv("BANDCAST_DATABASE_URL", raising=False)


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "shop.db", isolation_level=None)) as connection:
        connection.execute("PRAGMA synchronous = OFF")

        def run(statement, *values):
            return connection.execute(statement, values).fetchall()

        yield SimpleNamespace(url="sqlite:///shop.db", run=run, schema="main")


@pytest.fixture(params=["copy", "cursor"])
def server(request, postgres, monkeypatch):
    """PostgreSQL by its own quick way, and by the way that every other driver takes."""
    if request.param == "cursor":
        monkeypatch.setattr(Transaction, "can_copy", False)
    return postgres


@pytest.fixture(params=["sqlite", *(pytest.param(way, marks=pytest.mark.server) for way in ("copy", "cursor"))])
def db(request, monkeypatch):
    if request.param == "cursor":
        monkeypatch.setattr(Transaction, "can_copy", False)
    return request.getfixturevalue("sqlite" if request.param == "sqlite" else "postgres")


@pytest.fixture
def read(tmp_path):
    """Reads `tmp_path` as the data folder."""

    def read(url, other=None, **database):
        return read_tables(tmp_path, override(Settings(), {"database": {"url": url, **database}, **(other or {})}))

    return read

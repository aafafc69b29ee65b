"""Bandcast reads Prefect's settings before it imports Prefect, so Prefect's own reading is the oracle."""

import asyncio
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import pytest
from prefect.server.database.dependencies import MODELS_DEPENDENCIES
from prefect.settings import PREFECT_SERVER_DATABASE_CONNECTION_URL, Settings, temporary_settings

from flows.runtime.migration import migrate
from flows.runtime.prefect_settings import configured_api, pin_profiles
from flows.runtime.server import _server_settings, prefect_home, use_configured_prefect, uses_own_database
from pipeline.errors import InputError

PROFILES = """
active = "work"
[profiles.work]
PREFECT_API_URL = "http://127.0.0.1:1/api"
[profiles.other]
PREFECT_API_URL = "http://127.0.0.1:2/api"
[profiles.alone]
PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS = "https://board.example"
PREFECT_UI_ENABLED = false
PREFECT_API_DATABASE_CONNECTION_URL = "sqlite+aiosqlite:///theirs.db"
"""
PYPROJECT = {"pyproject.toml": "[tool.prefect]\napi.url = 'http://127.0.0.1:3/api'"}
PREFECT_TOML = {"prefect.toml": "[api]\nurl = 'http://127.0.0.1:4/api'"}
DOTENV = {".env": "export PREFECT_API_URL='http://127.0.0.1:5/api'"}


@pytest.fixture
def user(tmp_path, monkeypatch):
    """Somebody with profiles in ~/.prefect, and none of Prefect's variables."""
    others = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    monkeypatch.chdir(tmp_path)
    Path(".prefect").mkdir()
    Path(".prefect/profiles.toml").write_text(PROFILES)
    with patch.dict(os.environ, others | dict.fromkeys(("HOME", "BANDCAST_HOME"), str(tmp_path)), clear=True):
        yield


@pytest.mark.parametrize(
    ("files", "variables", "port"),
    [
        ({}, {}, 1),
        ({}, {"PREFECT_PROFILE": "other"}, 2),
        ({}, {"PREFECT_PROFILE": "alone"}, None),
        ({}, {"PREFECT_API_URL": ""}, None),
        ({}, {"PREFECT_HOME": "elsewhere"}, None),
        ({"mine.toml": PROFILES.replace(":1/", ":7/")}, {"PREFECT_PROFILES_PATH": "mine.toml"}, 7),
        (PYPROJECT, {}, 3),
        (PYPROJECT | PREFECT_TOML, {}, 4),
        (PREFECT_TOML | DOTENV, {}, 5),
        (DOTENV, {"PREFECT_API_URL": "http://127.0.0.1:6/api"}, 6),
    ],
)
def test_the_server_is_the_one_that_prefect_takes(user, files, variables, port):
    for name, text in files.items():
        Path(name).write_text(text)
    os.environ.update(variables)
    api = configured_api()
    pin_profiles()
    assert (api and api.value) == (Settings().api.url or None) == (port and f"http://127.0.0.1:{port}/api")


def test_a_server_from_a_profile_is_announced(user, capsys):
    assert use_configured_prefect()
    assert "server http://127.0.0.1:1/api, from the profile 'work' in " in capsys.readouterr().err


def test_a_profile_reaches_the_local_server_and_overrides_our_defaults(user):
    assert uses_own_database()
    os.environ["PREFECT_PROFILE"] = "alone"
    pin_profiles()
    os.environ.update(_server_settings(4200, whole=True), PREFECT_HOME=str(prefect_home()))
    server = Settings().server
    assert (server.api.cors_allowed_origins, server.ui.enabled) == ("https://board.example", False)
    assert not uses_own_database()


def test_a_broken_file_is_named(user):
    Path(".prefect/profiles.toml").write_text("active = work")
    with pytest.raises(InputError, match=r"profiles\.toml: .* not valid TOML.* line 1"):
        configured_api()


def test_another_database_is_migrated_although_the_homes_own_was(home):
    def migrates(name, allowed=True):
        url = {PREFECT_SERVER_DATABASE_CONNECTION_URL: f"sqlite+aiosqlite:///{home / name}"}
        with (
            temporary_settings(url),
            patch.dict(MODELS_DEPENDENCIES, dict.fromkeys(MODELS_DEPENDENCIES)),  # Prefect remembers its database
            patch("alembic.command.upgrade") as upgrade,  # it takes seconds, and each new home runs it
        ):
            asyncio.run(migrate(home / "prefect", allowed))
        return upgrade.called

    assert not migrates("prefect/prefect.db")
    with closing(sqlite3.connect(home / "older.db")) as database:
        database.execute("CREATE TABLE alembic_version AS SELECT 'older' AS version_num")
    assert not migrates("older.db", allowed=False)
    assert migrates("older.db") and migrates("new.db")
    with pytest.raises(LookupError, match="no tables"):
        migrates("new.db", allowed=False)

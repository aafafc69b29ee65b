import sqlite3
import subprocess
import sys
from contextlib import closing

import httpx
import pytest

from flows.cli.loading import deferred
from flows.runtime.server import _server_settings

FORKING = """
import os, sys
from pathlib import Path
from flows.runtime.children import forked

def work():
    print("Until", flush=True)
    os.read(0, 1)
    raise KeyError("the parent left")

with forked(work, Path(sys.argv[1])) as answers:
    print(answers.readline().strip(), "the end")
"""


def test_a_deferred_module_loads_when_it_is_first_used(tmp_path, monkeypatch, capsys):
    (tmp_path / "seldom_used.py").write_text("print('Loaded.')\nanswer = 7")
    monkeypatch.syspath_prepend(tmp_path)
    with deferred("seldom_used", "sqlite3"):
        import seldom_used
    assert not capsys.readouterr().out and "seldom_used" not in sys.modules
    assert (seldom_used.answer, seldom_used.answer, capsys.readouterr().out) == (7, 7, "Loaded.\n")
    assert sys.modules["sqlite3"] is sqlite3


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")
def test_a_fork_logs_its_error_and_never_goes_on_with_its_parents_work(tmp_path):
    done = subprocess.run([sys.executable, "-c", FORKING, tmp_path / "log"], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("Until the end\n", "")
    assert (tmp_path / "log").read_text().endswith("KeyError: 'the parent left'\n")


def test_a_commands_server_runs_automations_just_if_the_home_has_one(home, monkeypatch):
    def runs_them(whole=False):
        return _server_settings(4200, whole)["PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED"] == "True"

    monkeypatch.setenv("PREFECT_HOME", str(home / "prefect"))
    assert runs_them(whole=True) and not runs_them()
    with closing(sqlite3.connect(home / "prefect" / "prefect.db")) as database, database:
        database.execute("INSERT INTO automation (name, description, trigger, actions) VALUES ('a', '', '{}', '[]')")
    assert runs_them()


@pytest.mark.parametrize(("origin", "status"), [("https://elsewhere.example", 403), ("http://localhost:14200", 200)])
def test_the_server_answers_its_own_pages_through_a_tunnel_but_no_other_sites(prefect_api, origin, status):
    headers = {"Host": "localhost:14200", "Origin": origin}  # without a content type, a browser sends no preflight
    assert httpx.post(f"{prefect_api}/flows/count", content="{}", headers=headers).status_code == status

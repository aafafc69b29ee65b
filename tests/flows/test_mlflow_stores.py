"""Where MLflow keeps things, and what happens to a database of another MLflow."""

import shlex
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import mlflow.db
import pytest
import sqlalchemy
from alembic.command import upgrade
from mlflow.store.db.utils import InitialBase, _get_alembic_config

from pipeline.errors import InputError, NewerFormatError
from pipeline.tracking.client import connect, prepare_stores
from pipeline.tracking.pruning import find_surplus
from pipeline.tracking.registry import Registry
from pipeline.tracking.runs import start_run

OLDER = "b7e2c1a4d9f3"  # it lacks some tables, and MLflow would upgrade such a database unasked


def make_older(engine):
    InitialBase.metadata.create_all(engine)
    config = _get_alembic_config("")
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        upgrade(config, OLDER)


@pytest.fixture(scope="module")
def older(tmp_path_factory):
    path = tmp_path_factory.mktemp("older") / "mlflow.db"
    with closing(sqlite3.connect(":memory:")) as memory:
        make_older(sqlalchemy.create_engine("sqlite://", creator=lambda: memory))
        memory.executescript(
            "INSERT INTO experiments (experiment_id, name, lifecycle_stage) VALUES (7, 'kept', 'active');"
            f"VACUUM INTO '{path}'"
        )
    return path


def dump(database):
    with closing(sqlite3.connect(database)) as connection:
        return list(connection.iterdump())


def log_note(name):
    """Makes a run with a child, and returns the child's id."""
    with start_run(name, "run", {"mlflow.source.name": "bandcast run"}) as run, run.child("train") as child:
        child.log_json("note.json", {})
    return child.id


def is_in(home, run_id):
    folder = home / "artifacts" / run_id / "artifacts"
    return connect().get_run(run_id).info.artifact_uri == folder.as_uri() and (folder / "note.json").exists()


def test_the_homes_older_database_is_backed_up_and_upgraded_once(home, older, capsys):
    shutil.copy(older, home / "mlflow.db")
    assert connect().get_experiment("7").name == "kept"
    backup = home / f"mlflow.db.{OLDER}.backup"
    assert dump(backup) == dump(older) and str(backup) in capsys.readouterr().err
    assert is_in(home, log_note("shop")) and not capsys.readouterr().err


def test_a_failed_upgrade_changes_nothing(home, older, monkeypatch):
    def fail_half_way(engine):
        with engine.begin() as connection:
            connection.exec_driver_sql("DROP TABLE runs")
        raise RuntimeError("Two rows collide.")

    monkeypatch.setattr("mlflow.store.db.utils._initialize_tables", fail_half_way)
    shutil.copy(older, home / "mlflow.db")
    with pytest.raises(InputError, match=r"mlflow\.db: .* could not upgrade .* Two rows collide"):
        prepare_stores()
    assert dump(home / "mlflow.db") == dump(older)


def test_a_newer_database_is_refused(home):
    with closing(sqlite3.connect(home / "mlflow.db")) as database:
        database.executescript("UPDATE alembic_version SET version_num = 'ffff'")
    with pytest.raises(NewerFormatError, match=r"schema \(ffff\), so a newer MLflow"):
        prepare_stores()


@pytest.mark.parametrize("variable", ["MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"])
def test_somebody_elses_older_database_is_left_as_it_is(bandcast, shop, older, monkeypatch, variable):
    theirs = shutil.copy(older, shop.with_name("theirs.db"))
    monkeypatch.setenv(variable, f"sqlite:///{theirs}")
    said = bandcast("validate", shop, status=2).err
    assert said.startswith(f"Error: {variable}") and f"-m mlflow db upgrade sqlite:///{theirs}\n" in said
    assert dump(theirs) == dump(older)


def test_postgresql_upgraded_as_advised_keeps_artifacts_in_the_home_even_after_a_move(home, postgres, monkeypatch):
    url = sqlalchemy.make_url(postgres.url).set(password=postgres.password)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", url.render_as_string(hide_password=False))
    make_older(sqlalchemy.create_engine(url.set(drivername="postgresql+psycopg2"), poolclass=sqlalchemy.NullPool))
    with pytest.raises(InputError, match="pg_dump") as refusal:
        prepare_stores()
    assert "hush" not in str(refusal.value)
    monkeypatch.setenv("PGPASSWORD", postgres.password)
    advice = shlex.split(str(refusal.value).splitlines()[1].replace(":***", ""))
    mlflow.db.commands.main(advice[advice.index("db") + 1 :], standalone_mode=False)

    runs = [log_note(name) for name in ("shop", "Default")]
    assert all(is_in(home, run) for run in runs) and list(Path.cwd().iterdir()) == [home]
    monkeypatch.setenv("BANDCAST_HOME", str(shutil.copytree(home, home.with_name("copy"))))
    assert all(is_in(home, run) for run in runs)
    monkeypatch.setenv("BANDCAST_HOME", str(moved := home.rename(home.with_name("100% moved"))))
    assert all(is_in(moved, run) for run in [*runs, log_note("shop")])


def test_an_experiment_without_a_place_keeps_our_artifacts_in_the_home_and_its_copy(home, monkeypatch):
    connect().create_experiment("from the UI", "mlflow-artifacts:/1")
    runs = [log_note(name) for name in ("Default", "from the UI")]
    assert all(is_in(home, run) for run in runs) and list(Path.cwd().iterdir()) == [home]
    monkeypatch.setenv("BANDCAST_HOME", str(copy := shutil.copytree(home, home.with_name("copy"))))
    assert all(is_in(copy, run) for run in runs)


def test_a_place_that_somebody_chose_is_kept(home, tmp_path):
    connect().create_experiment("shop", (tmp_path / "chosen").as_uri())
    assert (tmp_path / "chosen" / log_note("shop") / "artifacts" / "note.json").exists()


def test_models_go_to_a_separate_registry_and_pruning_without_it_spares_them(bandcast, home, shop, monkeypatch):
    uri = f"sqlite:///{shutil.copy(home / 'mlflow.db', home.with_name('registry.db'))}"
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", uri)
    bandcast("train", shop)
    assert list(connect(uri).get_registered_model("shop").aliases) == ["champion"]
    assert not connect().search_registered_models()

    def pruned():
        return {artifact.path for artifact in find_surplus("shop", datetime.now(UTC)).artifacts}

    assert "validation.json" in pruned() and "model" not in pruned()
    monkeypatch.setenv("BANDCAST_HOME", str(home.rename(home.with_name("moved"))))
    assert Registry("shop").load(Registry("shop").champion()).settings.name == "shop"
    monkeypatch.delenv("MLFLOW_REGISTRY_URI")
    assert "validation.json" in pruned() and "model" not in pruned()


def test_a_releases_model_stays_beside_its_runs_and_says_so(home, release, monkeypatch, capsys):
    monkeypatch.setenv("BANDCAST_HOME", str(release / "home"))
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", f"sqlite:///{home}/mlflow.db")
    assert Registry("shop").champion().number == Registry("shop").champion().number == 2
    assert capsys.readouterr().err.count("MLFLOW_REGISTRY_URI is not used for 'shop'") == 1


@pytest.mark.parametrize("variable", ["MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"])
@pytest.mark.parametrize("uri", ["mlruns", "htp://me:hush@127.0.0.1", "postgresql://me:hush@127.0.0.1:port/db"])
def test_an_unusable_uri_is_named_without_its_password(home, monkeypatch, variable, uri):
    monkeypatch.setenv(variable, uri)
    with pytest.raises(InputError, match=f"^{variable}: MLflow cannot use") as refusal:
        Registry("shop")
    assert "hush" not in str(refusal.value)

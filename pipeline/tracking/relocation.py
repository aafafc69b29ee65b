"""MLflow's databases hold absolute paths. These functions keep the paths of Bandcast's artifacts inside its home."""

import re
from pathlib import Path

import sqlalchemy as sql
from mlflow.entities import Experiment
from mlflow.utils.file_utils import local_file_uri_to_path
from mlflow.utils.uri import is_local_uri

_RUNS = sql.table("runs", sql.column("run_uuid"), sql.column("artifact_uri"))
_VERSIONS = sql.table("model_versions", sql.column("source"), sql.column("storage_location"))
_EXPERIMENTS = sql.table("experiments", sql.column("artifact_location"))
_PATHS = [_RUNS.c.artifact_uri, _VERSIONS.c.source, _VERSIONS.c.storage_location, _EXPERIMENTS.c.artifact_location]
_IN_A_HOME = re.compile(r"(?P<folder>file:.*/artifacts)/(?P<run>[0-9a-f]{32})/artifacts(/model)?")
# Other programs may keep experiments in the same database, with artifacts wherever they like.
_OUR_EXPERIMENTS = sql.text("""
    SELECT DISTINCT artifact_location FROM experiments AS e
    WHERE artifact_location LIKE 'file:%/artifacts' AND artifact_location != :here AND (
        NOT EXISTS (SELECT 1 FROM runs WHERE experiment_id = e.experiment_id)
        OR EXISTS (
            SELECT 1 FROM runs JOIN tags USING (run_uuid)
            WHERE experiment_id = e.experiment_id AND key = 'mlflow.source.name' AND value LIKE 'bandcast %'
        )
    )
""")


def relocate(engine: sql.Engine, artifacts: Path, own: bool) -> None:
    """Follows a home that was moved or copied, in one transaction. It writes nothing if the paths are right.

    A database that is not the home's `own` was not copied along, so it stays with the original while that exists.
    """
    here = artifacts.as_uri()
    with engine.begin() as connection:
        earlier = _earlier_places(connection, artifacts)
        if own:
            earlier |= set(connection.scalars(_OUR_EXPERIMENTS, {"here": here}))
        else:
            earlier = {there for there in earlier if not Path(local_file_uri_to_path(there)).exists()}
        for there in earlier:
            for path in _PATHS:
                assert isinstance(path.table, sql.TableClause)
                inside = (path == there) | path.startswith(f"{there}/", autoescape=True)
                connection.execute(
                    sql.update(path.table).where(inside).values({path: sql.func.replace(path, there, here)})
                )


def lacks_a_place(experiment: Experiment) -> bool:
    """Whether nobody chose a place for its artifacts that a client without a server can use.

    MLflow then takes `mlruns` in the working directory of whoever made it, or an address that only a server resolves.
    """
    place = experiment.artifact_location
    by_default = is_local_uri(place) and place.endswith(f"/mlruns/{experiment.experiment_id}")
    return by_default or place.startswith("mlflow-artifacts:")


def place_run(engine: sql.Engine, run_id: str, artifacts: Path) -> str:
    """Gives a new run a folder in the home, and returns its URI. The experiment stays as it is, for its other users."""
    uri = f"{artifacts.as_uri()}/{run_id}/artifacts"
    with engine.begin() as connection:
        connection.execute(sql.update(_RUNS).where(_RUNS.c.run_uuid == run_id).values(artifact_uri=uri))
    return uri


def _earlier_places(connection: sql.Connection, artifacts: Path) -> set[str]:
    """The other folders in which the database looks for runs whose files are in this one."""
    here, places = f"{artifacts.as_uri()}/", set()
    for path in _RUNS.c.artifact_uri, _VERSIONS.c.source:
        elsewhere = sql.select(path).where(path.like("file:%"), ~path.startswith(here, autoescape=True))
        for found in filter(None, map(_IN_A_HOME.fullmatch, connection.scalars(elsewhere))):
            if found["folder"] not in places and (artifacts / found["run"]).is_dir():
                places.add(found["folder"])
    return places

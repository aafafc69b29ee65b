"""MLflow's database holds absolute paths. After a home is moved or copied, they are pointed at its new place."""

import sqlite3
from contextlib import closing
from pathlib import Path

_PATHS = [
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
    ("experiments", "artifact_location"),
]
# Other programs may keep experiments in the same database, with artifacts wherever they like.
_ELSEWHERE = """
    SELECT DISTINCT artifact_location FROM experiments AS e
    WHERE artifact_location LIKE 'file:%/artifacts' AND artifact_location != :here AND (
        NOT EXISTS (SELECT 1 FROM runs WHERE experiment_id = e.experiment_id)
        OR EXISTS (
            SELECT 1 FROM runs JOIN tags USING (run_uuid)
            WHERE experiment_id = e.experiment_id AND key = 'mlflow.source.name' AND value LIKE 'bandcast %'
        )
    )
"""


def relocate(database: Path, artifacts: Path) -> None:
    """One transaction, and no write at all if the paths are right."""
    here = artifacts.as_uri()
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for (there,) in connection.execute(_ELSEWHERE, {"here": here}).fetchall():
            for table, column in _PATHS:
                connection.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, length(:there) + 1) "
                    f"WHERE substr({column} || '/', 1, length(:there) + 1) = :there || '/'",
                    {"here": here, "there": there},
                )

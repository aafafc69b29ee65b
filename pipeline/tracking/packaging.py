"""Writes a forecaster as an MLflow model that needs nothing but its own folder and public packages."""

import re
import shutil
import tempfile
import warnings
from importlib import metadata
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from pipeline.data.any_panel import AnyPanel
from pipeline.data.samples import draw_groups, only_series
from pipeline.data.snapshot import side_tables
from pipeline.data.split_tables import AnyTables
from pipeline.data.writing import write_parquet
from pipeline.model.forecaster import DAYS_NEEDED, Forecaster
from pipeline.model.storage import save_forecaster
from pipeline.quantiles import published_columns

PACKAGE_FORMAT = 1
_EXAMPLE_SERIES, _EXAMPLE_DAYS = 3, 3
_MOST_HELD = 30_000_000  # series-days, or about 50 MB. Of a larger chain, a version holds the sales of a sample.
_GROUP_ROWS = 50_000
# Every version holds a copy of the code, and those within reach of a rollback are kept for ever.
_UNUSED_CODE = (
    "example", "reading", "database", "validation", "decisions", "evaluation", "lifecycle", "reporting", "store",
)  # fmt: skip
_UNUSED_PRIOR = ("pretraining", "prior.npz")  # the model has its own copy of the weights
_NOT_FOR_SERVING = {
    "great-expectations",
    "jinja2",
    "matplotlib",
    "optuna",
    "prefect",
    "prefect-dask",
    "psutil",
    "python-dotenv",
    "tensorflow",
}


def package(forecaster: Forecaster, tables: AnyTables, panel: AnyPanel, destination: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="mlflow")  # advice on type hints, which do not suit a data frame
        folder, here = Path(scratch), Path(__file__).parent
        save_forecaster(forecaster, folder / "forecaster")
        artifacts = ["forecaster", "tables"]
        if len(panel.series) * (panel.last_day + 1) > _MOST_HELD:
            drawn = draw_groups(panel, forecaster.settings.training.sample_size)
            tables = only_series(tables, panel.series.iloc[drawn])
            write_parquet(_first_days_needed(panel).drop(index=drawn), folder / "left_out")
            artifacts.append("left_out")
        sales = (part.load() for part in tables.parts)
        write_parquet(sales, folder / "tables" / "sales.parquet", group_rows=_GROUP_ROWS)
        for name, table in side_tables(tables).items():
            table.to_parquet(folder / "tables" / f"{name}.parquet", index=False, compression="zstd")
        unused = shutil.ignore_patterns("__pycache__", *_UNUSED_CODE, *_UNUSED_PRIOR)
        shutil.copytree(here.parent, folder / "pipeline", ignore=unused)
        mlflow.pyfunc.save_model(
            str(destination),
            python_model=str(here / "served.py"),
            artifacts={name: str(folder / name) for name in artifacts},
            code_paths=[str(folder / "pipeline")],
            signature=_signature(forecaster, tables),
            input_example=_example(tables),
            pip_requirements=_requirements(),
            uv_project_path=folder,  # it holds no uv project; by default MLflow takes the working directory's
            metadata={"format": PACKAGE_FORMAT},
        )


def _first_days_needed(panel: AnyPanel) -> pd.DataFrame:
    """For each series, how far back a request has to go if the model does not hold its sales."""
    day = np.clip(panel.listed_from + panel.layout.reach, panel.last_day - DAYS_NEEDED, None)
    return panel.series[panel.keys].assign(since=panel.start + pd.to_timedelta(day, unit="D"))


def _signature(forecaster: Forecaster, tables: AnyTables) -> ModelSignature:
    ids = [ColSpec("string", key) for key in tables.keys]
    required = ["date", *tables.keys, "sales"]
    optional = dict.fromkeys([*tables.columns, *forecaster.encoding.columns_of("weather")])
    extras = [ColSpec("double", name, required=False) for name in optional if name not in required]
    days = [ColSpec("string", "cutoff"), ColSpec("string", "date"), ColSpec("long", "horizon")]
    bounds = [ColSpec("double", name) for name in published_columns(forecaster.settings.levels)]
    return ModelSignature(
        inputs=Schema([ColSpec("datetime", "date"), *ids, ColSpec("double", "sales"), *extras]),
        outputs=Schema([*ids, *days, *bounds, ColSpec("double", "chance_open")]),
        params=ParamSchema([ParamSpec("horizon", "long", forecaster.settings.horizon)]),
    )


def _example(tables: AnyTables) -> pd.DataFrame:
    """The last few rows of a few series. The model holds them already, so the answer is its own forecast."""
    rows = tables.parts[0].load().dropna(subset="sales").head(_GROUP_ROWS).astype(dict.fromkeys(tables.keys, "str"))
    if tables.keys:
        rows = rows.merge(rows[tables.keys].drop_duplicates().head(_EXAMPLE_SERIES))
    rows = rows.sort_values("date", kind="stable").tail(_EXAMPLE_SERIES * _EXAMPLE_DAYS).reset_index(drop=True)
    return rows.astype({column: float for column in rows if column not in ("date", *tables.keys)})


def _requirements() -> list[str]:
    """Naming them spares MLflow a slow search."""
    # A line with a marker is an extra, TensorFlow, or what pandas brings along on Windows.
    names = [re.split(r"[^\w.-]", line)[0] for line in metadata.requires("bandcast") or [] if ";" not in line]
    return [f"{name}=={metadata.version(name)}" for name in names if name not in _NOT_FOR_SERVING]

"""A year in service. Each morning the export gains a day and the daily flow runs; on Mondays the weekly one follows.

Nobody steps in. The issued forecasts are then held against a back-test that refits on the same days.
"""

import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.harness import Source, command_line, isolated, show, started
from benchmarks.scoring import against, score
from flows.runtime.server import local_prefect
from pipeline.data.snapshot import tables_until
from pipeline.data.writing import write_sales
from pipeline.evaluation.backtest import Fold, combine, run_fold
from pipeline.store.forecasts import ForecastStore
from pipeline.store.incidents import open_incidents

_SUNDAY = 6


def live(source: Source, cutoffs: pd.DatetimeIndex, folder: Path) -> dict[str, Any]:
    """Needs a process of its own, as Prefect takes its settings when it is imported."""
    for name in "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI", "PREFECT_API_URL":
        os.environ.pop(name, None)
    home = folder / "home"
    os.environ.update(BANDCAST_HOME=str(home), PREFECT_HOME=str(home / "prefect"))
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    data = shutil.copytree(source.folder, folder / source.name, ignore=shutil.ignore_patterns("sales", "sales.*"))
    data.chmod(0o755)
    with (
        local_prefect(),
        (folder / "log.txt").open("w", buffering=1) as log,
        redirect_stdout(log),
        redirect_stderr(log),
    ):
        from pipeline.tracking.registry import Registry

        failures, alarms = _run_schedules(source, cutoffs, data, home)
        versions = Registry(str(source.settings().name)).versions().values()
    issued = pd.read_parquet(ForecastStore.at(home, str(source.settings().name)).folder)
    return {
        "forecasts": issued["cutoff"].nunique(),
        "promotions": sum(version.promotion == "promoted" for version in versions),
        "refusals": [f"{version.trained_through:%F}" for version in versions if version.promotion == "refused"],
        "failures": failures,
        "alarms": alarms,
        "megabytes": {part.name: _megabytes(part) for part in sorted(home.iterdir()) if part.suffix != ".lock"},
        "score": _score(source, issued, cutoffs),
    }


def _run_schedules(source: Source, cutoffs: pd.DatetimeIndex, data: Path, home: Path) -> tuple[list[str], list[str]]:
    from prefect.runtime import flow_run

    from flows.runtime.steps import await_records
    from flows.scheduled import daily, weekly

    tables, panel, failures = source.tables(), source.panel(), []
    alarms: dict[datetime, str] = {}
    for cutoff in cutoffs:
        write_sales(replace(tables, sales=tables_until(tables, panel.cut(cutoff)).sales), data / "sales.csv")
        morning = (cutoff + pd.Timedelta(hours=28)).tz_localize(source.settings().schedule.timezone)
        flow_run.FIELDS["scheduled_start_time"] = morning.to_pydatetime  # the clock that the flows read
        for flow in (daily, weekly) if cutoff.day_of_week == _SUNDAY else (daily,):
            if not flow(data, data.parent / "out", None, list(source.assignments), return_state=True).is_completed():
                failures.append(f"{cutoff:%F}")
            for incident in open_incidents(home, str(source.settings().name)):
                alarms.setdefault(incident.since, f"{incident.kind} {cutoff:%F}")
    await_records()
    return failures, list(alarms.values())


def back_test(source: Source, cutoffs: pd.DatetimeIndex) -> dict[str, float]:
    panel, settings = source.panel(), source.settings()
    weeks = pd.Series(cutoffs).groupby((cutoffs.day_of_week == _SUNDAY).cumsum())
    folds = [Fold(tuple(days), cutoffs[-1]) for _, days in weeks]
    return _score(
        source, combine(panel, settings, [run_fold(panel, settings, fold) for fold in folds]).forecasts, cutoffs
    )


def _score(source: Source, rows: pd.DataFrame, cutoffs: pd.DatetimeIndex) -> dict[str, float]:
    panel = source.panel()
    return score(against(rows[rows["date"] <= cutoffs[-1]], panel), panel, source.settings().levels)


def _megabytes(path: Path) -> float:
    return round(sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file()) / 1e6, 1)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("year", __doc__)
    parser.add_argument("--start", type=pd.Timestamp, required=True, help="the first cutoff")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leaves the home and the log of each set here")
    with started(parser, arguments) as (options, sources, journal), tempfile.TemporaryDirectory() as scratch:
        cutoffs, span = pd.date_range(options.start, periods=options.days), f"{options.start:%F} {options.days}"
        for source in sources:
            folder = Path(options.keep or scratch, source.name).absolute()
            lived = journal.recall(source, f"in service {span}", partial(isolated, live, source, cutoffs, folder))
            tested = journal.recall(source, f"back-test {span}", partial(isolated, back_test, source, cutoffs))
            scores = pd.DataFrame({"in service": lived["score"], "back-test": tested}).loc[
                ["rows", "loss", "cover_gap"]
            ]
            show(source.name, scores.assign(ratio=scores["in service"] / scores["back-test"]))
            for name in "forecasts", "promotions", "refusals", "failures", "alarms", "megabytes":
                print(f"{name}: {lived[name]}")


if __name__ == "__main__":
    main()

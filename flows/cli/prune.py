"""Frees the space that old runs take. It starts no server."""

from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from rich.filesize import decimal

from flows.runtime.history import Chooser, prune_history
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.settings.loading import load_settings
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.client import connect
from pipeline.tracking.location import configured_tracking_uri
from pipeline.tracking.pruning import Surplus, find_surplus, remove_surplus
from pipeline.tracking.runs import model_names, search_runs


def prune(
    data: Path | None, keep_days: int, delete: bool, config: Path | None = None, assignments: list[str] | None = None
) -> None:
    """Without `data` or a name it takes every model of this home. Without `delete` it only reports."""
    settings, home = load_settings(data, config, assignments or ()), bandcast_home()
    if not home.is_dir():
        raise InputError(f"{home}: there is no home here. Set BANDCAST_HOME to yours.")
    before, freed = datetime.now(UTC) - timedelta(days=keep_days), 0
    names = _names(home, settings.name)
    print(f"{'Removing' if delete else 'This would remove'} what is older than {keep_days} days:", flush=True)
    for name in names:
        with ExitStack() as locks:
            if delete:  # a backfill may be using an old version
                for store in (ForecastStore.at(home, name), ForecastStore.at(home, name, "backfilled")):
                    locks.enter_context(store.lock(settings.schedule.wait_minutes, print))
            surplus = find_surplus(name, before)
            print(_describe(surplus), flush=True)
            if delete:
                remove_surplus(surplus)
        freed += sum(artifact.size for artifact in surplus.artifacts)
    if (database := home / "prefect" / "prefect.db").exists():
        history = prune_history(database, before, _flow_runs_of(settings.name, data), for_real=delete)
        print(f"  Prefect: {history.runs:,} flow run(s) with their logs, and old events: {decimal(history.size)}")
        freed += history.size
    print(f"Freed {decimal(freed)}." if delete else f"That would free {decimal(freed)}. Add --delete to do it.")


def _names(home: Path, name: str | None) -> list[str]:
    """On a shared MLflow, other homes' models are for them to prune: only they hold the locks."""
    names = model_names()
    if configured_tracking_uri():
        names = [each for each in names if ForecastStore.at(home, each).folder.parent.exists()]
    if name is not None and name not in names:
        raise InputError(f"{home} has no model named {name!r}. It has: {', '.join(names) or 'none'}.")
    return names if name is None else [name]


def _flow_runs_of(name: str | None, data: Path | None) -> Chooser:
    """A flow run that failed early has no MLflow run, and is known by its path alone."""
    if name is None:
        return lambda run_id, parameters: True
    tracked = {run.data.tags.get("prefect.flow_run_id") for run in search_runs(connect(), [name])}
    paths = {str(data), str(data.absolute())} if data else set()

    def chosen(run_id: str, parameters: Mapping[str, Any]) -> bool:
        return run_id in tracked or parameters.get("data") in paths

    return chosen


def _describe(surplus: Surplus) -> str:
    sizes = Counter[str]()
    for artifact in surplus.artifacts:
        sizes[artifact.path] += artifact.size
    runs = len({artifact.run_id for artifact in surplus.artifacts})
    lines = [f"  {surplus.name}: files of {runs:,} run(s) in MLflow: {decimal(sizes.total())}"]
    lines += [f"    {decimal(size):>10}  {path}" for path, size in sizes.most_common()]
    if surplus.versions:
        numbers = ", ".join(str(version.number) for version in surplus.versions)
        lines.append(f"  {surplus.name}: the version(s) {numbers}")
    return "\n".join(lines)

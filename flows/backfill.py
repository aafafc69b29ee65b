"""The forecasts of past cutoffs, as they would have been made then."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from flows.runtime.compute import run_each, workers
from flows.runtime.console import progress, say, warn
from flows.runtime.steps import command, step
from flows.tasks.inputs import DEFAULT_OUT, Inputs, load_inputs
from flows.tasks.runs import tracked
from flows.train import load_model
from pipeline.data.panel import Panel
from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.model.draft import Draft
from pipeline.model.forecaster import Forecaster, fit, issue
from pipeline.quantiles import quantile_columns
from pipeline.reporting.outputs import write_forecasts
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings
from pipeline.store.forecasts import ForecastStore, Origin
from pipeline.tracking.location import bandcast_home
from pipeline.tracking.registry import Registry, Version
from pipeline.tracking.runs import Run
from pipeline.tracking.snapshot import fingerprint, tables_until

_DAYS_PER_TASK = 7
_MOST_DAYS_HELD = 56  # drafts wait in memory until their turn to be calibrated


@dataclass(frozen=True)
class _Stretch:
    """Cutoffs that one model serves. Without a `version` it has yet to be trained."""

    trained_through: pd.Timestamp
    version: Version | None
    cutoffs: list[pd.Timestamp]


@command("backfill")
def backfill(
    data: Path,
    start: date,
    end: date,
    force: bool = False,
    out: Path = DEFAULT_OUT,
    config: Path | None = None,
    assignments: list[str] | None = None,
) -> Path:
    """Forecasts from each cutoff from `start` to `end`, inclusive. `force` redoes those that are finished."""
    if start > end:
        raise InputError(f"The backfill would start on {start} and end earlier, on {end}. Swap --from and --to.")
    settings = load_settings(data, config, assignments or ())
    store = ForecastStore.at(bandcast_home(), str(settings.name), "backfilled")
    with store.lock(settings.schedule.wait_minutes, say):
        inputs = load_inputs(data, settings, out)
        first, last = inputs.panel.start.date(), inputs.panel.cutoff.date()
        if start < first or end > last:
            raise InputError(f"{data}: the sales run from {first} to {last}. Choose --from and --to within them.")
        cutoffs = list(pd.date_range(start, end))
        finished = set() if force else _finished(store, cutoffs, settings)
        stretches = _plan([cutoff for cutoff in cutoffs if cutoff not in finished], settings)
        with tracked(inputs.until(end), "backfill") as run:
            run.set_tags({"backfilled_from": start, "skipped": len(finished)})
            warnings = _fill(inputs, run, store, stretches) if stretches else []
            path = _publish(inputs, run, store, cutoffs, out)
    warn([*inputs.warnings, *warnings])
    say(f"Backfilled {len(cutoffs) - len(finished)} of {len(cutoffs)} cutoffs; {len(finished)} were finished before.")
    say(f"The forecasts are in {path}.")
    return path


@step("find finished days")
def _finished(store: ForecastStore, cutoffs: list[pd.Timestamp], settings: Settings) -> set[pd.Timestamp]:
    def fits(rows: pd.DataFrame) -> bool:
        return rows["horizon"].max() == settings.horizon and set(quantile_columns(settings.all_levels)) <= set(rows)

    return {cutoff for cutoff in set(cutoffs) & set(store.cutoffs()) if fits(store.read(cutoff))}


@step("choose models")
def _plan(cutoffs: list[pd.Timestamp], settings: Settings) -> list[_Stretch]:
    """Each cutoff gets the newest model that saw nothing after it, or a new one if that is due for a refit."""
    registry, stretches = Registry(str(settings.name)), list[_Stretch]()
    for cutoff in cutoffs:
        version, choices = registry.newest_until(cutoff, settings), stretches[-1:]
        if version is not None:
            choices.append(_Stretch(version.trained_through, version, []))
        best = max(choices, key=lambda stretch: stretch.trained_through, default=None)
        if best is None or settings.backtest.refit_due((cutoff - best.trained_through).days):
            best = _Stretch(cutoff, None, [])
        if not best.cutoffs:
            stretches.append(best)
        best.cutoffs.append(cutoff)
    return stretches


def _fill(inputs: Inputs, run: Run, store: ForecastStore, stretches: list[_Stretch]) -> list[str]:
    """Fits and drafts can run side by side. Calibration cannot: each day starts from the one before."""
    settings, warnings = inputs.settings, []
    # In one process, finishing a stretch before the next fit means that a crash loses less.
    waves = [stretches] if settings.compute.dask else [[stretch] for stretch in stretches]
    with workers(settings):
        for wave in waves:
            for stretch, (version, model) in zip(wave, _models(inputs, run, wave), strict=True):
                warnings += model.warnings
                shared = inputs.tables, inputs.panel, model, settings.horizon
                for cutoffs in _batches(stretch.cutoffs, _MOST_DAYS_HELD):
                    with progress(f"Backfilling {cutoffs[0]:%F} to {cutoffs[-1]:%F} with version {version.number}"):
                        for drafts in run_each(settings, _draft, shared, _batches(cutoffs, _DAYS_PER_TASK)):
                            _keep(store, drafts, model, version)
    return warnings


def _models(inputs: Inputs, run: Run, stretches: list[_Stretch]) -> list[tuple[Version, Forecaster]]:
    registry = Registry(inputs.name)
    models = {s.trained_through: (s.version, load_model(registry, s.version)) for s in stretches if s.version}
    if lacking := [stretch.trained_through for stretch in stretches if stretch.version is None]:
        with progress(f"Training up to {', '.join(f'{day:%F}' for day in lacking)}"):
            for model in run_each(inputs.settings, _train, (inputs.panel, inputs.settings), lacking):
                known = inputs.until(model.trained_through.date())
                with run.child(f"train {model.trained_through:%F}") as child:
                    child.log_epochs(model.epochs)
                    version = step("register model")(registry.register)(child, model, known.tables, known.fingerprint)
                models[model.trained_through] = version, model
    return [models[stretch.trained_through] for stretch in stretches]


def _train(panel: Panel, settings: Settings, cutoff: pd.Timestamp) -> Forecaster:
    return fit(panel.cut(cutoff), settings)


def _draft(
    tables: Tables, panel: Panel, model: Forecaster, horizon: int, cutoffs: list[pd.Timestamp]
) -> list[tuple[Draft, str]]:
    """Each with the fingerprint of what was known at its cutoff."""
    return [(model.draft(cut, horizon), fingerprint(tables_until(tables, cut))) for cut in map(panel.cut, cutoffs)]


@step("calibrate and keep")
def _keep(store: ForecastStore, drafts: list[tuple[Draft, str]], model: Forecaster, version: Version) -> None:
    for draft, known in drafts:
        carried = store.calibration_before(draft.cutoff, within_days=1)
        forecast = issue(draft, carried, model.calibration, model.settings)
        store.keep(forecast, draft.cutoff, Origin(version.number, known))


@step("write results")
def _publish(inputs: Inputs, run: Run, store: ForecastStore, cutoffs: list[pd.Timestamp], out: Path) -> Path:
    rows = pd.concat(map(store.read, cutoffs), ignore_index=True)
    path = write_forecasts(rows, inputs.panel, inputs.settings, out)
    run.log_files([path])
    return path


def _batches(cutoffs: list[pd.Timestamp], size: int) -> list[list[pd.Timestamp]]:
    return [cutoffs[first : first + size] for first in range(0, len(cutoffs), size)]

"""The forecasts of past cutoffs, as they would have been made then."""

from datetime import date
from pathlib import Path

import pandas as pd

from flows.runtime.compute import run_each
from flows.runtime.console import progress, say, warn
from flows.runtime.steps import command, step
from flows.tasks.inputs import DEFAULT_OUT, Inputs
from flows.tasks.models import register
from flows.tasks.results import log_small_files
from flows.tasks.runs import tracked
from flows.tasks.shop import Shop, open_shop
from pipeline.data.laying_out import panel_at
from pipeline.data.layout import Layout
from pipeline.data.split_tables import AnyTables
from pipeline.errors import InputError
from pipeline.evaluation.freshness import missing_days
from pipeline.lifecycle.backfilling import Stretch, calibrate_and_store, finished_cutoffs, plan_stretches, raw_forecasts
from pipeline.lifecycle.versions import Registered
from pipeline.model.forecaster import Forecaster, fit
from pipeline.model.storage import MODEL_SETTINGS
from pipeline.reporting.outputs import write_forecasts
from pipeline.settings import Settings
from pipeline.settings.loading import changed_settings
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.runs import Run

_DAYS_PER_TASK = 7
_MOST_DAYS_HELD = 56  # raw forecasts wait in memory until their turn to be calibrated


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
    shop = open_shop(data, config, assignments, out)
    tables = shop.inputs.whole
    if start < tables.first_sale.date() or missing_days(tables, shop.inherited, pd.Timestamp(end)):
        span = f"{tables.first_sale:%F} to {tables.last_sale:%F}"
        raise InputError(f"{data}: the sales run from {span}. Choose --from and --to within them.")
    return backfill_shop(shop, list(pd.date_range(start, end)), out, force)


def backfill_shop(shop: Shop, cutoffs: list[pd.Timestamp], out: Path, force: bool = False) -> Path:
    settings, store = shop.inherited, shop.backfilled
    inputs = shop.inputs.under(settings)
    if changes := changed_settings(shop.inputs.settings, settings, MODEL_SETTINGS):
        say(f"The champion's settings change {changes}.")
    with store.lock(settings.schedule.wait_minutes, say):
        done = step("find finished days")(finished_cutoffs)
        finished = set() if force else done(store, shop.registry.versions(), cutoffs, settings)
        wanted = [cutoff for cutoff in cutoffs if cutoff not in finished]
        stretches = step("choose models")(plan_stretches)(shop.registry, wanted, settings)
        with tracked(inputs.until(cutoffs[-1]), "backfill") as run:
            run.set_tags({"backfilled_from": f"{cutoffs[0]:%F}", "skipped": len(finished)})
            warnings = _fill(shop, inputs, run, stretches) if stretches else []
            path = _publish(inputs, run, store, cutoffs, out)
    warn([*inputs.warnings, *warnings])
    say(f"Backfilled {len(wanted)} of {len(cutoffs)} cutoffs; {len(finished)} were finished before.")
    say(f"The forecasts are in {path}.")
    return path


def _fill(shop: Shop, inputs: Inputs, run: Run, stretches: list[Stretch]) -> list[str]:
    """Fits and raw forecasts can run in parallel. Calibration cannot, since each day starts from the one before."""
    settings, warnings = inputs.settings, []
    # In one process, finishing a stretch before the next fit means that a crash loses less.
    waves = [stretches] if settings.compute.dask and not inputs.in_parts else [[stretch] for stretch in stretches]
    for wave in waves:
        for stretch, serving in zip(wave, _models(inputs, run, wave), strict=True):
            warnings += serving.model.warnings
            shared, number = (inputs.whole, serving.model, settings.horizon), serving.version.number
            for cutoffs in _batches(stretch.cutoffs, 1 if inputs.in_parts else _MOST_DAYS_HELD):
                with progress(f"Backfilling {cutoffs[0]:%F} to {cutoffs[-1]:%F} with version {number}"):
                    tasks = _batches(cutoffs, _DAYS_PER_TASK)
                    for days in run_each(settings, raw_forecasts, shared, tasks, in_parts=inputs.in_parts):
                        step("calibrate and keep")(calibrate_and_store)(shop.backfilled, days, serving)
    return warnings


def _models(inputs: Inputs, run: Run, stretches: list[Stretch]) -> list[Registered]:
    models = {stretch.trained_through: stretch.serving for stretch in stretches if stretch.serving}
    if lacking := [stretch.trained_through for stretch in stretches if stretch.serving is None]:
        with progress(f"Training up to {', '.join(f'{day:%F}' for day in lacking)}"):
            shared = inputs.whole, inputs.settings
            for model in run_each(inputs.settings, _train, shared, lacking, in_parts=inputs.in_parts):
                with run.child(f"train {model.trained_through:%F}") as child:
                    models[model.trained_through] = register(inputs.until(model.trained_through), child, model)
    return [models[stretch.trained_through] for stretch in stretches]


def _train(tables: AnyTables, settings: Settings, cutoff: pd.Timestamp) -> Forecaster:
    return fit(panel_at(tables, Layout.of(settings), cutoff), settings)


@step("write results")
def _publish(inputs: Inputs, run: Run, store: ForecastStore, cutoffs: list[pd.Timestamp], out: Path) -> Path:
    parts = (rows for cutoff in cutoffs for rows in store.read_parts(cutoff))
    path = write_forecasts(parts, inputs.panel, inputs.settings, out, inputs.whole.adjustments)
    log_small_files(run, [path])
    return path


def _batches(cutoffs: list[pd.Timestamp], size: int) -> list[list[pd.Timestamp]]:
    return [cutoffs[first : first + size] for first in range(0, len(cutoffs), size)]

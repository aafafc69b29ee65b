"""The flows that the schedules start. Their cutoff comes from when they were due, however late they run."""

import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from prefect.runtime import flow_run

from flows.backfill import backfill_shop
from flows.forecast import forecast_shop
from flows.monitor import monitor_shop
from flows.run import run_shop
from flows.runtime.console import progress, say
from flows.runtime.steps import command, step
from flows.tasks.shop import Shop, check_sales_arrived, locked_shop
from flows.train import train_shop
from pipeline.evaluation.freshness import cutoff_at
from pipeline.lifecycle.inheritance import limited_to_model
from pipeline.lifecycle.routine import Agenda, plan_day
from pipeline.lifecycle.serving import serve
from pipeline.settings.loading import load_settings

# Nobody is waiting, so after the steps' own quick retries a server gets the time to restart.
_RETRY_DELAYS = [60.0, 600.0]
Work = Callable[[Shop, Agenda, Path], None]


@command("daily")
def daily(data: Path, out: Path, config: Path | None = None, assignments: list[str] | None = None) -> None:
    """Forecasts from the last complete day, training first if there is no champion, and scores earlier forecasts."""
    _when_due("daily forecast", _forecast_and_monitor, data, out, config, assignments)


@command("weekly")
def weekly(data: Path, out: Path, config: Path | None = None, assignments: list[str] | None = None) -> None:
    """Retrains and back-tests, decides on promotion, and forecasts with whichever model is then the champion."""
    _when_due("weekly retraining", _retrain, data, out, config, assignments)


def _forecast_and_monitor(shop: Shop, agenda: Agenda, out: Path) -> None:
    if not agenda.overtaken:
        (forecast_shop if shop.champion else run_shop)(shop, agenda.cutoff, out)
        monitor_shop(shop)


def _retrain(shop: Shop, agenda: Agenda, out: Path) -> None:
    if agenda.overtaken:
        train_shop(shop, agenda.cutoff)
    else:
        run_shop(shop, agenda.cutoff, out)


def _when_due(
    title: str, work: Work, data: Path, out: Path, config: Path | None, assignments: list[str] | None
) -> None:
    def attempt(cutoff: pd.Timestamp) -> None:
        with locked_shop(data, config, assignments, out) as shop:
            check_sales_arrived(shop, cutoff)
            champion = shop.champion.version if shop.champion else None
            agenda = plan_day(
                cutoff, shop.today, shop.inputs.whole, champion, shop.issued.cutoffs(), shop.backfilled.cutoffs()
            )
            _catch_up(shop, agenda.to_issue)
            work(shop, agenda, out)
        if agenda.to_backfill:
            backfill_shop(shop, agenda.to_backfill, out / "backfill")

    try:
        cutoff = cutoff_at(flow_run.scheduled_start_time, load_settings(data, config, assignments or ()).schedule)
        say(f"Starting the {title} for the cutoff {cutoff}.")
        step(title, _RETRY_DELAYS)(attempt)(pd.Timestamp(cutoff))
    except Exception as error:
        print(f"Error: the {title} failed. {error}", file=sys.stderr, flush=True)
        raise
    say(f"Finished the {title} for the cutoff {cutoff}.")


def _catch_up(shop: Shop, cutoffs: list[pd.Timestamp]) -> None:
    """These are stored and teach the calibration, but only the run's own forecast is published."""
    if not cutoffs or shop.champion is None:
        return
    champion, versions = shop.champion, shop.registry.versions()
    horizon = limited_to_model(shop.inherited, champion.model)[0].horizon
    with progress(f"Making up for {len(cutoffs)} missed cutoff(s), {cutoffs[0]:%F} to {cutoffs[-1]:%F}"):
        for cutoff in cutoffs:
            made, _ = step("missed forecast")(serve)(
                shop.issued, versions, champion.version, champion, shop.inputs.whole, cutoff, shop.today, horizon
            )
            made.discard()

"""The flows that the schedules start. Their cutoff comes from when they were due, however late they run."""

import sys
from collections.abc import Callable
from datetime import UTC, date, datetime
from pathlib import Path

from prefect.runtime import flow_run

from flows.backfill import backfill
from flows.forecast import forecast
from flows.monitor import monitor
from flows.run import run
from flows.runtime.console import say
from flows.runtime.steps import command, step
from flows.tasks.runs import exclusively
from flows.train import train
from pipeline.data.panel import build_panel
from pipeline.data.reading import read_tables
from pipeline.evaluation.freshness import check_freshness, cutoff_at
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.location import bandcast_home
from pipeline.tracking.registry import Registry

# Nobody is waiting, so after the steps' own quick retries a server gets the time to restart.
_RETRY_DELAYS = [60.0, 600.0]


@command("daily")
def daily(data: Path, out: Path, config: Path | None = None, assignments: list[str] | None = None) -> None:
    """Forecasts from the last complete day, training first if there is no champion, and scores earlier forecasts."""

    def work(settings: Settings, cutoff: date, last_sale: date) -> None:
        if not _overtaken(settings, cutoff):
            (forecast if Registry(str(settings.name)).champion() else run)(data, cutoff, out, config, assignments)
            monitor(data, config, assignments)
        elif cutoff <= last_sale:
            backfill(data, cutoff, cutoff, False, out / "backfill", config, assignments)

    _when_due("daily forecast", work, data, config, assignments)


@command("weekly")
def weekly(data: Path, out: Path, config: Path | None = None, assignments: list[str] | None = None) -> None:
    """Retrains and back-tests, decides on promotion, and forecasts with whichever model is then the champion."""

    def work(settings: Settings, cutoff: date, last_sale: date) -> None:
        (train if _overtaken(settings, cutoff) else run)(data, cutoff, out, config, assignments)

    _when_due("weekly retraining", work, data, config, assignments)


def _when_due(
    title: str,
    work: Callable[[Settings, date, date], None],
    data: Path,
    config: Path | None,
    assignments: list[str] | None,
) -> None:
    def attempt(settings: Settings, cutoff: date) -> None:
        with exclusively(settings):
            panel = build_panel(read_tables(data, settings).tables, settings)
            # Short of the limit, the forecast itself carries the warning.
            check_freshness(panel, cutoff, str(data), settings.schedule.stale_limit_days)
            work(settings, cutoff, panel.cutoff.date())

    try:
        settings = load_settings(data, config, assignments or ())
        cutoff = cutoff_at(flow_run.scheduled_start_time, settings.schedule)
        say(f"Starting the {title} for the cutoff {cutoff}.")
        step(title, _RETRY_DELAYS)(attempt)(settings, cutoff)
    except Exception as error:
        print(f"Error: the {title} failed. {error}", file=sys.stderr, flush=True)
        raise
    say(f"Finished the {title} for the cutoff {cutoff}.")


def _overtaken(settings: Settings, cutoff: date) -> bool:
    """Late runs can start in any order, and an older one must not publish over a newer one."""
    today = cutoff_at(datetime.now(UTC), settings.schedule)
    return any(cutoff < day.date() <= today for day in ForecastStore.at(bandcast_home(), str(settings.name)).cutoffs())

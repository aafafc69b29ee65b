"""An issued forecast goes back to the user's database."""

from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from flows.runtime.console import progress, say, warn
from flows.runtime.steps import step
from flows.tasks.inputs import Inputs
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.reporting.outputs import published
from pipeline.settings import Settings
from pipeline.store.forecasts import ForecastStore

Parts = Callable[[], Iterable[pd.DataFrame]]


def write_back(inputs: Inputs, issued: bool, parts: Parts) -> None:
    """Call it last, so that a failure loses nothing else. `parts` gives the forecast's rows anew for each attempt."""
    table = inputs.settings.database.forecast_table
    if not table:
        return
    if not issued:
        say(f"This forecast does not go on record, so the table {table} stays as it is.")
        return
    try:
        with progress("Writing to the database"):
            count = _write(inputs, parts)
    except (InputError, ConnectionError) as error:
        advice = "The forecast is stored and its files are written. `bandcast forecast` writes the table again."
        raise type(error)(f"{error} {advice}") from None
    say(f"Wrote {count:,} rows to the table {table}.")
    last = ForecastStore.at(bandcast_home(), inputs.name).cutoffs()[-1]
    if last > inputs.panel.cutoff:
        advice = "A query for the latest cutoff gets that one and not this. Delete its rows, or query by the cutoff."
        warn([f"A forecast from the later cutoff {last:%F} was issued before this one, with fewer sales. {advice}"])


def check_database(settings: Settings, data: Path) -> None:
    """Raises InputError if one is needed and its URL or driver is lacking. The database need not be up."""
    if settings.database.inputs or settings.database.forecast_table:
        from pipeline.data.database.address import Address
        from pipeline.data.database.connections import engine_for

        engine_for(Address(settings.database, data))


@step("write to database")
def _write(inputs: Inputs, parts: Parts) -> int:
    from pipeline.data.database.forecasts import write_forecast

    settings = inputs.settings
    assert inputs.cutoff is not None
    rows = (published(part, settings) for part in parts())
    return write_forecast(settings.database, inputs.source, inputs.name, inputs.cutoff, rows)

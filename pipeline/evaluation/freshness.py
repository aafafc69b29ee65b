"""Which day's sales a scheduled run should find, and what to say if they are missing."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.data.laying_out import LONGEST_CLOSURE, lay_out
from pipeline.data.layout import Layout
from pipeline.data.panel import LONGEST_SILENCE
from pipeline.data.split_tables import AnyTables
from pipeline.errors import InputError
from pipeline.model.closures import estimate_opening, is_closed
from pipeline.settings import Settings
from pipeline.settings.operations import Schedule


def cutoff_at(moment: datetime, schedule: Schedule) -> date:
    """The last day whose trade had ended, by the shop's clock, at a `moment` that has a time zone."""
    clock = moment.astimezone(ZoneInfo(schedule.timezone)).replace(tzinfo=None)
    return (clock - timedelta(hours=schedule.sales_ready_hour)).date()


def cutoff_now(schedule: Schedule) -> pd.Timestamp:
    return pd.Timestamp(cutoff_at(datetime.now(UTC), schedule))


def missing_days(tables: AnyTables, settings: Settings, cutoff: pd.Timestamp) -> int:
    """Counts the days from the last sale to `cutoff`, apart from those on which every store was due to be closed."""
    silence = (cutoff - tables.last_sale).days
    if silence <= 0:
        return 0
    if silence > LONGEST_CLOSURE:
        return silence
    opening = estimate_opening(lay_out(tables, Layout.of(settings), cutoff), silence)
    # No rows are expected of a store that has shut without notice. If all seem to have, the export is more likely at
    # fault.
    gone = opening.away_now > 0.5
    expected = opening.under_calendar(opening.usual * (~gone | gone.all())[:, None])
    return int((~is_closed(expected)).any(axis=0).sum())


def check_freshness(
    tables: AnyTables, settings: Settings, cutoff: pd.Timestamp, source: str, limit: int = LONGEST_SILENCE
) -> list[str]:
    """Warnings about the `missing_days`, or an error if they are more than `limit`."""
    missed = missing_days(tables, settings, cutoff)
    problem = f"{source}: the sales end on {tables.last_sale:%F}, with {missed} day(s) missing up to {cutoff:%F}."
    if missed > limit:
        raise InputError(
            f"{problem} The limit is {limit} (schedule.stale_limit_days). "
            "Add the missing sales, or mark those days as closed in the calendar."
        )
    return [f"{problem} The forecast does without them; check the export."] if missed else []

"""Which day's sales a scheduled run should find, and what to say if they are missing."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.data.panel import LONGEST_SILENCE, Panel
from pipeline.errors import InputError
from pipeline.model.closures import closed_days
from pipeline.settings.operations import Schedule


def cutoff_at(moment: datetime, schedule: Schedule) -> date:
    """The last day whose trade had ended, by the shop's clock, at a `moment` that has a time zone."""
    clock = moment.astimezone(ZoneInfo(schedule.timezone)).replace(tzinfo=None)
    return (clock - timedelta(hours=schedule.sales_ready_hour)).date()


def check_freshness(panel: Panel, cutoff: date, source: str, limit: int = LONGEST_SILENCE) -> list[str]:
    """Warnings, or past `limit` days an error. Days on which every store was due to be closed are not missed."""
    silence = panel.day_of(pd.Timestamp(cutoff)) - panel.last_day
    if silence <= 0:
        return []
    too_long = silence > LONGEST_SILENCE
    missed = silence if too_long else int((~closed_days(panel, silence)).any(axis=0).sum())
    problem = f"{source}: the sales end on {panel.cutoff:%Y-%m-%d}, with {missed} day(s) missing up to {cutoff}."
    if too_long or missed > limit:
        raise InputError(
            f"{problem} The limit is {limit} (schedule.stale_limit_days). "
            "Add the missing sales, or mark those days as closed in the calendar."
        )
    return [f"{problem} The forecast does without them; check the export."] if missed else []

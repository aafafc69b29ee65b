"""What a scheduled run has to do: its own cutoff, and those that earlier runs missed."""

from dataclasses import dataclass

import pandas as pd

from pipeline.data.split_tables import AnyTables
from pipeline.lifecycle.serving import is_issued
from pipeline.lifecycle.versions import Version
from pipeline.model.calibration import SKIPPED_DAYS


@dataclass(frozen=True)
class Agenda:
    """Late runs can start in any order. A run that a newer one has `overtaken` must not overwrite its results."""

    cutoff: pd.Timestamp
    overtaken: bool
    to_issue: list[pd.Timestamp]  # missed cutoffs that the champion can still serve, in order
    to_backfill: list[pd.Timestamp]  # the other missed ones


def plan_day(
    cutoff: pd.Timestamp,
    today: pd.Timestamp,
    tables: AnyTables,
    champion: Version | None,
    issued: list[pd.Timestamp],
    backfilled: list[pd.Timestamp],
) -> Agenda:
    """`today` is the cutoff of a run that is due now. Missed days are sought as far back as calibration looks."""
    overtaken = any(cutoff < day <= today for day in issued)
    first = max(min([*issued, cutoff]), cutoff - pd.Timedelta(days=SKIPPED_DAYS), tables.first_sale)
    due = pd.date_range(first, cutoff if overtaken else cutoff - pd.Timedelta(days=1))
    missed = [day for day in due if day not in issued]
    to_issue = [day for day in missed if champion and is_issued(champion, day, tables, issued, today)]
    return Agenda(cutoff, overtaken, to_issue, [day for day in missed if day not in (*to_issue, *backfilled)])

"""The issued forecasts beside what sold. A large chain has too many to read, so a sample is used."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.samples import draw_groups, sample_panel
from pipeline.evaluation.monitoring import with_outcomes
from pipeline.settings import Settings

RECORD_DAYS = 28
_MOST_READ = 7  # the most forecasts read for a large chain, since each takes a pass over its whole file
_DAYS_TO_JUDGE = 7  # a series is judged on a forecast that has met every weekday, if there is one


class Issued(Protocol):
    def cutoffs_before(self, cutoff: pd.Timestamp, within_days: int) -> list[pd.Timestamp]: ...
    def read(self, cutoff: pd.Timestamp, series: pd.DataFrame | None = None) -> pd.DataFrame: ...
    def read_parts(self, cutoff: pd.Timestamp) -> Iterator[pd.DataFrame]: ...


@dataclass(frozen=True)
class TrackRecord:
    """`rows` are the recent forecasts for the series of the `sample`, in the shape of a back-test's."""

    sample: Panel
    rows: pd.DataFrame
    judged: Callable[[], Iterable[pd.DataFrame]]  # reads one of those forecasts for all series, a part at a time


def track_record(store: Issued, panel: AnyPanel, settings: Settings) -> TrackRecord | None:
    cutoffs = store.cutoffs_before(panel.cutoff, max(RECORD_DAYS, settings.horizon))
    if not cutoffs:
        return None
    sample, read = sampled(store, panel, settings)
    scored = cutoffs if len(sample.series) == len(panel.series) else cutoffs[:: -(-len(cutoffs) // _MOST_READ)]
    rows = pd.concat(with_outcomes(map(read, scored), sample, settings), ignore_index=True)
    judged = max((day for day in cutoffs if (panel.cutoff - day).days >= _DAYS_TO_JUDGE), default=cutoffs[0])
    return TrackRecord(sample, rows, partial(store.read_parts, judged))


def sampled(store: Issued, panel: AnyPanel, settings: Settings) -> tuple[Panel, Callable[[pd.Timestamp], pd.DataFrame]]:
    """Returns all series, or a large chain's sample, and a function that reads their forecast of a cutoff."""
    sample = sample_panel(panel, settings.training.sample_size)
    whole = len(sample.series) == len(panel.series)
    return sample, store.read if whole else partial(store.read, series=sample.series[sample.keys])


def of_sample(panel: AnyPanel, settings: Settings) -> str:
    """Returns the words to add to a figure from `sampled`. They are empty if the sample is all series."""
    drawn, series = len(draw_groups(panel, settings.training.sample_size)), len(panel.series)
    return f", in a sample of {drawn:,} of the {series:,} series" if drawn < series else ""

"""How a model in service is doing, and what needs attention."""

from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.laying_out import build_panel
from pipeline.data.split_tables import AnyTables
from pipeline.decisions.adjustment_record import adjustment_record
from pipeline.evaluation.freshness import missing_days
from pipeline.evaluation.monitoring import current_drift, latest_coverage, rolling_scores, score_issued
from pipeline.evaluation.track_record import of_sample, sampled
from pipeline.evaluation.unit_changes import find_unit_changes
from pipeline.lifecycle.champion import InService
from pipeline.lifecycle.inheritance import limited_to_model
from pipeline.lifecycle.serving import latest_possible
from pipeline.lifecycle.versions import REFUSED, Versions
from pipeline.settings import DEFAULT_HORIZON, MAX_HORIZON, Settings
from pipeline.store.forecasts import ForecastStore
from pipeline.store.incidents import Incident

DAYS_SHOWN = 28
_OLD_DAYS = 56


@dataclass(frozen=True)
class Status:
    facts: dict[str, str]
    attention: list[str]

    def __str__(self) -> str:
        facts = [f"{label + ':':<15}{fact}" for label, fact in self.facts.items()]
        attention = ["Needs attention:", *(f"- {problem}" for problem in self.attention)]
        return "\n".join([*facts, "", *(attention if self.attention else ["Nothing needs attention."])])


def recent_scores(store: ForecastStore, panel: AnyPanel, settings: Settings) -> pd.DataFrame:
    """Returns the `rolling_scores` of the recently issued forecasts. It is empty if no sales have arrived for them.

    A forecast counts for two weeks, or until the next forecast if that is later. Otherwise the forecasts from before a
    change in trade would keep an alarm going for their whole horizon, however well the later ones did.
    """
    first = panel.cutoff - pd.Timedelta(days=DAYS_SHOWN + settings.monitoring.days)
    cutoffs = store.cutoffs_before(panel.cutoff, (panel.cutoff - first).days + MAX_HORIZON)
    ends = {
        cutoff: max(cutoff + pd.Timedelta(days=DEFAULT_HORIZON), following)
        for cutoff, following in pairwise([*cutoffs, panel.cutoff])
    }
    if not ends:
        return pd.DataFrame()
    sample, read = sampled(store, panel, settings)
    stored = ((read(cutoff), end) for cutoff, end in ends.items() if end >= first)
    issued = (rows[rows["date"] <= end] for rows, end in stored)
    scores = rolling_scores(score_issued(issued, sample, settings), settings)
    return scores[scores.index > panel.cutoff - pd.Timedelta(days=DAYS_SHOWN)]


def assess(
    tables: AnyTables | None,
    settings: Settings,
    found: InService,
    versions: Versions,
    store: ForecastStore,
    incidents: list[Incident],
    today: pd.Timestamp,
) -> Status:
    """`today` is the cutoff of a run that is due now. There are no `tables` if they cannot be used."""
    parts = [
        Status({"Model": str(settings.name)}, []),
        _champion(tables, settings, found, versions, today),
        _sales(tables, settings, today),
        _forecast(tables, store, today),
        coverage := _coverage(tables, settings, store),
        _adjustments(tables, settings, store, bool(coverage.attention)),
    ]
    # The other kinds of incident are found afresh above, as they may have been mended since the last run.
    past = [f"{item.since:%F}: {item.problem}" for item in incidents if item.kind in ("failure", "model")]
    return Status(
        {label: fact for part in parts for label, fact in part.facts.items()},
        [*past, *(problem for part in parts for problem in part.attention)],
    )


def _champion(
    tables: AnyTables | None, settings: Settings, found: InService, versions: Versions, today: pd.Timestamp
) -> Status:
    if found.champion is None:
        return Status({"Champion": "none"}, [found.loss or "There is no champion. `bandcast run` trains one."])
    version, attention = found.champion.version, [*filter(None, [found.loss])]
    fact = f"version {version.number}, trained on sales up to {_dated(version.trained_through, today)}"
    unseen = 0 if tables is None else (tables.last_sale - version.trained_through).days
    if unseen > _OLD_DAYS:
        attention.append(f"The champion has not learnt from the last {unseen} days of sales. Train again.")
    newer = [other for other in versions.values() if other.promotion and other.number > version.number]
    if newer and newer[-1].promotion == REFUSED and newer[-1].trained_through >= version.trained_through:
        attention.append(
            f"Version {newer[-1].number} was refused promotion. Its description in `bandcast ui` says why."
        )
    return Status({"Champion": fact}, [*attention, *limited_to_model(settings, found.champion.model)[1]])


def _sales(tables: AnyTables | None, settings: Settings, today: pd.Timestamp) -> Status:
    if tables is None:
        return Status({"Last sales": "unknown"}, [])
    attention = find_unit_changes(build_panel(tables, settings)).warnings
    if missed := missing_days(tables, settings, today):
        attention.append(f"The sales of {missed:,} day(s) are missing. Check the export, or enter the closure.")
    return Status({"Last sales": _dated(tables.last_sale, today)}, attention)


def _forecast(tables: AnyTables | None, store: ForecastStore, today: pd.Timestamp) -> Status:
    cutoffs = [day for day in store.cutoffs() if tables is None or day <= latest_possible(tables, today)]
    if not cutoffs:
        return Status({"Last forecast": "none"}, ["No forecast has been issued. `bandcast forecast` makes one."])
    last, attention = cutoffs[-1], []
    if tables is not None and last < min(tables.last_sale, today):
        attention.append("There are sales since the last forecast. Run `bandcast forecast`, or check `bandcast serve`.")
    return Status({"Last forecast": f"cutoff {_dated(last, today)}, by version {store.version_at(last)}"}, attention)


def _coverage(tables: AnyTables | None, settings: Settings, store: ForecastStore) -> Status:
    if tables is None:
        return Status({"Coverage": "unknown"}, [])
    panel = build_panel(tables, settings)
    if (scores := recent_scores(store, panel, settings)).empty:
        return Status({"Coverage": "no recent forecast has met its sales"}, [])
    covered = ", ".join(f"{share:.0%} at level {level}" for level, share in latest_coverage(scores).items())
    fact = f"{covered}, over {scores['days'].iloc[-1]} day(s) up to {scores.index[-1]:%F}{of_sample(panel, settings)}"
    drift = current_drift(scores, settings)
    return Status({"Coverage": fact}, [drift.describe(str(settings.name))] if drift else [])


def _adjustments(tables: AnyTables | None, settings: Settings, store: ForecastStore, drifting: bool) -> Status:
    record = tables and adjustment_record(store, build_panel(tables, settings), tables.adjustments, settings)
    return Status({"Adjustments": record.summary}, record.warnings(drifting)) if record else Status({}, [])


def _dated(day: pd.Timestamp, today: pd.Timestamp) -> str:
    age = (today - day).days
    return f"{day:%F}" + (f" ({age:,} day(s) before the latest complete day)" if age > 0 else "")

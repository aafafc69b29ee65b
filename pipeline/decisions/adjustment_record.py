"""Whether the adjustments that went into issued forecasts brought them nearer to what sold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd

from pipeline.data.adjustments import adjusted_days
from pipeline.data.any_panel import AnyPanel
from pipeline.data.findings import listing, shorten
from pipeline.decisions.adjusting import OWN, adjusted, effects_on
from pipeline.evaluation.monitoring import with_outcomes
from pipeline.evaluation.track_record import RECORD_DAYS, Issued
from pipeline.settings import MAX_HORIZON, Settings

_SAME_WITHIN = 0.02  # of the model's own error


class IssuedWithAdjustments(Issued, Protocol):
    def adjustments_at(self, cutoff: pd.Timestamp) -> pd.DataFrame | None: ...


@dataclass(frozen=True)
class AdjustmentRecord:
    """`errors` has by reason the series' `days`, and the summed errors of the `adjusted` and the `model`'s median."""

    errors: pd.DataFrame
    gone: list[str]  # the reasons of those that the table no longer has

    @property
    def summary(self) -> str:
        return _verdict(self.errors.sum())

    @property
    def metrics(self) -> dict[str, float]:
        adjusted_by, own, days = self.errors[["adjusted", "model", "days"]].sum()
        return {"adjusted_days": days, "adjusted_error": adjusted_by / days, "unadjusted_error": own / days}

    def lines(self, most: int = 10) -> list[str]:
        """The reasons that mattered most come first."""
        order = (self.errors["adjusted"] - self.errors["model"]).abs().sort_values(ascending=False).index[:most]
        return [f"{shorten(reason, 60)}: {_verdict(self.errors.loc[reason])}" for reason in order]

    def warnings(self, drifting: bool) -> list[str]:
        """A wrong adjustment makes the sales look unusual, so it may be the cause if coverage is `drifting`."""
        harmful = self.errors.index[(self.errors["adjusted"] > self.errors["model"]) & drifting].difference(self.gone)
        deleted = self.errors.index[self.errors["adjusted"] < self.errors["model"]].intersection(self.gone)
        cases = {
            "past days of these are no longer in the table, so the model takes them for ordinary trade. Put the rows "
            "back": deleted,
            "these did harm, which may be why coverage has drifted. The model learns from the sales as if they were "
            "right, so correct or delete them": harmful,
        }
        return [f"adjustments: {problem}: {listing(list(names), 5)}." for problem, names in cases.items() if len(names)]


def adjustment_record(
    store: IssuedWithAdjustments, panel: AnyPanel, adjustments: pd.DataFrame | None, settings: Settings
) -> AdjustmentRecord | None:
    """Of the last weeks, each day by the latest forecast before it. One entered after its day gets no credit."""
    spans = list(_spans(store, panel.cutoff))
    touched = [adjusted_days(then, panel.series, first, (last - first).days + 1) for _, first, last, then in spans]
    series = np.unique(np.concatenate([np.zeros(0, int), *(days["series"] for days in touched)]))
    if not len(series):
        return None
    most = max(settings.training.sample_size // (panel.last_day + 1), 1)
    sample = panel.select(series[:: -(-len(series) // most)])
    forecasts = (
        (rows := store.read(cutoff, sample.series[sample.keys]))[rows["date"].between(first, last)]
        for cutoff, first, last, _ in spans
    )
    scored = with_outcomes(forecasts, replace(sample, sales=sample.sold), settings)
    rows = pd.concat(adjusted(own, span[-1]) for own, span in zip(scored, spans, strict=True))
    rows = rows.dropna(subset=["adjustment", "demand"])
    if rows.empty:
        return None
    errors = rows[["median", f"{OWN}median"]].sub(rows["demand"], axis=0).abs().set_axis(["adjusted", "model"], axis=1)
    gone = rows if adjustments is None else rows[pd.isna(effects_on(rows, adjustments)[2])]
    return AdjustmentRecord(
        errors.assign(days=1).groupby(rows["adjustment"].to_numpy()).sum(), sorted({*gone["adjustment"]})
    )


def _spans(
    store: IssuedWithAdjustments, today: pd.Timestamp
) -> Iterator[tuple[pd.Timestamp, pd.Timestamp, pd.Timestamp, pd.DataFrame]]:
    """Each cutoff, the first and last day for which it was the latest, and the adjustments that it had for them."""
    day = pd.Timedelta(days=1)
    for cutoff, last in pairwise([*store.cutoffs_before(today, RECORD_DAYS + MAX_HORIZON), today]):
        first = max(cutoff, today - RECORD_DAYS * day) + day
        then = store.adjustments_at(cutoff) if first <= last else None
        if then is not None and ((then["start"] <= last) & (then["end"] >= first)).any():
            yield cutoff, first, last, then


def _verdict(errors: pd.Series) -> str:
    with_them, without = errors[["adjusted", "model"]] / errors["days"]
    effect = "helped" if with_them < without else "did harm"
    if abs(with_them - without) <= _SAME_WITHIN * without:
        effect = "made no difference"
    return (
        f"{effect}. Over {errors['days']:,.0f} adjusted figure(s), the forecast was off by {with_them:,.1f} on "
        f"average, and the model alone by {without:,.1f}"
    )

"""One part's share of a back-test's scores."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.data.shared_stores import own_and_shared
from pipeline.decisions.orders import ordered_on, terms_of_rows
from pipeline.decisions.outcomes import sum_outcomes
from pipeline.decisions.totals import ALL_PRODUCTS, Totals
from pipeline.evaluation.backtest import BacktestPart
from pipeline.evaluation.baseline import baseline_for
from pipeline.evaluation.closures import store_days, sum_closures
from pipeline.evaluation.daily_forecasts import stocked_series
from pipeline.evaluation.discontinued import discontinued, without_idle_days
from pipeline.evaluation.metrics import Period, ScoreSums, row_scales, score_rows, sum_scores, summarise_sums
from pipeline.reporting.tables import published
from pipeline.scratch import Keep, Kept
from pipeline.settings import Settings

GROUPINGS = {
    "overall": [],
    "by_horizon": ["horizon"],
    "by_weekday": ["weekday"],
    "by_weeks_ahead": ["weeks_ahead"],
    "by_special_day": ["special"],
}
_BEFORE_CALIBRATION = "overall", "by_horizon", "by_weeks_ahead"
Sums = dict[tuple[str, str], ScoreSums]  # by forecaster (`model`, `baseline` or `uncalibrated`) and grouping


@dataclass(frozen=True)
class PartScores:
    rows: Kept[pd.DataFrame]  # as published
    sums: Sums
    by_series: dict[str, pd.DataFrame]  # finished, for the model and the baseline
    still_sold: ScoreSums  # without the idle days of products that are no longer sold
    orders: pd.DataFrame | None
    totals: ScoreSums
    closures: dict[str, float]
    shared_totals: Kept[pd.DataFrame]  # the last two leave out the stores that other parts have too
    shared_days: Kept[pd.DataFrame]


@dataclass(frozen=True)
class Scorer:
    """What a part must know of the whole back-test."""

    settings: Settings
    period: Period
    first_cutoff: pd.Timestamp
    sell_outs: bool
    estimated: bool  # whether demand differs anywhere from what sold
    terms: pd.DataFrame
    totals: Totals
    keep: Keep

    def score_slices(self, groupings: list[str], panel: Panel, part: Kept[BacktestPart] | None) -> Sums:
        if part is None or (tested := part.load()).rows.empty:
            return {}
        return _sums(self._scores(panel, tested, baseline_for(panel, self.settings, tested.rows)), groupings)

    def score_part(self, groupings: list[str], panel: Panel, part: Kept[BacktestPart] | None) -> PartScores | None:
        if part is None:
            return None
        tested = part.load()
        rows = ordered_on(self.terms, tested.rows, self.settings)
        baseline = baseline_for(panel, self.settings, tested.rows)
        scores = self._scores(panel, tested, baseline)
        telling = without_idle_days(rows, discontinued(panel)[panel.series_of(rows)])
        totals, shared_totals = self.totals.of_part(rows[rows["demand"].notna()])
        days, shared_days = own_and_shared(store_days(tested.forecasts, panel), self.totals.shared)
        # Stocked goods are not made afresh each day, and have a back-test of their own.
        daily = rows.assign(order=rows.get("order", np.nan))[~stocked_series(panel)[panel.series_of(rows)]]
        orders = None
        if daily["order"].notna().any():
            orders = sum_outcomes(daily, baseline["median"][daily.index], terms_of_rows(daily, self.terms))
        return PartScores(
            rows=self.keep(published(rows, self.settings, self.estimated)),
            sums=_sums(scores, groupings),
            by_series={
                name: summarise_sums([sum_scores(scores[name], panel.keys)], self.period)
                for name in ("model", "baseline")
            },
            still_sold=sum_scores(scores["model"].loc[telling.index]),
            orders=orders,
            totals=self.score_totals(totals),
            closures=sum_closures(days),
            shared_totals=self.keep(shared_totals),
            shared_days=self.keep(shared_days),
        )

    def score_totals(self, totals: pd.DataFrame) -> ScoreSums:
        """For each kind of total: `of` a series or a store, over `days`. Only recorded days are summed."""
        scores = score_rows(totals.assign(date=totals["end"], horizon=totals["days"]), self.settings.levels)
        together = totals["product"] == ALL_PRODUCTS if "product" in totals else pd.Series(False, totals.index)
        kinds = together.map({True: "store", False: "series"}).astype("str")
        return sum_scores(scores.assign(of=kinds, days=totals["days"]), ["of", "days"])

    def _scores(self, panel: Panel, tested: BacktestPart, baseline: pd.DataFrame) -> dict[str, pd.DataFrame]:
        scale, weeks = row_scales(panel, tested.rows, self.first_cutoff), (tested.rows["horizon"] + 6) // 7
        return {
            name: score_rows(rows, self.settings.levels, scale, self.sell_outs).assign(weeks_ahead=weeks)
            for name, rows in {"model": tested.rows, "baseline": baseline, "uncalibrated": tested.uncalibrated}.items()
        }


def _sums(scores: dict[str, pd.DataFrame], groupings: Iterable[str]) -> Sums:
    return {
        (name, grouping): sum_scores(rows, GROUPINGS[grouping])
        for name, rows in scores.items()
        for grouping in groupings
        if name != "uncalibrated" or grouping in _BEFORE_CALIBRATION
    }

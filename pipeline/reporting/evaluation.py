"""Everything that a back-test shows, worked out once for the files, the page and the console."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from pipeline.data.any_panel import AnyPanel, joined_rows
from pipeline.data.shared_stores import merged, shared_stores
from pipeline.data.tables import ID_COLUMNS
from pipeline.decisions.orders import order_terms
from pipeline.decisions.outcomes import compare_rules
from pipeline.decisions.stock_outcomes import compare_stock_rules
from pipeline.decisions.totals import Totals
from pipeline.errors import InputError
from pipeline.evaluation.backtest import Backtest, BacktestPart
from pipeline.evaluation.closures import closure_scores, merge_store_days, sum_closures
from pipeline.evaluation.metrics import Period, headline_of, summarise_sums
from pipeline.parallel import each
from pipeline.reporting.metrics_file import as_records
from pipeline.reporting.part_scores import GROUPINGS, PartScores, Scorer
from pipeline.scratch import Kept
from pipeline.settings import DEFAULT_HORIZON, Settings

METRICS_VERSION = 1
_SLICES = "by_horizon", "by_weekday", "by_weeks_ahead"


@dataclass(frozen=True)
class Evaluation:
    """`model`, `baseline` and `uncalibrated` map a grouping, such as `overall` or `by_horizon`, to its summary."""

    levels: tuple[int, ...]
    backtest: Backtest
    parts: list[Kept[pd.DataFrame]]  # the rows of backtest.csv
    period: Period
    sold_out: float  # the share of the rows
    model: dict[str, pd.DataFrame]
    baseline: dict[str, pd.DataFrame]
    uncalibrated: dict[str, pd.DataFrame]
    still_sold: pd.Series | None  # without the products that are no longer sold, if that leaves some rows but not all
    totals: pd.DataFrame
    orders: pd.DataFrame | None
    assumed_prices: bool
    closures: dict[str, float | None]
    estimated: bool  # whether demand differs anywhere from what sold
    stock: pd.DataFrame | None  # the outcome of each rule for the stocked goods

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Of all parts at once."""
        return joined_rows((part.load() for part in self.parts), ["cutoff", *ID_COLUMNS, "horizon"])

    @property
    def overall(self) -> pd.Series:
        return self.model["overall"].iloc[0]

    @property
    def stocked_series(self) -> int:
        """How many the `stock` is of."""
        return len(self.backtest.daily.products) if self.backtest.daily else 0

    @property
    def gain(self) -> float | None:
        """The share of the baseline's loss that the model avoids, scaled for each series where that can be done."""
        baseline = self.baseline["overall"].iloc[0]
        loss = "scaled_loss" if baseline["scaled_loss"] > 0 else "quantile_loss"
        return float(1 - self.overall[loss] / baseline[loss]) if baseline[loss] > 0 else None

    @property
    def headline(self) -> dict[str, float]:
        return headline_of(self.overall, self.levels) | ({} if self.gain is None else {"gain_over_baseline": self.gain})

    @property
    def metrics(self) -> dict[str, Any]:
        """The content of metrics.json."""
        return as_records(self.metric_tables())

    def metric_tables(self, by_series: bool = True) -> dict[str, Any]:
        """The same with tables in place of the lists of records."""

        def groupings(summaries: dict[str, pd.DataFrame]) -> dict[str, Any]:
            kept = {name: table for name, table in summaries.items() if by_series or name != "by_series"}
            return kept | {"overall": as_records(summaries["overall"])[0]}

        stock = {"assumed_prices": self.assumed_prices, "series": self.stocked_series}
        return {
            "version": METRICS_VERSION,
            "start": f"{self.period.first:%Y-%m-%d}",
            "end": f"{self.period.last:%Y-%m-%d}",
            "levels": list(self.levels),
            "gain_over_baseline": self.gain,
            **groupings(self.model),
            "baseline": groupings(self.baseline),
            "uncalibrated": groupings(self.uncalibrated),
            "closures": self.closures,
            "totals": self.totals,
            "orders": None if self.orders is None else {"assumed_prices": self.assumed_prices, "rules": self.orders},
            **({} if self.stock is None else {"stock": stock | {"rules": self.stock}}),
        }


def evaluate(panel: AnyPanel, settings: Settings, backtest: Backtest) -> Evaluation:
    """`panel` is the one that was back-tested, uncut."""
    scorer, sold_out = _scorer(panel, settings, backtest)
    names = [name for name in GROUPINGS if name != "by_weeks_ahead" or settings.horizon > DEFAULT_HORIZON]
    sums = []
    if backtest.slices:
        sliced, tested = backtest.slices
        work = partial(scorer.score_slices, [name for name in names if name in _SLICES])
        sums = list(filter(None, sliced.map("Scoring by horizon and by weekday", work, tested).values()))
    work_on_all = partial(scorer.score_part, [name for name in names if not sums or name not in _SLICES])
    parts = list(filter(None, panel.map("Scoring the back-test", work_on_all, backtest.parts).values()))
    sums += [part.sums for part in parts]

    def summaries(forecaster: str) -> dict[str, pd.DataFrame]:
        shares = {name: [part[forecaster, name] for part in sums if (forecaster, name) in part] for name in names}
        found = {name: summarise_sums(own) for name, own in shares.items() if own}
        if forecaster in parts[0].by_series:
            found["by_series"] = joined_rows((part.by_series[forecaster] for part in parts), list(ID_COLUMNS))
        return found

    model, orders = summaries("model"), [part.orders for part in parts if part.orders is not None]
    still_sold = summarise_sums([part.still_sold for part in parts])
    shared_totals = scorer.totals.of_shared_stores(part.shared_totals for part in parts)
    return Evaluation(
        levels=settings.levels,
        backtest=backtest,
        parts=[part.rows for part in parts],
        period=scorer.period,
        sold_out=sold_out,
        model=model,
        baseline=summaries("baseline"),
        uncalibrated=summaries("uncalibrated"),
        still_sold=still_sold.iloc[0] if 0 < still_sold["rows"].sum() < model["overall"]["rows"].sum() else None,
        totals=summarise_sums([*(part.totals for part in parts), scorer.score_totals(shared_totals)]),
        orders=compare_rules(orders) if orders else None,
        assumed_prices=settings.orders.assumed_prices,
        closures=_closures(parts),
        estimated=scorer.estimated,
        stock=compare_stock_rules(backtest.daily, settings) if backtest.daily else None,
    )


def _scorer(panel: AnyPanel, settings: Settings, backtest: Backtest) -> tuple[Scorer, float]:
    """With the share of the rows that sold out."""
    days = pd.concat(each("Surveying the back-test", _days_of, list(backtest.parts.values()))).reset_index()
    if not days["scored"].any():
        raise InputError(
            f"sales: no day from {days['date'].min():%Y-%m-%d} to {days['date'].max():%Y-%m-%d} has sales to score the "
            "back-test on. Choose another period with --start and --days."
        )
    recorded = days[days["rows"] > 0]
    period = Period(recorded["date"].min(), recorded["date"].max(), int(recorded["horizon"].max()))
    totals = Totals(
        settings.all_levels, backtest.dependence, days.groupby("cutoff")["date"].max(), shared_stores(panel)
    )
    sold_out, terms = float(days["sold_out"].sum() / days["rows"].sum()), order_terms(panel, settings)
    first, estimated = recorded["cutoff"].min(), bool(days["estimated"].any())
    return Scorer(settings, period, first, sold_out > 0, estimated, terms, totals, panel.keep), sold_out


def _days_of(part: Kept[BacktestPart]) -> pd.DataFrame:
    """For each day that was forecast: how many `rows` it has, and how many are `scored`, `sold_out` or `estimated`."""
    tested, by = part.load(), ["cutoff", "date", "horizon"]
    rows = tested.rows.assign(estimated=tested.rows["sold_out"] | (tested.rows["demand"] != tested.rows["actual"]))
    counts = rows.groupby(by).agg(
        rows=("demand", "size"),
        scored=("demand", "count"),
        sold_out=("sold_out", "sum"),
        estimated=("estimated", "sum"),
    )
    return counts.reindex(tested.forecasts.groupby(by).size().index, fill_value=0)


def _closures(parts: list[PartScores]) -> dict[str, float | None]:
    shared = merged((part.shared_days for part in parts), merge_store_days)
    return closure_scores([*(part.closures for part in parts), sum_closures(shared)])

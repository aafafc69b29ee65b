"""Everything that a back-test shows, worked out once for the files, the page and the console."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.data.panel import Panel
from pipeline.decisions.orders import terms_of_rows, with_orders
from pipeline.decisions.outcomes import compare_rules
from pipeline.decisions.totals import ALL_PRODUCTS, totals_of
from pipeline.errors import InputError
from pipeline.evaluation.backtest import Backtest
from pipeline.evaluation.baseline import baseline_for
from pipeline.evaluation.closures import score_closures
from pipeline.evaluation.metrics import headline_of, row_scales, score_rows, summarise
from pipeline.settings import DEFAULT_HORIZON, Settings

METRICS_VERSION = 1
_SLICES = {"by_horizon": ["horizon"], "by_weekday": ["weekday"], "by_weeks_ahead": ["weeks_ahead"]}


@dataclass(frozen=True)
class Evaluation:
    """`model`, `baseline` and `uncalibrated` map a grouping, such as `overall` or `by_horizon`, to its summary."""

    levels: tuple[int, ...]
    backtest: Backtest
    rows: pd.DataFrame  # the back-test's, with `order` where there is one
    model: dict[str, pd.DataFrame]
    baseline: dict[str, pd.DataFrame]
    uncalibrated: dict[str, pd.DataFrame]
    totals: pd.DataFrame
    orders: pd.DataFrame | None
    assumed_prices: bool
    closures: dict[str, float | None]

    @property
    def overall(self) -> pd.Series:
        return self.model["overall"].iloc[0]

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
        orders = self.orders
        return {
            "version": METRICS_VERSION,
            "start": f"{self.rows['date'].min():%Y-%m-%d}",
            "end": f"{self.rows['date'].max():%Y-%m-%d}",
            "levels": list(self.levels),
            "gain_over_baseline": self.gain,
            **_groupings(self.model),
            "baseline": _groupings(self.baseline),
            "uncalibrated": _groupings(self.uncalibrated),
            "closures": self.closures,
            "totals": _records(self.totals),
            "orders": None if orders is None else {"assumed_prices": self.assumed_prices, "rules": _records(orders)},
        }


def evaluate(panel: Panel, settings: Settings, backtest: Backtest) -> Evaluation:
    """`panel` is the one that was back-tested, uncut."""
    if backtest.rows["demand"].isna().all():
        first, last = backtest.forecasts["date"].min(), backtest.forecasts["date"].max()
        raise InputError(
            f"sales: no day from {first:%Y-%m-%d} to {last:%Y-%m-%d} has sales to score the back-test on. "
            "Choose another period with --start and --days."
        )
    rows, levels = with_orders(backtest.rows, panel, settings), settings.levels
    baseline = baseline_for(panel, settings, backtest.rows)
    tested, sliced = backtest.parts[0].load(), backtest.slices and backtest.slices[1][0].load()
    slice_baseline = sliced and baseline_for(panel, settings, sliced.rows)
    groupings = {"overall": [], **_SLICES, "by_special_day": ["special"], "by_series": panel.keys}
    if settings.horizon <= DEFAULT_HORIZON:
        del groupings["by_weeks_ahead"]
    ahead = [name for name in ("by_horizon", "by_weeks_ahead") if name in groupings]

    def scored(forecasts: pd.DataFrame) -> pd.DataFrame:
        scores = score_rows(forecasts, levels, row_scales(panel, forecasts, rows["cutoff"].min()))
        return scores.assign(weeks_ahead=(scores["horizon"] + 6) // 7)

    def summaries(main: pd.DataFrame, sliced: pd.DataFrame | None, names: Iterable[str]) -> dict[str, pd.DataFrame]:
        scores = scored(main)
        slice_scores = scores if sliced is None or sliced.empty else scored(sliced)
        return {name: summarise(slice_scores if name in _SLICES else scores, groupings[name]) for name in names}

    ordered = "order" in rows and rows["order"].notna().any()
    return Evaluation(
        levels=levels,
        backtest=backtest,
        rows=rows,
        model=summaries(rows, sliced and sliced.rows, groupings),
        baseline=summaries(baseline, slice_baseline, groupings),
        uncalibrated=summaries(tested.uncalibrated, sliced and sliced.uncalibrated, ["overall", *ahead]),
        totals=score_totals(backtest, settings),
        orders=compare_rules(rows, baseline["median"], terms_of_rows(rows, panel, settings)) if ordered else None,
        assumed_prices=settings.orders.assumed_prices,
        closures=score_closures(backtest.forecasts, panel),
    )


def score_totals(backtest: Backtest, settings: Settings) -> pd.DataFrame:
    """A summary for each kind of total: `of` a series or a store, over `days`. Only recorded days are summed."""
    known = backtest.rows[backtest.rows["demand"].notna()]
    totals = totals_of(
        known, settings.all_levels, backtest.dependence, backtest.forecasts.groupby("cutoff")["date"].max()
    )
    scores = score_rows(totals.assign(date=totals["end"], horizon=totals["days"]), settings.levels)
    together = totals["product"] == ALL_PRODUCTS if "product" in totals else pd.Series(False, totals.index)
    return summarise(
        scores.assign(of=together.map({True: "store", False: "series"}), days=totals["days"]), ["of", "days"]
    )


def _groupings(summaries: dict[str, pd.DataFrame]) -> dict[str, Any]:
    records = {name: _records(summary) for name, summary in summaries.items()}
    return records | {"overall": records["overall"][0]}


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    cells = table.round(6).astype(object).where(table.notna(), None).to_numpy().tolist()
    return [dict(zip(table.columns, row, strict=True)) for row in cells]

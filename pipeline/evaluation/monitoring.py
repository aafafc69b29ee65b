"""How issued forecasts fare as sales arrive, and whether their coverage has drifted.

Settings change while forecasts stay on record, so each is scored at its own levels and horizon.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.data.tables import id_columns
from pipeline.evaluation.backtest import outcomes_of
from pipeline.evaluation.daily import coverage_standard_error, score_days
from pipeline.evaluation.discontinued import discontinued, without_idle_days
from pipeline.evaluation.metrics import cover_gap, levels_of
from pipeline.features.sell_outs import fit_trading_curve
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings

_FEWEST_DAYS = 3  # one odd day is no drift, however many series share it
_STANDARD_ERRORS = 2


@dataclass(frozen=True)
class Drift:
    """`since` is the first day of the unbroken run of drifting days; the rest is about the level that is most off."""

    since: pd.Timestamp
    level: int
    coverage: float

    def describe(self, name: str) -> str:
        return (
            f"The coverage of {name} has drifted since {self.since:%F}: the {self.level}% interval now covers "
            f"{self.coverage:.0%}. Check the latest sales, and enter any closure or event in the calendar."
        )


def with_outcomes(issued: Iterable[pd.DataFrame], panel: Panel, settings: Settings) -> Iterator[pd.DataFrame]:
    """Each stored forecast in the shape of a back-test's rows: those whose series and sales are known."""
    curve = fit_trading_curve(panel) if settings.features.correct_sell_outs else None
    labels = [*panel.keys, "cutoff", "date", "horizon", "special", "closed"]
    for forecast in issued:
        rows = forecast.reindex(columns=[*labels, *quantile_columns(_published_levels(forecast, settings))])
        rows = rows.dropna(subset=labels).astype(dict.fromkeys(panel.keys, str))
        # One product's forecast must not be held against sales that have since been summed over products.
        same_ids = id_columns(forecast) == panel.keys
        rows = rows[(rows["date"] >= panel.start) & (panel.series_of(rows) >= 0) & same_ids]
        yield rows.join(outcomes_of(panel, curve, rows, panel.cutoff), how="inner")


def score_issued(issued: Iterable[pd.DataFrame], panel: Panel, settings: Settings) -> pd.DataFrame:
    """`score_days` of them all, holding only one forecast at a time."""
    gone = discontinued(panel)
    telling = (without_idle_days(rows, gone[panel.series_of(rows)]) for rows in with_outcomes(issued, panel, settings))
    scored = pd.concat(score_days(rows, levels_of(rows, "lower")) for rows in telling)
    days = scored.fillna(0).groupby("date")
    return days.sum().assign(**days[list(scored.filter(regex="^series"))].max())


def rolling_scores(daily: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """For the window that ends on each scored day: `days`, `cover_gap`, `quantile_loss`, `coverage_70`, and so on.

    A coverage is NaN where no forecast in the window had the level. `drifting_level` is the one most off, if any is.
    """

    def in_window(values: pd.Series) -> pd.Series:
        return values.rolling(f"{settings.monitoring.days}D").sum()

    coverage, drifts = {level: pd.Series(np.nan, daily.index) for level in settings.levels}, {}
    for level in levels_of(daily, "inside"):
        rows, series = (daily.get(f"{name}_{level}", daily[name]) for name in ("rows", "series"))
        days = in_window(rows > 0)
        coverage[level] = in_window(daily[f"inside_{level}"]) / in_window(rows).where(days > 0)
        chance = coverage_standard_error(level, in_window(series).where(days >= _FEWEST_DAYS))
        gap = (coverage[level] - level / 100).abs()
        drifts[level] = gap.where(gap > settings.monitoring.coverage_tolerance + _STANDARD_ERRORS * chance, 0)
    off = pd.DataFrame(drifts)
    drifting = off.any(axis=1)
    scores = {
        "days": in_window(daily["rows"] > 0).astype(int),
        "cover_gap": cover_gap(coverage),
        "quantile_loss": in_window(daily["loss"]) / in_window(daily["rows"]),
        **{f"coverage_{level}": coverage[level] for level in sorted(coverage)},
    }
    return pd.DataFrame(scores).assign(drifting=drifting, drifting_level=off.idxmax(axis=1).where(drifting))


def latest_coverage(scores: pd.DataFrame) -> dict[int, float]:
    """Each level that has a coverage in the last window of `rolling_scores`."""
    latest = scores.iloc[-1].dropna()
    return {level: float(latest[f"coverage_{level}"]) for level in levels_of(latest.index, "coverage")}


def current_drift(scores: pd.DataFrame, settings: Settings) -> Drift | None:
    ongoing = scores[scores["drifting"][::-1].cummin()[::-1]]
    if ongoing.empty:
        return None
    level = int(ongoing["drifting_level"].iloc[-1])
    return Drift(ongoing.index[0], level, latest_coverage(scores)[level])


def _published_levels(forecast: pd.DataFrame, settings: Settings) -> list[int]:
    """A stored forecast also holds the support levels. They count only where it has no others."""
    stored = levels_of(forecast, "lower")
    return [level for level in stored if level in settings.levels or level not in settings.support_levels] or stored

"""How issued forecasts fare as sales arrive, and whether their coverage has drifted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from pipeline.data.panel import Panel
from pipeline.evaluation.backtest import outcomes_of
from pipeline.evaluation.daily import chance_error, score_days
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


def with_outcomes(issued: Iterable[pd.DataFrame], panel: Panel, settings: Settings) -> Iterator[pd.DataFrame]:
    """Each stored forecast in the shape of a back-test's rows: those whose series, levels and sales are known."""
    columns = [*panel.keys, "cutoff", "date", "horizon", *quantile_columns(settings.levels), "special", "closed"]
    curve = fit_trading_curve(panel)
    for forecast in issued:
        rows = forecast.reindex(columns=columns).dropna().astype(dict.fromkeys(panel.keys, str))
        rows = rows[(rows["date"] >= panel.start) & (panel.series_of(rows) >= 0)]
        yield rows.join(outcomes_of(panel, curve, rows, panel.cutoff), how="inner")


def score_issued(issued: Iterable[pd.DataFrame], panel: Panel, settings: Settings) -> pd.DataFrame:
    """`score_days` of them all, holding only one forecast at a time."""
    scored = [score_days(rows, settings.levels) for rows in with_outcomes(issued, panel, settings)]
    days = pd.concat(scored).groupby("date")
    return days.sum().assign(series=days["series"].max())


def rolling_scores(daily: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """For the window that ends on each scored day: `days`, `quantile_loss`, `coverage_70`, ... and `drifting`."""
    window = daily.rolling(f"{settings.monitoring.days}D")
    sums = window.sum()
    scores = pd.DataFrame({"days": window.count()["rows"].astype(int), "quantile_loss": sums["loss"] / sums["rows"]})
    off = pd.Series(False, scores.index)
    for level in settings.levels:
        scores[f"coverage_{level}"] = coverage = sums[f"inside_{level}"] / sums["rows"]
        allowed = settings.monitoring.coverage_tolerance + _STANDARD_ERRORS * chance_error(level, sums["series"])
        off |= (coverage - level / 100).abs() > allowed
    return scores.assign(drifting=off & (scores["days"] >= _FEWEST_DAYS))


def current_drift(scores: pd.DataFrame, settings: Settings) -> Drift | None:
    ongoing = scores[scores["drifting"][::-1].cummin()[::-1]]
    if ongoing.empty:
        return None
    coverage = {level: float(ongoing[f"coverage_{level}"].iloc[-1]) for level in settings.levels}
    worst = max(coverage, key=lambda level: abs(coverage[level] - level / 100))
    return Drift(ongoing.index[0], worst, coverage[worst])

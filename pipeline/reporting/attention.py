"""The series of a large chain that its planner should look at first. docs/outputs.md gives the rules."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.tables import id_columns
from pipeline.evaluation.metrics import levels_of
from pipeline.evaluation.track_record import TrackRecord
from pipeline.reporting.evaluation import Evaluation
from pipeline.reporting.forecast_output import ForecastOutput
from pipeline.reporting.symptoms import symptoms_of
from pipeline.reporting.wording import amount, count, day, main_level
from pipeline.settings import Settings

_LISTED = 6  # on the page, for each reason
_NEW_DAYS = 14
_FEWEST_DAYS = 3
_LARGE_MISS = 0.25  # of what sold, or of what was forecast if that is more
_FAR = 1.5


@dataclass(frozen=True)
class Attention:
    """`found` has the position of each `series`, its `reason`, the sales `at_stake` in a week, and a `note`.

    It is sorted by reason, and then by what is at stake. A store that is `shut` has one row, for its largest series.
    """

    found: pd.DataFrame
    sizes: np.ndarray  # [series]: recent sales

    @property
    def listed(self) -> pd.DataFrame:
        return self.found.groupby("reason").head(_LISTED)

    def table(self, panel: AnyPanel) -> pd.DataFrame:
        """The content of attention.csv."""
        ids = panel.series[panel.keys].iloc[self.found["series"]].reset_index(drop=True)
        if "product" in ids:
            ids["product"] = ids["product"].mask(self.found["reason"] == "shut", "")
        return ids.join(self.found.drop(columns="series"))


def find_attention(
    panel: AnyPanel,
    settings: Settings,
    evaluation: Evaluation | None,
    forecast: ForecastOutput | None,
    issued: TrackRecord | None,
) -> Attention:
    level = main_level(settings.levels)
    title = "Looking for series that need attention"
    parts = panel.map(title, partial(symptoms_of, level), forecast.parts if forecast else {})
    symptoms = pd.concat(own.set_axis(panel.positions[number]) for number, (own, _) in parts.items()).sort_index()
    recent = panel.gather({number: sales for number, (_, sales) in parts.items()})
    new = _new(panel, symptoms)
    judged = {
        "missed": _issued_misses(panel, level, recent, issued.judged()) if issued else None,
        "missed_in_backtest": _tested_misses(panel, level, evaluation) if evaluation else None,
        "far_from_recent": _far(symptoms),
    }
    # What is known of a new series, or of one in a shut store, explains the rest.
    shut = symptoms.index[symptoms["silent_days"] > 0]
    reasons = {
        "mistyped": _mistyped(panel, symptoms),
        "shut": _shut(panel, symptoms.loc[shut]),
        **{name: own.drop(shut.union(new.index), errors="ignore") for name, own in judged.items() if own is not None},
        "new": new.drop(shut, errors="ignore"),
    }
    found = pd.concat(reasons, names=["reason", "series"]).reset_index()
    again = found["series"].mask(found["reason"] == "shut", -1 - found["series"]).duplicated()
    return Attention(found[~again].reset_index(drop=True), symptoms["size"].to_numpy())


def _ranked(rows: pd.DataFrame, at_stake: pd.Series, note: Callable[[Any], str]) -> pd.DataFrame:
    notes = pd.Series(map(note, rows.itertuples()), rows.index, "str")
    table = pd.DataFrame({"at_stake": at_stake.astype(float).round(1), "note": notes}).sort_index()
    return table.sort_values("at_stake", ascending=False, kind="stable")


def _mistyped(panel: AnyPanel, symptoms: pd.DataFrame) -> pd.DataFrame:
    def note(row: Any) -> str:
        return (
            f"Sold {row.odd_sales:,.6g} on {day(panel.date_of(row.odd_day))}, where {amount(row.usual_sales)} is usual."
        )

    rows = symptoms.dropna(subset="odd_day")
    return _ranked(rows, 7 * (rows["odd_sales"] - rows["usual_sales"]).abs(), note)


def _shut(panel: AnyPanel, symptoms: pd.DataFrame) -> pd.DataFrame:
    def note(row: Any) -> str:
        missed = count(row.silent_days, "usual trading day")
        return f"Last sold on {day(panel.date_of(row.last_trade))}, and has missed {missed} since."

    rows = symptoms.loc[symptoms["size"].groupby(panel.store_of[symptoms.index]).idxmax().to_numpy()]
    return _ranked(rows, rows["store_week"], note)


def _new(panel: AnyPanel, symptoms: pd.DataFrame) -> pd.DataFrame:
    def note(row: Any) -> str:
        start = "No sale yet" if np.isnan(row.first_sale) else f"First sold on {day(panel.date_of(row.first_sale))}"
        return start + (f". Forecast: {amount(row.coming)} within a week." if row.coming else ".")

    lately = symptoms["first_sale"] > max(panel.last_day - _NEW_DAYS, _NEW_DAYS)
    rows = symptoms[lately | (symptoms["first_sale"].isna() & (symptoms["coming"] > 0))]
    return _ranked(rows, rows["coming"].where(rows["coming"] > 0, rows["size"]), note)


def _far(symptoms: pd.DataFrame) -> pd.DataFrame:
    def note(row: Any) -> str:
        return f"Forecast {amount(row.median)} a day, where the same weekdays lately sold {amount(row.lately)}."

    rows = symptoms[symptoms["days"] > 0]
    rows = rows[["median", "lower", "upper", "lately"]].div(rows["days"], axis=0)
    less, more = rows[["median", "lately"]].min(axis=1), rows[["median", "lately"]].max(axis=1)
    far = ~rows["lately"].between(rows["lower"], rows["upper"]) & (more >= _FAR * less) & (more - less >= 1)
    return _ranked(rows[far], 7 * (more - less)[far], note)


def _issued_misses(
    panel: AnyPanel, level: int, recent: np.ndarray, parts: Iterable[pd.DataFrame]
) -> pd.DataFrame | None:
    """`recent` has the [series, day] sales up to the cutoff."""
    sums = np.zeros((5, len(recent)))
    for rows in parts:
        if id_columns(rows) != panel.keys:
            return None
        if f"lower_{level}" not in rows:  # it was issued before the levels were changed
            level = main_level(tuple(levels_of(rows, "lower")))
        series, age = panel.series_of(rows), (panel.cutoff - rows["date"]).dt.days.to_numpy()
        known = (series >= 0) & (age >= 0) & (age < recent.shape[1])
        series, sold = series[known], recent[series[known], -1 - age[known]]
        median, lower, upper = rows[["median", f"lower_{level}", f"upper_{level}"]].to_numpy(np.float32)[known].T
        scores = np.isfinite(sold), sold, median - sold, np.abs(median - sold), (lower <= sold) & (sold <= upper)
        sums += [np.bincount(series, np.nan_to_num(values), len(recent)) for values in scores]
    means = pd.DataFrame(sums[1:].T / np.maximum(sums[0], 1)[:, None], columns=["demand", "bias", "error", "held"])
    return _misses(means.assign(rows=sums[0].astype(int)), level)


def _tested_misses(panel: AnyPanel, level: int, evaluation: Evaluation) -> pd.DataFrame:
    scores = evaluation.model["by_series"]
    means = scores[["rows", "demand", "bias"]].assign(error=scores["median_error"], held=scores[f"coverage_{level}"])
    return _misses(means.set_axis(panel.series_of(scores)), level)


def _misses(means: pd.DataFrame, level: int) -> pd.DataFrame:
    def note(row: Any) -> str:
        return (
            f"Sold {amount(row.demand)} a day against a forecast of {amount(row.demand + row.bias)}. "
            f"The {level}% range held on {round(row.held * row.rows)} of {count(row.rows, 'day')}."
        )

    large = means["error"] >= (_LARGE_MISS * (means["demand"] + means["bias"].clip(lower=0))).clip(lower=1)
    rows = means[large & (means["rows"] >= _FEWEST_DAYS) & (means["held"] <= level / 200)]
    return _ranked(rows, 7 * rows["error"], note)

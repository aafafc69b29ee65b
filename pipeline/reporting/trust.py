"""The page's judgement of past forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.evaluation.discontinued import discontinued, without_idle_days
from pipeline.evaluation.metrics import levels_of, score_rows, summarise
from pipeline.reporting import wording
from pipeline.reporting.evaluation import Evaluation
from pipeline.reporting.results import Results

_WORST_SHOWN = 5
_TOLERANCE = 0.02  # with enough rows any gap is provable, but one this small changes no decision
_WIDEST_BAND = 0.3


def verdict(summary: pd.Series, level: int) -> str:
    """Whether the intervals were `narrow`, `wide` or `right`, or `unknown` if too few days tell."""
    low, coverage, high = (summary[f"{name}_{level}"] for name in ("inside_low", "inside", "inside_high"))
    stated = level / 100
    if high < stated and coverage < stated - _TOLERANCE:
        return "narrow"
    if low > stated and coverage > stated + _TOLERANCE:
        return "wide"
    return "unknown" if high - low > _WIDEST_BAND else "right"


def worst_series(results: Results, evaluation: Evaluation) -> pd.DataFrame:
    """Those still sold whose intervals held least often, with their position as `series`, a `label` and a `gain`."""
    scores, baseline = evaluation.model["by_series"], evaluation.baseline["by_series"]["quantile_loss"]
    series = results.panel.series_of(scores)
    scores = scores.assign(
        series=series,
        label=np.array(wording.series_labels(results.panel), object)[series],
        gain=1 - scores["quantile_loss"] / baseline.where(baseline > 0),
    )
    scores = scores[(scores["rows"] > 0) & ~discontinued(results.panel)[series]]
    return scores.nsmallest(_WORST_SHOWN, f"inside_{wording.main_level(evaluation.levels)}")


def still_sold(results: Results, rows: pd.DataFrame, levels: Sequence[int]) -> pd.Series | None:
    """The scores without the products that are no longer sold; None if that leaves all of the rows, or none."""
    kept = without_idle_days(rows, discontinued(results.panel)[results.panel.series_of(rows)])
    if not 0 < kept["demand"].count() < rows["demand"].count():
        return None
    return summarise(score_rows(kept, levels)).iloc[0]


@dataclass(frozen=True)
class Record:
    """How the real forecasts fared. Their levels may not be today's: `level` is one that most of them had."""

    scores: pd.Series
    still_sold: pd.Series | None
    level: int
    rows: dict[int, int]  # how many were scored at each level


def issued_record(results: Results) -> Record | None:
    """None until a real forecast has an outcome."""
    if results.issued is None or results.issued.empty or results.issued["demand"].isna().all():
        return None
    levels = levels_of(results.issued, "lower")
    scores = score_rows(results.issued, levels)
    rows = {level: count for level in levels if (count := int(scores[f"inside_{level}"].count()))}
    commonest = tuple(level for level, count in rows.items() if count == max(rows.values()))
    return Record(
        summarise(scores).iloc[0], still_sold(results, results.issued, levels), wording.main_level(commonest), rows
    )

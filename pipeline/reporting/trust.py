"""The page's judgement of past forecasts."""

import numpy as np
import pandas as pd

from pipeline.evaluation.metrics import score_rows, summarise
from pipeline.reporting import wording
from pipeline.reporting.evaluation import Evaluation
from pipeline.reporting.results import Results

_WORST_SHOWN = 5
_TOLERANCE = 0.02  # with enough rows any gap is provable, but one this small changes no decision
_WIDEST_BAND = 0.3


def verdict(summary: pd.Series, level: int) -> str:
    """Whether the intervals were `narrow`, `wide` or `right`, or `unknown` if too few days tell."""
    low, high, stated = summary[f"coverage_low_{level}"], summary[f"coverage_high_{level}"], level / 100
    coverage, ties = summary[f"coverage_{level}"], summary[f"on_bound_{level}"]
    if high < stated and coverage < stated - _TOLERANCE:
        return "narrow"
    if low - ties > stated and coverage - ties > stated + _TOLERANCE:
        return "wide"
    return "unknown" if high - low > _WIDEST_BAND else "right"


def worst_series(results: Results, evaluation: Evaluation) -> pd.DataFrame:
    """Those whose intervals held least often, with their position as `series`, a `label` and their own `gain`."""
    scores, baseline = evaluation.model["by_series"], evaluation.baseline["by_series"]["quantile_loss"]
    series = results.panel.series_of(scores)
    scores = scores.assign(
        series=series,
        label=np.array(wording.series_labels(results.panel), object)[series],
        gain=1 - scores["quantile_loss"] / baseline.where(baseline > 0),
    )
    return scores[scores["rows"] > 0].nsmallest(_WORST_SHOWN, f"coverage_{wording.main_level(evaluation.levels)}")


def issued_summary(results: Results) -> pd.Series | None:
    """How the real forecasts fared, if any has an outcome."""
    if results.issued is None or results.issued.empty or results.issued["demand"].isna().all():
        return None
    return summarise(score_rows(results.issued, results.settings.levels)).iloc[0]

"""The page's judgement of past forecasts."""

from dataclasses import dataclass

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.evaluation.discontinued import discontinued, without_idle_days
from pipeline.evaluation.metrics import levels_of, score_rows, summarise
from pipeline.evaluation.track_record import TrackRecord
from pipeline.reporting import wording
from pipeline.reporting.evaluation import Evaluation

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


def worst_series(panel: AnyPanel, evaluation: Evaluation) -> pd.DataFrame:
    """Those still sold whose intervals held least often, with their position as `series`, and a `gain`."""
    scores, baseline = evaluation.model["by_series"], evaluation.baseline["by_series"]["quantile_loss"]
    series, gone = panel.series_of(scores), panel.gather(panel.map("Finding what is no longer sold", discontinued))
    scores = scores.assign(series=series, gain=1 - scores["quantile_loss"] / baseline.where(baseline > 0))
    held = scores[f"inside_{wording.main_level(evaluation.levels)}"].round(9)
    return scores.loc[held[(scores["rows"] > 0) & ~gone[series]].nsmallest(_WORST_SHOWN).index]


@dataclass(frozen=True)
class Record:
    """How the real forecasts fared. Their levels may not be today's: `level` is one that most of them had."""

    scores: pd.Series
    still_sold: pd.Series | None  # without the products that are no longer sold, if that leaves some rows but not all
    level: int
    rows: dict[int, int]  # how many were scored at each level


def issued_record(issued: TrackRecord | None) -> Record | None:
    """None until a real forecast has an outcome."""
    if issued is None or issued.rows["demand"].isna().all():
        return None
    levels, panel = levels_of(issued.rows, "lower"), issued.sample
    scores = score_rows(issued.rows, levels)
    rows = {level: count for level in levels if (count := int(scores[f"inside_{level}"].count()))}
    commonest = tuple(level for level, count in rows.items() if count == max(rows.values()))
    gone = discontinued(panel)[panel.series_of(issued.rows)]
    kept = scores.loc[without_idle_days(issued.rows, gone).index]
    still_sold = summarise(kept).iloc[0] if 0 < kept["demand"].count() < scores["demand"].count() else None
    return Record(summarise(scores).iloc[0], still_sold, wording.main_level(commonest), rows)

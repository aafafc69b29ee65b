"""Whether a new model should replace the champion.

The candidate has trained on every day, so its twin is judged: a model with the same settings, fitted up to the start
of the comparison. A champion that has seen nearly all of those days is stood in for in the same way.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pipeline.data.panel import Panel
from pipeline.data.tables import id_columns
from pipeline.evaluation.backtest import Backtest, Fold, combine, replay, run_fold
from pipeline.evaluation.baseline import baseline_for
from pipeline.evaluation.daily import chance_error, score_days
from pipeline.model.forecaster import Forecaster
from pipeline.model.storage import MODEL_SETTINGS
from pipeline.settings import Settings

_FEWEST_DAYS = 7
_STRIDE = 3  # days between cutoffs: it shares no factor with a week, so horizons move through the weekdays
_CONFIDENCE = 0.95
_MOST_NOISE = 0.1  # however noisy the days, no more than this share of extra loss is put down to chance


@dataclass(frozen=True)
class Decision:
    """`weak` means that the candidate failed a check, or could not be checked. `reasons` are whole sentences."""

    promote: bool
    weak: bool
    reasons: list[str]
    figures: dict[str, float]


@dataclass(frozen=True)
class _Check:
    passed: bool
    reason: str
    figures: dict[str, float]


def decide(
    panel: Panel,
    candidate: Forecaster,
    champion: Forecaster | None,
    settings: Settings,
    backtest: Backtest | None = None,
) -> Decision:
    """`panel` holds all sales, and `settings` are the candidate's. Their `backtest`, if at hand, can save a fit."""
    vacancy = _vacancy(panel, champion, settings)
    rival = None if vacancy else champion
    if rival is not None and min(rival.trained_through, panel.cutoff) > candidate.trained_through:
        reason = f"The champion has trained on later sales, up to {rival.trained_through:%Y-%m-%d}."
        return Decision(promote=False, weak=False, reasons=[reason], figures={})
    checks = _compare(panel.cut(candidate.trained_through), rival, settings, backtest)
    weak = not all(check.passed for check in checks)
    return Decision(
        promote=rival is None or not weak,
        weak=weak,
        reasons=[*filter(None, [vacancy]), *(check.reason for check in checks)],
        figures={name: value for check in checks for name, value in check.figures.items()},
    )


def _vacancy(panel: Panel, champion: Forecaster | None, settings: Settings) -> str | None:
    """Why there is no champion worth keeping."""
    if champion is None:
        return "There is no champion yet."
    if not champion.epochs:
        return "The champion had too few sales to train on."
    # A scheduled run's cutoff may lie a few days past the last sale, as after a rest day.
    if (champion.trained_through - panel.cutoff).days > settings.schedule.stale_limit_days:
        return f"The champion trained on sales up to {champion.trained_through:%Y-%m-%d}, which the data no longer has."
    if champion.settings.horizon < settings.horizon or not set(settings.levels) <= set(champion.settings.all_levels):
        return "The champion cannot forecast the horizon and levels that are now asked for."
    return None


def _compare(panel: Panel, champion: Forecaster | None, settings: Settings, backtest: Backtest | None) -> list[_Check]:
    unseen = 0 if champion is None else (panel.cutoff - champion.trained_through).days
    in_person = unseen >= _FEWEST_DAYS
    days = min(settings.promotion.days, unseen if in_person else (panel.last_day + 1) // 3)
    untested = [_Check(False, "There are no days of sales on which to test the model.", {})]
    if not days:
        return untested
    cutoffs = range(panel.last_day - days, panel.last_day, min(_STRIDE, settings.horizon))
    fold = Fold(tuple(map(panel.date_of, cutoffs)), panel.cutoff)
    theirs = None
    if champion is not None and (in_person or _recipe(champion.settings) != _recipe(settings)):
        result = replay(panel, champion, fold) if in_person else run_fold(panel, champion.settings, fold)
        theirs = combine(panel, champion.settings, [result]).rows
    if backtest is None or theirs is not None:
        backtest = combine(panel, settings, [run_fold(panel, settings, fold)])
    ours = backtest.rows
    scores = score_days(ours, settings.levels)
    if scores.empty:
        return untested
    checks = [
        _loss_check("baseline", ours, baseline_for(panel, settings, ours), settings),
        _coverage_check(scores, settings),
    ]
    if theirs is not None:
        return [_loss_check("champion", ours, theirs, settings), *checks]
    if champion is not None:
        return [_Check(True, "It has the champion's settings, and sales at least as recent.", {}), *checks]
    return checks


def _recipe(settings: Settings) -> dict[str, object]:
    return settings.model_dump(include=MODEL_SETTINGS - {"name"})


def _loss_check(rival: str, ours: pd.DataFrame, theirs: pd.DataFrame, settings: Settings) -> _Check:
    """Both are scored on the candidate's rows and outcomes."""
    keys, outcome = [*id_columns(ours), "cutoff", "date"], ["demand", "closed"]
    theirs = ours[keys + outcome].merge(theirs.drop(columns=outcome, errors="ignore"), on=keys)
    own, other = (score_days(rows, settings.levels) for rows in (ours, theirs))
    total = max(other["loss"].sum(), 1e-9)
    excess = (own["loss"].sum() - other["loss"].sum()) / total
    noise = _margin(own["loss"] - (1 + excess) * other["loss"]) / total
    allowed = max(settings.promotion.loss_tolerance, min(noise, _MOST_NOISE))
    passed = bool(excess <= allowed)
    reason = f"Over {len(own)} unseen days its loss is {abs(excess):.1%} {'above' if excess > 0 else 'below'}"
    reason += f" the {rival}'s"
    if excess > 0:
        reason += f", {'within' if passed else 'more than'} the {allowed:.1%} allowed"
    losses = {"candidate_loss": own["loss"].sum(), f"{rival}_loss": other["loss"].sum()}
    return _Check(passed, f"{reason}.", {name: float(loss / own["rows"].sum()) for name, loss in losses.items()})


def _coverage_check(scores: pd.DataFrame, settings: Settings) -> _Check:
    rows, found = scores["rows"].sum(), []
    for level in settings.levels:
        inside = scores[f"inside_{level}"]
        coverage = float(inside.sum() / rows)
        noise = max(_margin(inside - coverage * scores["rows"]) / rows, 2 * chance_error(level, scores["series"].sum()))
        allowed = settings.promotion.coverage_tolerance + noise
        found.append((abs(coverage - level / 100) - allowed, level, coverage, allowed))
    beyond, level, coverage, allowed = max(found)
    reason = f"Its {level}% interval covers {coverage:.0%}, {'within' if beyond <= 0 else 'off by more than'}"
    figures = {"days": float(len(scores))} | {f"coverage_{level}": coverage for _, level, coverage, _ in found}
    return _Check(bool(beyond <= 0), f"{reason} the {100 * allowed:.0f} points allowed.", figures)


def _margin(residuals: pd.Series) -> float:
    """How far chance alone may move the sum of these daily values."""
    days = len(residuals)
    return float(stdtrit(days - 1, _CONFIDENCE) * residuals.std() * np.sqrt(days)) if days > 1 else 0.0

"""Verdicts on a candidate's loss and coverage that allow for the noise of a few weeks."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pipeline.data.tables import id_columns
from pipeline.evaluation.daily import coverage_standard_error, score_days
from pipeline.settings import Settings

_CONFIDENCE = 0.95
_MOST_NOISE = 0.1  # however noisy the days, no more than this share of extra loss is put down to chance


@dataclass(frozen=True)
class Check:
    """`reason` is a whole sentence, or empty if there is nothing to say."""

    passed: bool
    reason: str = ""
    figures: dict[str, float] = field(default_factory=dict)


def paired_days(ours: pd.DataFrame, theirs: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns `score_days` of two back-tests, both on our rows and outcomes, without series that are no longer sold."""
    ours = ours[ours.groupby(id_columns(ours) or ["closed"])[["demand", "median"]].transform("any").any(axis=1)]
    keys, outcome = [*id_columns(ours), "cutoff", "date"], ["demand", "closed"]
    theirs = ours[keys + outcome].merge(theirs.drop(columns=outcome, errors="ignore"), on=keys)
    return score_days(ours, settings.levels), score_days(theirs, settings.levels)


def check_loss(own: pd.DataFrame, other: pd.DataFrame, reference: str, tolerance: float, kind: str = "unseen") -> Check:
    """Compares our loss with that of the `reference`.

    `own` and `other` are `paired_days`, and `kind` describes them.
    """
    total = max(other["loss"].sum(), 1e-9)
    excess = (own["loss"].sum() - other["loss"].sum()) / total
    noise = _margin(own["loss"] - (1 + excess) * other["loss"]) / total
    allowed = max(tolerance, min(noise, _MOST_NOISE))
    passed = bool(excess <= allowed)
    reason = f"Over {len(own)} {kind} days its loss is {abs(excess):.1%} {'above' if excess > 0 else 'below'}"
    reason += f" the {reference}'s"
    if excess > 0:
        reason += f", {'within' if passed else 'more than'} the {allowed:.1%} allowed"
    prefix, rows = "" if kind == "unseen" else f"{kind}_", own["rows"].sum()
    losses = {f"{prefix}candidate_loss": own["loss"].sum(), f"{prefix}{reference}_loss": other["loss"].sum()}
    return Check(passed, f"{reason}.", {name: float(loss / rows) for name, loss in losses.items()})


def check_coverage(own: pd.DataFrame, champion: pd.DataFrame | None, settings: Settings) -> Check:
    """Checks the coverage of every level.

    After a sudden change every model misses, so the `champion`'s own gap on the same days is allowed too. With no
    champion, only too little coverage counts. A young shop's first intervals are cautious, and the loss already shows
    what that costs.
    """
    rows, found = own["rows"].sum(), []
    for level in settings.levels:
        inside, stated = own[f"inside_{level}"], level / 100
        coverage = float(inside.sum() / rows)
        noise = max(
            _margin(inside - coverage * own["rows"]) / rows, 2 * coverage_standard_error(level, own["series"].sum())
        )
        shared = 0 if champion is None else abs(champion[f"inside_{level}"].sum() / rows - stated)
        allowed = settings.promotion.coverage_tolerance + max(noise, shared)
        gap = stated - coverage if champion is None else abs(coverage - stated)
        found.append((gap - allowed, level, coverage, allowed))
    beyond, level, coverage, allowed = max(found)
    reason = f"Its {level}% interval covers {coverage:.0%}"
    if champion is not None or coverage < level / 100:
        reason += f", {'within' if beyond <= 0 else 'off by more than'} the {100 * allowed:.0f} points allowed"
    figures = {"days": float(len(own))} | {f"coverage_{level}": coverage for _, level, coverage, _ in found}
    return Check(bool(beyond <= 0), f"{reason}.", figures)


def _margin(residuals: pd.Series) -> float:
    """Returns the one-sided margin of error of the sum of these daily values."""
    days = len(residuals)
    return float(stdtrit(days - 1, _CONFIDENCE) * residuals.std() * np.sqrt(days)) if days > 1 else 0.0

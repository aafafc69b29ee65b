"""From the network's outputs to a draft for every series, awkward ones included."""

import numpy as np

from pipeline.features.inputs import InputBuilder
from pipeline.features.notices import name_series
from pipeline.features.rows import Rows
from pipeline.model.calibration import OUTCOME_DAYS
from pipeline.model.closures import SURELY_OPEN, estimate_opening, is_closed
from pipeline.model.closures.bounds import like_trading_days, widened_after_break, with_chance_of_closure
from pipeline.model.closures.notices import closure_warnings
from pipeline.model.dormancy import dormant_forecasts
from pipeline.model.draft import Draft
from pipeline.model.newcomers import borrowed_quantiles, widened
from pipeline.model.novelty import novelties
from pipeline.model.stacks import Stacks
from pipeline.quantiles import alphas_of

_YOUNG_DAYS = 7


def is_counted(sales: np.ndarray) -> np.ndarray:
    recent = sales[:, -364:]
    return ~(np.abs(recent - np.rint(recent)) > 0).any(axis=1) & ~np.isnan(recent).all(axis=1)


def make_draft(
    builder: InputBuilder,
    stacks: Stacks,
    levels: tuple[int, ...],
    horizon: int,
    familiar: set[tuple[str, str]],
) -> Draft:
    panel, history, alphas = builder.panel, builder.history, alphas_of(levels)
    series, step = np.divmod(np.arange(len(panel.series) * horizon), horizon)
    rows = Rows(series, np.full(len(series), panel.last_day), step + 1)
    quantiles = stacks.quantiles(builder, rows).reshape(len(panel.series), horizon, -1)

    days_seen, counted = history.days_seen[:, -1], is_counted(panel.sales)
    if not stacks.prior:  # which has seen enough first weeks to know how little they say
        young = np.flatnonzero((days_seen > 0) & (days_seen < _YOUNG_DAYS))
        quantiles[young] = widened(quantiles[young], 0.2 / days_seen[young], alphas)
    quantiles = widened_after_break(panel, history, quantiles, alphas)
    ruled = np.zeros(quantiles.shape[:2], bool)
    dormant, dormant_quantiles = dormant_forecasts(history, horizon, alphas)
    quantiles[dormant], ruled[dormant] = dormant_quantiles, True

    opening = estimate_opening(panel, horizon)
    chance, unusual = opening.chance[panel.store_of], opening.against_habit[panel.store_of]
    if unusual.any():
        quantiles[unusual], ruled[unusual] = like_trading_days(panel, history, unusual, alphas), True
    warnings = [warning for block in builder.blocks for warning in block.lacking(~is_closed(chance))]
    applied = opening.chance_to_apply[panel.store_of]
    if stacks.prior:  # which has learnt feasts only from the stores that opened on them
        feast = builder.past.feast[panel.store_of, panel.last_day + 1 :][:, :horizon]
        applied = np.where(feast | builder.open_days_only, chance, applied)
        variance, unseen = novelties(builder, ~is_closed(chance))
        quantiles = _whole_if_steady(widened(quantiles, variance, alphas) if variance.any() else quantiles, counted)
        warnings += unseen
    newcomers = np.flatnonzero(days_seen == 0)
    if len(newcomers):
        level, names = history.levels[28][:, -1], name_series(panel, newcomers)
        donors = np.flatnonzero((level > 0) & ~ruled.all(axis=1) & (opening.away_now < 0.5)[panel.store_of])
        ruled[newcomers] = True
        if len(donors):
            described = builder.past.described
            quantiles[newcomers] = borrowed_quantiles(panel, described, newcomers, donors, level, quantiles, alphas)
            warnings.append(f"No sales yet for {names}: forecast from similar series, with wide intervals.")
        else:
            quantiles[newcomers] = 0
            warnings.append(f"No sales yet for {names}, and no other series is selling: the forecast is zero.")
    quantiles = with_chance_of_closure(quantiles, applied, alphas)
    if not np.isfinite(quantiles).all():
        raise ArithmeticError("The network gave a forecast that is not a number. Train with a lower learning rate.")
    recent = slice(-OUTCOME_DAYS, None)
    return Draft(
        cutoff=panel.cutoff,
        keys=panel.keys,
        ids=panel.ids,
        levels=levels,
        quantiles=quantiles,
        days_to_event=panel.special.days_to_event[panel.store_of, panel.last_day + 1 : panel.last_day + 1 + horizon],
        chance_open=chance,
        ruled=ruled | (applied < SURELY_OPEN),
        unfamiliar=np.array([series not in familiar for series in panel.ids]),
        counted=counted,
        outcomes=np.where(history.shut[:, recent], np.nan, builder.demand[:, recent]),
        warnings=[*warnings, *closure_warnings(panel, opening)],
        pretrained=stacks.prior is not None,
    )


def _whole_if_steady(quantiles: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Bounds that all lie within one unit, as for a standing order, could miss the whole number that is sold."""
    steady = counted[:, None] & (np.ptp(quantiles, axis=-1) < 1)
    return np.where(steady[..., None], np.rint(quantiles), quantiles)

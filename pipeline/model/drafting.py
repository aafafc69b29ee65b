"""From the network's outputs to a draft for every series, awkward ones included."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.pooling import Exchange, Pool
from pipeline.data.series_index import lots_of
from pipeline.features.encoding import Encoding
from pipeline.features.inputs import InputBuilder
from pipeline.features.notices import Notice, SomeSeries, in_words
from pipeline.features.rows import Rows
from pipeline.model.calibration import OUTCOME_DAYS
from pipeline.model.closures import SURELY_OPEN, Opening, estimate_opening, is_closed
from pipeline.model.closures.bounds import like_trading_days, widened_after_break, with_chance_of_closure
from pipeline.model.closures.notices import closure_warnings
from pipeline.model.dormancy import dormant_forecasts
from pipeline.model.draft import Draft, Drafts
from pipeline.model.newcomers import Donors, borrowed_quantiles, widened
from pipeline.model.novelty import novelties
from pipeline.model.stacks import Stacks
from pipeline.model.threads import one_blas_thread
from pipeline.quantiles import alphas_of
from pipeline.scratch import Keep, Kept, discard
from pipeline.settings.model import Features

_YOUNG_DAYS = 7
_MOST_COMPARED = 5000  # series whose forecasts a newcomer may borrow from


def is_counted(sales: np.ndarray) -> np.ndarray:
    recent = sales[:, -364:]
    return ~(np.abs(recent - np.rint(recent)) > 0).any(axis=1) & ~np.isnan(recent).all(axis=1)


@dataclass(frozen=True)
class Drafter:
    """All of a model that a worker needs in order to draft a part."""

    encoding: Encoding
    features: Features
    stacks: Stacks
    levels: tuple[int, ...]
    horizon: int


@dataclass(frozen=True)
class _Drafted:
    """A part's draft, in which the newcomers are still blank, and its summary. Arrays are by series."""

    draft: Kept[Draft]
    outcomes: np.ndarray
    newcomer: np.ndarray
    donor_level: np.ndarray  # 0 for a series that has nothing to lend
    shapes: np.ndarray  # for only the donors that are compared
    chance_applied: np.ndarray  # for only the newcomers
    notices: list[Notice]


def build_inputs(
    encoding: Encoding, features: Features, panel: Panel, exchange: Exchange, first_cutoff: int = 0
) -> InputBuilder:
    with one_blas_thread():
        return InputBuilder(panel, encoding, features, exchange, first_cutoff)


def _inputs_at_cutoff(drafter: Drafter, panel: Panel, exchange: Exchange) -> InputBuilder:
    return build_inputs(drafter.encoding, drafter.features, panel, exchange, panel.last_day)


def make_drafts(drafter: Drafter, panel: AnyPanel, familiar: set[tuple[str, str]], pool: Pool | None = None) -> Drafts:
    """The `pool` of earlier drafts serves again for a selection of their whole stores, or whole products."""
    opening = estimate_opening(panel, drafter.horizon)
    pool = pool or panel.pooled("Pooling the series", partial(_inputs_at_cutoff, drafter))
    compared = np.ones(len(panel.series), bool)
    if len(compared) > _MOST_COMPARED:
        compared = lots_of(panel.series).argsort().argsort() < _MOST_COMPARED
    parts = panel.map(
        "Forecasting",
        partial(_draft_part, drafter, pool, panel.keep),
        {number: opening[stores] for number, stores in panel.stores_of_parts.items()},
        panel.scatter(np.array([series not in familiar for series in panel.ids])),
        panel.scatter(compared),
    )
    drafts, newcomers = _with_newcomers(panel, parts, compared, alphas_of(drafter.levels))
    notices = in_words(notice for part in parts.values() for notice in part.notices)
    return Drafts(
        cutoff=panel.cutoff,
        ids=panel.ids,
        levels=drafter.levels,
        horizon=drafter.horizon,
        parts=drafts,
        positions=panel.positions,
        outcomes=panel.gather({number: part.outcomes for number, part in parts.items()}),
        warnings=[*notices, *newcomers, *closure_warnings(panel, opening)],
        all_closed=bool(is_closed(opening.chance).all()),
        pretrained=drafter.stacks.prior is not None,
        pool=pool,
        keep=panel.keep,
    )


def _draft_part(
    drafter: Drafter,
    pool: Pool,
    keep: Keep,
    panel: Panel,
    opening: Opening,
    unfamiliar: np.ndarray,
    compared: np.ndarray,
) -> _Drafted:
    builder = _inputs_at_cutoff(drafter, panel, Exchange(panel, pool))
    history, alphas, stacks, horizon = builder.history, alphas_of(drafter.levels), drafter.stacks, drafter.horizon
    series, step = np.divmod(np.arange(len(panel.series) * horizon), horizon)
    rows = Rows(series, np.full(len(series), panel.last_day), step + 1)
    with one_blas_thread():
        quantiles = stacks.quantiles(builder, rows).reshape(len(panel.series), horizon, -1)

    days_seen, counted = history.days_seen[:, -1], is_counted(panel.sales)
    if not stacks.prior:  # which has seen enough first weeks to know how little they say
        young = np.flatnonzero((days_seen > 0) & (days_seen < _YOUNG_DAYS))
        quantiles[young] = widened(quantiles[young], 0.2 / days_seen[young], alphas)
    quantiles = widened_after_break(panel, history, quantiles, alphas)
    ruled = np.zeros(quantiles.shape[:2], bool)
    dormant, dormant_quantiles = dormant_forecasts(history, horizon, alphas)
    quantiles[dormant], ruled[dormant] = dormant_quantiles, True

    chance, unusual = opening.chance[panel.store_of], opening.against_habit[panel.store_of]
    if unusual.any():
        quantiles[unusual], ruled[unusual] = like_trading_days(panel, history, unusual, alphas), True
    notices = [notice for block in builder.blocks for notice in block.lacking(~is_closed(chance))]
    applied = opening.chance_to_apply[panel.store_of]
    if stacks.prior:  # which has learnt feasts only from the stores that opened on them
        feast = builder.past.feast[panel.store_of, panel.last_day + 1 :][:, :horizon]
        applied = np.where(feast | builder.open_days_only, chance, applied)
        variance, unseen = novelties(builder, ~is_closed(chance))
        quantiles = _whole_if_steady(widened(quantiles, variance, alphas) if variance.any() else quantiles, counted)
        notices += unseen
    newcomer, level = days_seen == 0, history.levels[28][:, -1]
    donor = (level > 0) & ~ruled.all(axis=1) & (opening.away_now < 0.5)[panel.store_of]
    shapes = quantiles[donor & compared] / level[donor & compared, None, None]
    quantiles[newcomer], ruled[newcomer] = 0, True
    draft = Draft(
        cutoff=panel.cutoff,
        keys=panel.keys,
        ids=panel.ids,
        levels=drafter.levels,
        quantiles=_finite(with_chance_of_closure(quantiles, applied, alphas)),
        days_to_event=panel.special.days_to_event[panel.store_of, panel.last_day + 1 : panel.last_day + 1 + horizon],
        chance_open=chance,
        ruled=ruled | (applied < SURELY_OPEN),
        unfamiliar=unfamiliar,
        counted=counted,
    )
    recent = slice(-OUTCOME_DAYS, None)
    outcomes = np.where(history.shut[:, recent], np.nan, builder.demand[:, recent]).astype(np.float32)
    return _Drafted(keep(draft), outcomes, newcomer, level * donor, shapes, applied[newcomer], notices)


def _with_newcomers(
    panel: AnyPanel, parts: dict[int, _Drafted], compared: np.ndarray, alphas: np.ndarray
) -> tuple[dict[int, Kept[Draft]], list[str]]:
    """Series without sales borrow from those of any part."""
    drafts = {number: part.draft for number, part in parts.items()}
    if not any(part.newcomer.any() for part in parts.values()):
        return drafts, []

    def joined(pick: Callable[[_Drafted], np.ndarray]) -> np.ndarray:
        return np.concatenate([pick(part) for part in parts.values()])

    series, level = np.concatenate([panel.positions[number] for number in parts]), joined(lambda part: part.donor_level)
    newcomers, lending = series[joined(lambda part: part.newcomer)], level > 0
    donors = Donors(
        series[lending], level[lending], series[lending & compared[series]], joined(lambda part: part.shapes)
    )
    names = SomeSeries.of(panel, np.sort(newcomers))
    if not len(donors.compared):
        return drafts, [f"No sales yet for {names}, and no other series is selling: the forecast is zero."]
    with one_blas_thread():
        borrowed = borrowed_quantiles(panel, newcomers, donors, alphas)
    borrowed = _finite(with_chance_of_closure(borrowed, joined(lambda part: part.chance_applied), alphas))
    ends = np.cumsum([part.newcomer.sum() for part in parts.values()])
    for (number, part), own in zip(parts.items(), np.split(borrowed, ends[:-1]), strict=True):
        if len(own):
            draft = part.draft.load()
            quantiles = draft.quantiles.copy()
            quantiles[part.newcomer] = own
            drafts[number] = panel.keep(replace(draft, quantiles=quantiles))
            discard(part.draft)
    return drafts, [
        f"No sales yet for {names}: forecast from similar series, with wide intervals, as if on sale from tomorrow. "
        "For a store that opens later, enter the days until then in the calendar as closed."
    ]


def _finite(quantiles: np.ndarray) -> np.ndarray:
    if not np.isfinite(quantiles).all():
        raise ArithmeticError("The network gave a forecast that is not a number. Train with a lower learning rate.")
    return quantiles


def _whole_if_steady(quantiles: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Bounds that all lie within one unit, as for a standing order, could miss the whole number that is sold."""
    steady = counted[:, None] & (np.ptp(quantiles, axis=-1) < 1)
    return np.where(steady[..., None], np.rint(quantiles), quantiles)

"""From the network's outputs to a raw forecast for every series, with the rules that override the network."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.pooling import Exchange, Pool
from pipeline.data.series_index import hash_ids
from pipeline.features.encoding import Encoding
from pipeline.features.inputs import InputBuilder
from pipeline.features.notices import Notice, SomeSeries, in_words
from pipeline.features.rows import Rows
from pipeline.model.calibration import OUTCOME_DAYS
from pipeline.model.closures import SURELY_OPEN, Opening, estimate_opening, is_closed
from pipeline.model.closures.bounds import like_trading_days, widened_after_break, with_chance_of_closure
from pipeline.model.closures.notices import closure_warnings
from pipeline.model.cold_start import Donors, borrowed_quantiles, widened
from pipeline.model.dormancy import dormant_forecasts
from pipeline.model.novelty import novelties
from pipeline.model.raw_forecast import RawForecast, RawPart
from pipeline.model.stacks import Stacks
from pipeline.model.threads import one_blas_thread
from pipeline.quantiles import alphas_of
from pipeline.scratch import Keep, Kept, discard
from pipeline.settings.model import Features

_YOUNG_DAYS = 7
_MOST_COMPARED = 5000  # the most series that a cold-start series is compared with


def in_whole_units(sales: np.ndarray) -> np.ndarray:
    """[series]: whether all the recorded sales of the last year are whole numbers."""
    recent = sales[:, -364:]
    return ~(np.abs(recent - np.rint(recent)) > 0).any(axis=1) & ~np.isnan(recent).all(axis=1)


@dataclass(frozen=True)
class Predictor:
    """Everything that a worker needs from a model in order to predict one part."""

    encoding: Encoding
    features: Features
    stacks: Stacks
    levels: tuple[int, ...]
    horizon: int


@dataclass(frozen=True)
class _PartResult:
    """A part's raw forecast, and what is needed to fill in its cold-start series. Arrays are by series."""

    raw: Kept[RawPart]
    outcomes: np.ndarray
    cold_start: np.ndarray
    donor_level: np.ndarray  # 0 for a series that cannot be a donor
    shapes: np.ndarray  # only for the donors that are compared
    chance_applied: np.ndarray  # only for the cold-start series
    notices: list[Notice]


def build_inputs(
    encoding: Encoding, features: Features, panel: Panel, exchange: Exchange, first_cutoff: int = 0
) -> InputBuilder:
    with one_blas_thread():
        return InputBuilder(panel, encoding, features, exchange, first_cutoff)


def _inputs_at_cutoff(predictor: Predictor, panel: Panel, exchange: Exchange) -> InputBuilder:
    return build_inputs(predictor.encoding, predictor.features, panel, exchange, panel.last_day)


def make_raw_forecast(
    predictor: Predictor, panel: AnyPanel, familiar: set[tuple[str, str]], pool: Pool | None = None
) -> RawForecast:
    """The `pool` of an earlier forecast can be reused if `panel` is a selection of its whole stores or products."""
    opening = estimate_opening(panel, predictor.horizon)
    pool = pool or panel.pooled("Pooling the series", partial(_inputs_at_cutoff, predictor))
    compared = np.ones(len(panel.series), bool)
    if len(compared) > _MOST_COMPARED:
        compared = hash_ids(panel.series).argsort().argsort() < _MOST_COMPARED
    parts = panel.map(
        "Forecasting",
        partial(_predict_part, predictor, pool, panel.keep),
        {number: opening[stores] for number, stores in panel.stores_of_parts.items()},
        panel.scatter(np.array([series not in familiar for series in panel.ids])),
        panel.scatter(compared),
    )
    raw_parts, cold_warnings = _with_cold_starts(panel, parts, compared, alphas_of(predictor.levels))
    notices = in_words(notice for part in parts.values() for notice in part.notices)
    return RawForecast(
        cutoff=panel.cutoff,
        ids=panel.ids,
        levels=predictor.levels,
        horizon=predictor.horizon,
        parts=raw_parts,
        positions=panel.positions,
        outcomes=panel.gather({number: part.outcomes for number, part in parts.items()}),
        warnings=[*notices, *cold_warnings, *closure_warnings(panel, opening)],
        all_closed=bool(is_closed(opening.chance).all()),
        pretrained=predictor.stacks.prior is not None,
        pool=pool,
        keep=panel.keep,
    )


def _predict_part(
    predictor: Predictor,
    pool: Pool,
    keep: Keep,
    panel: Panel,
    opening: Opening,
    unfamiliar: np.ndarray,
    compared: np.ndarray,
) -> _PartResult:
    builder = _inputs_at_cutoff(predictor, panel, Exchange(panel, pool))
    history, alphas, stacks, horizon = builder.history, alphas_of(predictor.levels), predictor.stacks, predictor.horizon
    series, step = np.divmod(np.arange(len(panel.series) * horizon), horizon)
    rows = Rows(series, np.full(len(series), panel.last_day), step + 1)
    with one_blas_thread():
        quantiles = stacks.quantiles(builder, rows).reshape(len(panel.series), horizon, -1)

    days_seen, whole_units = history.days_seen[:, -1], in_whole_units(panel.sales)
    if not stacks.prior:  # the pretrained stack already widens for a series' first days
        young = np.flatnonzero((days_seen > 0) & (days_seen < _YOUNG_DAYS))
        quantiles[young] = widened(quantiles[young], 0.2 / days_seen[young], alphas)
    quantiles = widened_after_break(panel, history, quantiles, alphas)
    overridden = np.zeros(quantiles.shape[:2], bool)
    dormant, dormant_quantiles = dormant_forecasts(history, horizon, alphas)
    quantiles[dormant], overridden[dormant] = dormant_quantiles, True

    chance, unusual = opening.chance[panel.store_of], opening.against_habit[panel.store_of]
    if unusual.any():
        quantiles[unusual], overridden[unusual] = like_trading_days(panel, history, unusual, alphas), True
    notices = [notice for block in builder.blocks for notice in block.missing_inputs(~is_closed(chance))]
    applied = opening.chance_to_apply[panel.store_of]
    if stacks.prior:  # it has learnt feasts only from the stores that opened on them
        feast = builder.past.feast[panel.store_of, panel.last_day + 1 :][:, :horizon]
        applied = np.where(feast | builder.open_days_only, chance, applied)
        variance, unseen = novelties(builder, ~is_closed(chance))
        quantiles = _whole_if_steady(widened(quantiles, variance, alphas) if variance.any() else quantiles, whole_units)
        notices += unseen
    cold_start, level = days_seen == 0, history.levels[28][:, -1]
    donor = (level > 0) & ~overridden.all(axis=1) & (opening.away_now < 0.5)[panel.store_of]
    shapes = quantiles[donor & compared] / level[donor & compared, None, None]
    quantiles[cold_start], overridden[cold_start] = 0, True
    raw = RawPart(
        cutoff=panel.cutoff,
        keys=panel.keys,
        ids=panel.ids,
        levels=predictor.levels,
        quantiles=_finite(with_chance_of_closure(quantiles, applied, alphas)),
        days_to_event=panel.special.days_to_event[panel.store_of, panel.last_day + 1 : panel.last_day + 1 + horizon],
        chance_open=chance,
        overridden=overridden | (applied < SURELY_OPEN),
        unfamiliar=unfamiliar,
        whole_units=whole_units,
    )
    recent = slice(-OUTCOME_DAYS, None)
    outcomes = np.where(history.shut[:, recent], np.nan, builder.demand[:, recent]).astype(np.float32)
    return _PartResult(keep(raw), outcomes, cold_start, level * donor, shapes, applied[cold_start], notices)


def _with_cold_starts(
    panel: AnyPanel, parts: dict[int, _PartResult], compared: np.ndarray, alphas: np.ndarray
) -> tuple[dict[int, Kept[RawPart]], list[str]]:
    """Fills in the series that have no sales yet, from donors in any part. Returns the parts and the warnings."""
    raw_parts = {number: part.raw for number, part in parts.items()}
    if not any(part.cold_start.any() for part in parts.values()):
        return raw_parts, []

    def joined(pick: Callable[[_PartResult], np.ndarray]) -> np.ndarray:
        return np.concatenate([pick(part) for part in parts.values()])

    series, level = np.concatenate([panel.positions[number] for number in parts]), joined(lambda part: part.donor_level)
    cold_series, lending = series[joined(lambda part: part.cold_start)], level > 0
    donors = Donors(
        series[lending], level[lending], series[lending & compared[series]], joined(lambda part: part.shapes)
    )
    names = SomeSeries.of(panel, np.sort(cold_series))
    if not len(donors.compared):
        return raw_parts, [f"No sales yet for {names}, and no other series is selling: the forecast is zero."]
    with one_blas_thread():
        borrowed = borrowed_quantiles(panel, cold_series, donors, alphas)
    borrowed = _finite(with_chance_of_closure(borrowed, joined(lambda part: part.chance_applied), alphas))
    ends = np.cumsum([part.cold_start.sum() for part in parts.values()])
    for (number, part), own in zip(parts.items(), np.split(borrowed, ends[:-1]), strict=True):
        if len(own):
            raw = part.raw.load()
            quantiles = raw.quantiles.copy()
            quantiles[part.cold_start] = own
            raw_parts[number] = panel.keep(replace(raw, quantiles=quantiles))
            discard(part.raw)
    return raw_parts, [
        f"No sales yet for {names}: forecast from similar series, with wide intervals, as if on sale from tomorrow. "
        "For a store that opens later, enter the days until then in the calendar as closed."
    ]


def _finite(quantiles: np.ndarray) -> np.ndarray:
    if not np.isfinite(quantiles).all():
        raise ArithmeticError("The network gave a forecast that is not a number. Train with a lower learning rate.")
    return quantiles


def _whole_if_steady(quantiles: np.ndarray, whole_units: np.ndarray) -> np.ndarray:
    """Rounds the bounds of a nearly constant count, such as a standing order, or they could all miss what is sold."""
    steady = whole_units[:, None] & (np.ptp(quantiles, axis=-1) < 1)
    return np.where(steady[..., None], np.rint(quantiles), quantiles)

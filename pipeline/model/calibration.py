"""Online calibration: quantile tracking with delayed feedback, after MultiQT (arXiv 2512.23671).

Each quantile has one offset for all rows, and one for each group that a row belongs to. Offsets are in units of the
forecast's own spread. An offset rises when outcomes exceed the issued bound too often, and falls otherwise. The bounds
are put in order before they are issued, and the feedback is taken on the ordered bounds. That keeps the coverage
guarantee, which would be lost by sorting the output of independent trackers.

Recent forecasts stay in a ledger, and their feedback is computed afresh in each run. So a repeated run changes nothing,
and corrected sales are taken into account.

A forecast beyond two weeks uses the offsets of all its groups, but updates only those of its own band of horizons. Its
outcome comes so late that the faster offsets would overshoot and oscillate.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipeline.errors import InputError
from pipeline.model.ledger import FIRST_SERIES, SPECIAL, Ledger, day_number, due_for_ledger
from pipeline.model.raw_forecast import RawForecast, RawPart
from pipeline.model.shifts import in_shift
from pipeline.parallel import each
from pipeline.quantiles import alphas_of, edges_of
from pipeline.scratch import Keep, Kept
from pipeline.settings import MAX_HORIZON

REVISABLE_DAYS = 14
SKIPPED_DAYS = 56  # after a gap between runs, outcomes are read this many days back, or as far as a longer horizon
OUTCOME_DAYS = max(SKIPPED_DAYS, MAX_HORIZON)  # how many days of outcomes a raw forecast carries
SMALL_COUNT = 5  # below this, whole units matter: a lower bound of 0.1 would exclude every day without a sale

_ROWS_AT_ONCE = 250_000  # of the ledger, to bound the memory
# Only this share of the offsets from the held-out days is kept. The network goes on to train on those days, which
# removes part of the miscoverage that they showed.
_WARM_SHARE = 0.5
# Events are few, so the network fits past events better than it will forecast the next one.
_SPECIAL_WIDENING = 0.15
# A pretrained network widens by itself after a shift. If the shift's misses counted in full as well, intervals would
# stay too wide for weeks.
_SHIFT_WEIGHT = 0.25
_PRETRAINED_RATE = 1.3  # level shifts are weighted down, so the other days can take larger steps
# A bound that is held at zero does not respond to its offset, which would otherwise grow for ever.
_LARGEST_OFFSET = 4
# Three numbers for each kind of group: the step size for the interval's width, the step size for its position, and the
# number of rows at which a day's feedback counts half.
_STEP_SIZES = {
    "all": (0.05, 0.01, 4),
    "special": (0.03, 0.0, 8),
    "unfamiliar": (0.04, 0.01, 4),
    "band": (0.008, 0.0, 4),
    "far": (0.012, 0.0, 1),
    "series": (0.008, 0.002, 0),
}


@dataclass(frozen=True)
class Calibration:
    """`offsets` is [group, quantile] and holds the feedback of every forecast that has left the ledger."""

    levels: tuple[int, ...]
    cutoff: pd.Timestamp
    ids: list[tuple[str, str]]
    offsets: np.ndarray
    ledger: Ledger

    def including(self, ids: list[tuple[str, str]]) -> Self:
        """Returns a copy that also has these series. A new series starts from the offsets that all series share."""
        every = list(dict.fromkeys([*self.ids, *ids]))
        return replace(self, ids=every, offsets=np.pad(self.offsets, ((0, len(every) - len(self.ids)), (0, 0))))


def warm_start(
    levels: tuple[int, ...],
    cutoff: pd.Timestamp,
    ids: list[tuple[str, str]],
    held_out: Ledger,
    outcomes: np.ndarray,
    whole_units: np.ndarray,
    rate: float,
    pretrained: bool = False,
) -> Calibration:
    """Returns the first state, from tracking the raw `held_out` forecasts day by day."""
    alphas = alphas_of(levels)
    offsets = np.zeros((FIRST_SERIES + len(ids), len(alphas)))
    prior = np.zeros_like(offsets)
    prior[SPECIAL] = _SPECIAL_WIDENING * ndtri(alphas)
    weight = rate * _weights(held_out, outcomes, alphas, pretrained)
    for day in np.unique(held_out.day):
        today = np.flatnonzero(held_out.day == day)
        rows = held_out[today]
        issued = replace(rows, bounds=_adjusted(rows, prior + offsets, alphas, whole_units[rows.series]))
        offsets += _feedback(issued, outcomes[today], weight[today], alphas, len(offsets))
    return Calibration(levels, cutoff, ids, prior + _WARM_SHARE * offsets, held_out[np.zeros(0, int)])


def calibrate(raw: RawForecast, state: Calibration, rate: float) -> tuple[dict[int, Kept[pd.DataFrame]], Calibration]:
    """Returns the calibrated rows of each part, and the state for the next cutoff."""
    if raw.cutoff < state.cutoff:
        raise InputError(
            f"The calibration has seen sales up to {state.cutoff:%Y-%m-%d}, so it cannot serve the earlier cutoff "
            f"{raw.cutoff:%Y-%m-%d}. Use `bandcast backfill` for past days."
        )
    state = state.including(raw.ids)
    position = {series: index for index, series in enumerate(state.ids)}
    own = np.array([position[series] for series in raw.ids], np.int32)
    final_offsets, offsets, ledger = _with_outcomes(raw, own, state.offsets, state.ledger, rate)
    near, far = due_for_ledger(raw, own, ledger)
    items = []
    for number, series in raw.positions.items():
        groups = np.r_[np.arange(FIRST_SERIES), FIRST_SERIES + own[series]]
        items.append((raw.parts[number], offsets[groups], own[series], near[series], far[series]))
    rows, issued = zip(*each("Calibrating", partial(_calibrate_part, raw.keep), items), strict=True)
    state = Calibration(raw.levels, raw.cutoff, state.ids, final_offsets, Ledger.joined([ledger, *issued]))
    return dict(zip(raw.positions, rows, strict=True)), state


def _with_outcomes(
    raw: RawForecast, own: np.ndarray, final_offsets: np.ndarray, ledger: Ledger, rate: float
) -> tuple[np.ndarray, np.ndarray, Ledger]:
    """Applies the feedback of the outcomes that have arrived.

    Returns the offsets with only the feedback that is final, the offsets with the revisable feedback too, and the
    ledger of the forecasts whose feedback is still to come or may be revised.
    """
    alphas, today = alphas_of(raw.levels), day_number(raw.cutoff)
    earlier = ledger.day - ledger.horizon < today
    days = int(ledger.horizon[earlier].max(initial=SKIPPED_DAYS))
    recent = raw.outcomes[:, -days:]
    known = np.full((len(final_offsets) - FIRST_SERIES, days + 2), np.nan, np.float32)  # with a blank day at each end
    known[own, -1 - recent.shape[1] : -1] = recent
    outcomes = known[ledger.series, (ledger.day - today + days).clip(0, days + 1)]
    scored, final = earlier & ~np.isnan(outcomes), ledger.day <= today - REVISABLE_DAYS
    weight, batches = np.zeros(len(outcomes)), int(scored.sum()) // _ROWS_AT_ONCE + 1
    for batch in range(batches):
        rows = np.flatnonzero(scored & (ledger.series % batches == batch))
        weight[rows] = rate * _weights(ledger[rows], outcomes[rows], alphas, raw.pretrained)
    changes = np.zeros((2, *final_offsets.shape))
    for change, chosen in zip(changes, (scored & final, scored & ~final), strict=True):
        for batch in range(batches):
            rows = np.flatnonzero(chosen & (ledger.day % batches == batch))
            change += _feedback(ledger[rows], outcomes[rows], weight[rows], alphas, len(final_offsets))
    final_offsets = (final_offsets + changes[0]).clip(-_LARGEST_OFFSET, _LARGEST_OFFSET)
    return final_offsets, final_offsets + changes[1], ledger[earlier & ~final]


def _calibrate_part(
    keep: Keep, item: tuple[Kept[RawPart], *tuple[np.ndarray, ...]]
) -> tuple[Kept[pd.DataFrame], Ledger]:
    part, (offsets, own, near_due, far_due) = item[0].load(), item[1:]
    series, step = free = np.nonzero(~part.overridden)
    horizon, special = (step + 1).astype(np.int32), np.abs(part.days_to_event[free]) <= 1
    day = day_number(part.cutoff) + horizon
    new = Ledger(day, horizon, series, special, part.unfamiliar[series], part.quantiles[free])
    quantiles = uncalibrated(part)
    quantiles[free] = _adjusted(new, offsets, alphas_of(part.levels), part.whole_units[series])
    issued = replace(new, series=own[series], bounds=quantiles[free].astype(np.float32))
    return keep(part.table(quantiles)), issued[np.where(new.far, far_due[series], near_due[series])]


def uncalibrated(part: RawPart) -> np.ndarray:
    return _rounded(part.quantiles, part.whole_units[:, None])


def _rounded(quantiles: np.ndarray, whole_units: np.ndarray) -> np.ndarray:
    """Rounds small counts to whole units, and other values to the digits that the arithmetic can support."""
    values = np.maximum(quantiles, 0).astype(float)
    step = 10 ** (np.floor(np.log10(np.maximum(values[..., -1:], 1e-9))) - 5)
    rounded = np.round(np.round(values / step) * step, 9)
    return np.where(whole_units[..., None] & (rounded < SMALL_COUNT), np.round(rounded), rounded)


def _adjusted(rows: Ledger, offsets: np.ndarray, alphas: np.ndarray, whole_units: np.ndarray) -> np.ndarray:
    blank = np.vstack([offsets, np.zeros(len(alphas))])
    shift = sum(blank[group] for group in rows.groups().values())
    moved = _isotonic(rows.bounds + shift * _spread(rows, alphas)[:, None])
    # A bound at zero stands for any value below it, so an offset learnt from other rows must not lift it.
    return _rounded(np.where(rows.bounds > 0, moved, 0), whole_units)


def _spread(rows: Ledger, alphas: np.ndarray) -> np.ndarray:
    """[row]: the standard deviation of the normal distribution that fits the bounds best."""
    scores = ndtri(alphas)
    return rows.bounds @ scores / (scores @ scores)


def _isotonic(bounds: np.ndarray) -> np.ndarray:
    """Returns the nearest ascending bounds. This is isotonic regression, by its max-min formula."""
    crossed = np.flatnonzero((np.diff(bounds, axis=1) < 0).any(axis=1))
    sums = np.pad(np.cumsum(bounds[crossed], axis=1), ((0, 0), (1, 0)))
    count = bounds.shape[1]
    fitted = np.full((len(crossed), count), -np.inf)
    for first in range(count if len(crossed) else 0):
        means = (sums[:, first + 1 :] - sums[:, first, None]) / np.arange(1, count - first + 1)
        fitted[:, first:] = np.maximum(fitted[:, first:], np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1])
    ordered = bounds.copy()
    ordered[crossed] = fitted
    return ordered


def share_below(bounds: np.ndarray, outcomes: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """[row, quantile]: 1 where the outcome fell below the bound, and 0 where it fell above.

    An outcome can equal several bounds, as when nothing sells and the lower bounds are zero. It could then lie anywhere
    in the range of quantiles that those bounds cover. So it counts as the probability of being below, which averages α
    if the forecast is right.
    """
    bounds, outcomes = bounds.astype(np.float32), outcomes.astype(np.float32)[:, None]
    edges = edges_of(alphas)
    low, high = edges[(bounds < outcomes).sum(axis=1)], edges[(bounds <= outcomes).sum(axis=1)]
    tied = (alphas - low[:, None]) / np.maximum(high - low, 1e-9)[:, None]
    return np.where(bounds == outcomes, tied, outcomes < bounds)


def _weights(rows: Ledger, outcomes: np.ndarray, alphas: np.ndarray, pretrained: bool) -> np.ndarray:
    """[row]: the weight of each outcome in the update."""
    if not pretrained:
        return np.ones(len(outcomes))
    spread = _spread(rows, alphas)
    distance = (outcomes - rows.bounds[:, len(alphas) // 2]) / np.where(spread > 0, spread, np.nan)
    return _PRETRAINED_RATE * np.where(in_shift(rows.series, rows.day, rows.horizon, distance), _SHIFT_WEIGHT, 1)


def _feedback(rows: Ledger, outcomes: np.ndarray, weight: np.ndarray, alphas: np.ndarray, groups: int) -> np.ndarray:
    """[group, quantile]: the change in the offsets. A day counts once, however many rows forecast it."""
    change = np.zeros((groups, len(alphas)))
    scored = ~np.isnan(outcomes)
    if not scored.any():
        return change
    rows = rows[scored]
    # Dividing by the normal density makes the tails settle as quickly as the middle.
    density = np.maximum(np.exp(-(ndtri(alphas) ** 2) / 2) / np.sqrt(2 * np.pi), 0.1)
    miss = (alphas - share_below(rows.bounds, outcomes[scored], alphas)) / density * weight[scored, None]
    day = rows.day - rows.day.min()
    for kind, group in rows.groups().items():
        widening, moving, half = _STEP_SIZES[kind]
        member = np.flatnonzero((group >= 0) & (rows.far == (kind == "far")))
        cell = day[member] * groups + group[member]
        share = 1 / (np.bincount(cell)[cell] + half)
        cells = group[member, None] * len(alphas) + np.arange(len(alphas))
        summed = np.bincount(cells.ravel(), (share[:, None] * miss[member]).ravel(), change.size).reshape(change.shape)
        mirrored = summed[:, ::-1]
        change += widening * (summed - mirrored) / 2 + moving * (summed + mirrored) / 2
    return change

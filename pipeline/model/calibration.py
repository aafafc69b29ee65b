"""Online calibration: quantile tracking with delayed feedback, after MultiQT (arXiv 2512.23671).

Each quantile has offsets, in units of the forecast's own spread, for all rows and for the groups that a row is in.
An offset rises when outcomes exceed the issued bound too often and falls otherwise. Issued bounds are put in order
and the feedback is taken on those, which keeps the guarantee that sorting independent trackers would lose.

Recent forecasts stay in a ledger, and their feedback is worked out afresh each time. So a repeated run changes
nothing, and corrected sales are taken up.

Forecasts beyond two weeks take the offsets of all their groups, but teach only their own band of horizons. Their
outcomes come so late that the quicker offsets would overshoot and swing.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipeline.errors import InputError
from pipeline.model.draft import Draft, Drafts
from pipeline.model.ledger import FIRST_SERIES, SPECIAL, Ledger, day_number, due_for_ledger
from pipeline.model.shifts import in_shift
from pipeline.parallel import each
from pipeline.quantiles import alphas_of, edges_of
from pipeline.scratch import Keep, Kept
from pipeline.settings import MAX_HORIZON

REVISABLE_DAYS = 14
SKIPPED_DAYS = 56  # after a gap between runs, outcomes are taken up from this many days, or from a longer horizon's
OUTCOME_DAYS = max(SKIPPED_DAYS, MAX_HORIZON)  # how far back a draft reports outcomes
SMALL_COUNT = 5  # below this, whole units matter: a lower bound of 0.1 would exclude every day without a sale

_ROWS_AT_ONCE = 250_000  # of the ledger, to bound the memory
# The network goes on to learn from the held-out days, so part of what they showed is mended already.
_WARM_SHARE = 0.5
# Events are few, so the network fits the past ones better than it will the next.
_SPECIAL_WIDENING = 0.15
# A pretrained network widens by itself after a shift. If the shift's misses counted in full as well, intervals would
# stay too wide for weeks.
_SHIFT_WEIGHT = 0.25
_PRETRAINED_PACE = 1.3  # with shifts set aside, the other days can be followed more closely
# A bound that is held at zero cannot answer its offset, which would otherwise grow for ever.
_LARGEST_OFFSET = 4
# For each kind of group: the share of a day's miscoverage corrected in width and in position, and the number of
# rows at which a day's evidence counts half.
_PACE = {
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
        """With these series too, which start from the offsets that all share."""
        every = list(dict.fromkeys([*self.ids, *ids]))
        return replace(self, ids=every, offsets=np.pad(self.offsets, ((0, len(every) - len(self.ids)), (0, 0))))


def warm_up(
    levels: tuple[int, ...],
    cutoff: pd.Timestamp,
    ids: list[tuple[str, str]],
    held_out: Ledger,
    outcomes: np.ndarray,
    counted: np.ndarray,
    rate: float,
    pretrained: bool = False,
) -> Calibration:
    """Tracks uncalibrated `held_out` forecasts day by day."""
    alphas = alphas_of(levels)
    offsets = np.zeros((FIRST_SERIES + len(ids), len(alphas)))
    prior = np.zeros_like(offsets)
    prior[SPECIAL] = _SPECIAL_WIDENING * ndtri(alphas)
    weight = rate * _weights(held_out, outcomes, alphas, pretrained)
    for day in np.unique(held_out.day):
        today = np.flatnonzero(held_out.day == day)
        rows = held_out[today]
        issued = replace(rows, bounds=_adjusted(rows, prior + offsets, alphas, counted[rows.series]))
        offsets += _feedback(issued, outcomes[today], weight[today], alphas, len(offsets))
    return Calibration(levels, cutoff, ids, prior + _WARM_SHARE * offsets, held_out[np.zeros(0, int)])


def calibrate(drafts: Drafts, state: Calibration, rate: float) -> tuple[dict[int, Kept[pd.DataFrame]], Calibration]:
    """Each part's rows to issue, and the state for the next cutoff."""
    if drafts.cutoff < state.cutoff:
        raise InputError(
            f"The calibration has seen sales up to {state.cutoff:%Y-%m-%d}, so it cannot serve the earlier cutoff "
            f"{drafts.cutoff:%Y-%m-%d}. Use `bandcast backfill` for past days."
        )
    state = state.including(drafts.ids)
    position = {series: index for index, series in enumerate(state.ids)}
    own = np.array([position[series] for series in drafts.ids], np.int32)
    settled, offsets, ledger = _with_outcomes(drafts, own, state.offsets, state.ledger, rate)
    near, far = due_for_ledger(drafts, own, ledger)
    items = []
    for number, series in drafts.positions.items():
        groups = np.r_[np.arange(FIRST_SERIES), FIRST_SERIES + own[series]]
        items.append((drafts.parts[number], offsets[groups], own[series], near[series], far[series]))
    rows, issued = zip(*each("Calibrating", partial(_calibrate_part, drafts.keep), items), strict=True)
    state = Calibration(drafts.levels, drafts.cutoff, state.ids, settled, Ledger.joined([ledger, *issued]))
    return dict(zip(drafts.positions, rows, strict=True)), state


def _with_outcomes(
    drafts: Drafts, own: np.ndarray, settled: np.ndarray, ledger: Ledger, rate: float
) -> tuple[np.ndarray, np.ndarray, Ledger]:
    """The offsets without and with the feedback that may still be revised, and the ledger of that feedback."""
    alphas, today = alphas_of(drafts.levels), day_number(drafts.cutoff)
    earlier = ledger.day - ledger.horizon < today
    days = int(ledger.horizon[earlier].max(initial=SKIPPED_DAYS))
    recent = drafts.outcomes[:, -days:]
    known = np.full((len(settled) - FIRST_SERIES, days + 2), np.nan, np.float32)  # with a blank day at each end
    known[own, -1 - recent.shape[1] : -1] = recent
    outcomes = known[ledger.series, (ledger.day - today + days).clip(0, days + 1)]
    scored, final = earlier & ~np.isnan(outcomes), ledger.day <= today - REVISABLE_DAYS
    weight, batches = np.zeros(len(outcomes)), int(scored.sum()) // _ROWS_AT_ONCE + 1
    for batch in range(batches):
        rows = np.flatnonzero(scored & (ledger.series % batches == batch))
        weight[rows] = rate * _weights(ledger[rows], outcomes[rows], alphas, drafts.pretrained)
    changes = np.zeros((2, *settled.shape))
    for change, chosen in zip(changes, (scored & final, scored & ~final), strict=True):
        for batch in range(batches):
            rows = np.flatnonzero(chosen & (ledger.day % batches == batch))
            change += _feedback(ledger[rows], outcomes[rows], weight[rows], alphas, len(settled))
    settled = (settled + changes[0]).clip(-_LARGEST_OFFSET, _LARGEST_OFFSET)
    return settled, settled + changes[1], ledger[earlier & ~final]


def _calibrate_part(keep: Keep, item: tuple[Kept[Draft], *tuple[np.ndarray, ...]]) -> tuple[Kept[pd.DataFrame], Ledger]:
    draft, (offsets, own, near_due, far_due) = item[0].load(), item[1:]
    series, step = free = np.nonzero(~draft.ruled)
    horizon, special = (step + 1).astype(np.int32), np.abs(draft.days_to_event[free]) <= 1
    day = day_number(draft.cutoff) + horizon
    new = Ledger(day, horizon, series, special, draft.unfamiliar[series], draft.quantiles[free])
    quantiles = uncalibrated(draft)
    quantiles[free] = _adjusted(new, offsets, alphas_of(draft.levels), draft.counted[series])
    issued = replace(new, series=own[series], bounds=quantiles[free].astype(np.float32))
    return keep(draft.table(quantiles)), issued[np.where(new.far, far_due[series], near_due[series])]


def uncalibrated(draft: Draft) -> np.ndarray:
    return _tidy(draft.quantiles, draft.counted[:, None])


def _tidy(quantiles: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Whole units where counts are small, and no more digits elsewhere than the arithmetic can vouch for."""
    values = np.maximum(quantiles, 0).astype(float)
    step = 10 ** (np.floor(np.log10(np.maximum(values[..., -1:], 1e-9))) - 5)
    rounded = np.round(np.round(values / step) * step, 9)
    return np.where(counted[..., None] & (rounded < SMALL_COUNT), np.round(rounded), rounded)


def _adjusted(rows: Ledger, offsets: np.ndarray, alphas: np.ndarray, counted: np.ndarray) -> np.ndarray:
    blank = np.vstack([offsets, np.zeros(len(alphas))])
    shift = sum(blank[group] for group in rows.groups().values())
    moved = _in_order(rows.bounds + shift * _spread(rows, alphas)[:, None])
    # A bound at zero stands for any value below it, so an offset learnt from other rows must not lift it.
    return _tidy(np.where(rows.bounds > 0, moved, 0), counted)


def _spread(rows: Ledger, alphas: np.ndarray) -> np.ndarray:
    """[row]: the standard deviation of the normal distribution that fits the bounds best."""
    scores = ndtri(alphas)
    return rows.bounds @ scores / (scores @ scores)


def _in_order(bounds: np.ndarray) -> np.ndarray:
    """The nearest ascending bounds: isotonic regression, by its max-min formula, on the rows that need it."""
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
    """[row, quantile]: 1 where the outcome fell below the bound and 0 where above.

    An outcome equal to several bounds, like no sales on bounds of zero, could lie anywhere in the range of
    quantiles that they cover. It counts as the chance of being below, which averages α if the forecast is right.
    """
    bounds, outcomes = bounds.astype(np.float32), outcomes.astype(np.float32)[:, None]
    edges = edges_of(alphas)
    low, high = edges[(bounds < outcomes).sum(axis=1)], edges[(bounds <= outcomes).sum(axis=1)]
    tied = (alphas - low[:, None]) / np.maximum(high - low, 1e-9)[:, None]
    return np.where(bounds == outcomes, tied, outcomes < bounds)


def _weights(rows: Ledger, outcomes: np.ndarray, alphas: np.ndarray, pretrained: bool) -> np.ndarray:
    """[row]: how much each outcome teaches."""
    if not pretrained:
        return np.ones(len(outcomes))
    spread = _spread(rows, alphas)
    distance = (outcomes - rows.bounds[:, len(alphas) // 2]) / np.where(spread > 0, spread, np.nan)
    return _PRETRAINED_PACE * np.where(in_shift(rows.series, rows.day, rows.horizon, distance), _SHIFT_WEIGHT, 1)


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
        widening, moving, half = _PACE[kind]
        member = np.flatnonzero((group >= 0) & (rows.far == (kind == "far")))
        cell = day[member] * groups + group[member]
        share = 1 / (np.bincount(cell)[cell] + half)
        cells = group[member, None] * len(alphas) + np.arange(len(alphas))
        summed = np.bincount(cells.ravel(), (share[:, None] * miss[member]).ravel(), change.size).reshape(change.shape)
        mirrored = summed[:, ::-1]
        change += widening * (summed - mirrored) / 2 + moving * (summed + mirrored) / 2
    return change

"""Stretches in which a store's trade breaks from its own past, such as lockdowns."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.features.filters import lagged, rolling

SLUMP = 0.6  # a share of a weak week of the year before
SURGE = 2.0  # a multiple of a strong week
SHORTEST_DAYS = 5
LONG_ABSENCE_DAYS = 14
_FEWEST_WEEKS = 6
_REVIEW_WEEKS = 4


def find_anomalies(panel: Panel, detect: bool = True) -> np.ndarray:
    """[store, day] flags up to the panel's cutoff: those that the calendar declares, and those detected."""
    flags = panel.special.declared_anomaly[:, : panel.last_day + 1].copy()
    if detect:
        total, recorded = panel.store_totals
        stores = len(total)
        ordinary = recorded & (panel.special.event[:stores, : total.shape[1]] == 0)
        unplanned = ~recorded & ~panel.special.closed[:stores, : total.shape[1]]
        absent = _lasting(unplanned & np.logical_or.accumulate(recorded, axis=1), LONG_ABSENCE_DAYS)
        flags[:stores] |= _breaks(total, ordinary) | absent
    return flags


def list_anomalies(panel: AnyPanel, detect: bool = True) -> pd.DataFrame:
    """One row a stretch: `store`, `start` and `end` (inclusive)."""
    found = pd.concat(panel.map("Listing unusual periods", partial(_stretches, detect)).values())
    return found.drop_duplicates().sort_values(["store", "start"], ignore_index=True)


def _stretches(detect: bool, panel: Panel) -> pd.DataFrame:
    edges = np.diff(np.pad(find_anomalies(panel, detect), ((0, 0), (1, 1))).astype(np.int8))
    (stores, starts), (_, stops) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    dates = pd.date_range(panel.start, panel.cutoff)
    return pd.DataFrame(
        {"store": panel.stores["store"].to_numpy()[stores], "start": dates[starts], "end": dates[stops - 1]}
    )


def _breaks(total: np.ndarray, ordinary: np.ndarray) -> np.ndarray:
    days = rolling(np.add, ordinary.astype(np.float32), 7)
    week = np.where(days >= 4, rolling(np.add, total * ordinary, 7) / np.maximum(days, 1), np.nan)
    floor, ceiling = _usual_range(week)
    slump, surge = week < floor, week > ceiling
    flags, some = np.zeros(total.shape, bool), (slump | surge).any(axis=1)
    if some.any():
        flags[some] = _broken_days(*(table[some] for table in (total, slump, surge, floor, ceiling)))
    return flags


def _broken_days(
    total: np.ndarray, slump: np.ndarray, surge: np.ndarray, floor: np.ndarray, ceiling: np.ndarray
) -> np.ndarray:
    # An unusual week flags its middle day, and those of its other days that are unusual themselves.
    middle = _advanced(slump | surge, 3)
    borne_out = (_in_coming_week(slump) & ~(total > floor)) | (_in_coming_week(surge) & (total > ceiling))
    flags = middle | borne_out
    unfinished = np.logical_and.accumulate(flags[:, ::-1], axis=1)[:, ::-1] & (slump | surge)[:, -1:]
    return _lasting(flags, SHORTEST_DAYS) | unfinished


def _usual_range(week: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each day's limits, from the 52 weeks before its four-week block. They are NaN if few weeks are known."""
    weekly = np.hstack([np.full((len(week), 52), np.nan, week.dtype), week[:, 6::7]])
    years = sliding_window_view(np.where(weekly > 0, weekly, np.nan), 52, axis=1)[:, ::_REVIEW_WEEKS]
    steps = sliding_window_view(np.abs(np.diff(weekly)), 51, axis=1)[:, ::_REVIEW_WEEKS]
    weak, strong, count = quantiles_without_gaps(years, 0.2, 0.9)
    wobble, _ = quantiles_without_gaps(steps, 0.5)
    # A store whose weeks swing widely anyway needs a larger fall.
    floor = np.where(count >= _FEWEST_WEEKS, np.minimum(SLUMP * weak, weak - 3 * wobble), np.nan)
    # Until most of a year is known, a surge cannot be told from the high season.
    ceiling = np.where(count >= 48, np.maximum(SURGE * strong, strong + 6 * wobble), np.nan)
    block = np.arange(week.shape[1]) // (7 * _REVIEW_WEEKS)
    return np.where(floor > 0, floor, np.nan).take(block, axis=1), ceiling.take(block, axis=1)


def quantiles_without_gaps(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """Returns quantiles of the last axis without NaNs, then the count of values. `np.nanquantile` loops in Python."""
    ordered = np.sort(values, axis=-1)
    count = (~np.isnan(ordered)).sum(axis=-1)
    rows, last = np.indices(count.shape, sparse=True), np.maximum(count - 1, 0)
    return [*(ordered[*rows, (share * last).astype(int)] for share in shares), count]


def _advanced(flags: np.ndarray, days: int) -> np.ndarray:
    return lagged(flags[:, ::-1], days)[:, ::-1]


def _in_coming_week(flags: np.ndarray) -> np.ndarray:
    return rolling(np.maximum, flags[:, ::-1], 7)[:, ::-1]


def _lasting(flags: np.ndarray, days: int) -> np.ndarray:
    """Only the runs of at least `days` days."""
    ends = rolling(np.add, flags.astype(np.int8), days) == days
    return rolling(np.maximum, ends[:, ::-1], days)[:, ::-1]

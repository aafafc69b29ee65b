"""Running summaries of each series: its level, weekly pattern, noise and residuals."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from pipeline.data.panel import Panel
from pipeline.data.pooling import ALL, Exchange
from pipeline.features.filters import ewm_sum, ewm_weekday_sum, lagged, rolling, running_sum

# Half-lives in days, and the weight of each in the base forecast's level. In a gap, each falls back on the one before.
_LEVEL_MIX = {365: 0.04, 90: 0.12, 28: 0.2, 10: 0.36, 4: 0.22, 1.5: 0.06}
LEVEL_MEMORY = 10  # the one half-life that is most like that mix
TINY = np.float32(1e-12)
_PRIOR_NOISE = 0.3  # a share of the level, assumed until a series has residuals of its own


@dataclass(frozen=True)
class History:
    """Arrays of [series, day]. A day's entry rests on that day and earlier ones, apart from the anomaly flags."""

    demand: np.ndarray  # 0 where not `seen`
    seen: np.ndarray
    anomalous: np.ndarray
    shut: np.ndarray  # anomalous, and the whole store sold nothing
    weight: np.ndarray  # the day's weight in the level: near 0 on special days
    days_seen: np.ndarray
    level: np.ndarray  # sales on an average day of the week
    levels: dict[float, np.ndarray]  # the same, by half-life
    pattern: np.ndarray  # the weekday's seasonal index: its sales as a multiple of the level
    lagged_pattern: np.ndarray  # the pattern as it stood a week before
    recent_pattern: np.ndarray
    common_pattern: np.ndarray  # [1, day], over all series
    noise: np.ndarray  # the mean absolute error of the base forecast, as a share of `magnitude_of`
    # Demand minus the base forecast from the day before, as a share of its magnitude; 0 where not seen.
    residual: np.ndarray

    @cached_property
    def long_run_scale(self) -> np.ndarray:
        """The typical error over the long run, in units sold."""
        return self.noise * (0.75 * self.levels[365] + 0.25 * self.levels[90]) + TINY


def magnitude_of(base: np.ndarray, level: np.ndarray, long_level: np.ndarray) -> np.ndarray:
    """The amount that a day's errors are proportional to. It stays positive on closed weekdays and in quiet spells."""
    return 0.6 * base + 0.25 * level + 0.15 * long_level + TINY


def summarise(panel: Panel, demand: np.ndarray, anomalies: np.ndarray, exchange: Exchange | None = None) -> History:
    """`demand` is [series, day] with NaN gaps, and `anomalies` is [store, day]."""
    seen = ~np.isnan(demand)
    values = demand.astype(np.float32)
    values[~seen] = 0
    anomalous = anomalies[panel.store_of]
    shut = anomalous & (panel.store_totals[0] == 0)[panel.store_of] if anomalous.any() else anomalous
    distance = panel.special.days_to_event[:, : values.shape[1]]
    ordinary = np.ones(distance.shape, np.float32)
    ordinary[np.abs(distance) == 1], ordinary[distance == 0] = 0.4, 0.02
    days_seen = np.cumsum(seen, axis=1, dtype=np.float32)
    best = _recent_best(values, days_seen)
    # Of a lasting jump only the first day is an outlier, since that day raises the recent best.
    outlier = (values > 3 * best) & (ordinary == 1)[panel.store_of]
    declared = panel.special.declared_anomaly[:, : values.shape[1]]
    if declared.any():  # its days never raise the recent best, so none of them passes for a new level
        declared = declared[panel.store_of]
        outlier |= declared & (values > 3 * _recent_best(values * ~declared, days_seen))
    informative = seen & ~shut & ~outlier
    weight = ordinary[panel.store_of] * informative
    capped = np.minimum(values, 1.5 * best) * weight
    lasting = np.where(anomalous, np.float32(0.02), np.float32(1))
    lasting_sold, lasting_weight = capped * lasting, weight * lasting

    pattern, recent_pattern, common_pattern = _weekly_patterns(
        lasting_sold, lasting_weight, exchange or Exchange(panel)
    )
    lagged_pattern = lagged(pattern, 7, fill=1)
    exposure, lasting_exposure = weight * lagged_pattern, lasting_weight * lagged_pattern
    levels: dict[float, np.ndarray] = {}
    level = running_sum(capped) / (running_sum(exposure) + TINY)
    for half_life in _LEVEL_MIX:
        sold, open_for = (lasting_sold, lasting_exposure) if half_life > 28 else (capped, exposure)
        level = (ewm_sum(sold, half_life) + 0.2 * level) / (ewm_sum(open_for, half_life) + 0.2)
        levels[half_life] = level

    level = reduce(np.add, (share * levels[half_life] for half_life, share in _LEVEL_MIX.items()))
    before, long_before = lagged(level, 1), lagged(levels[90], 1)
    expected = before * lagged_pattern
    magnitude = magnitude_of(expected, before, long_before)
    comparable = informative & (long_before > 0)
    residual = np.clip((values - expected) / magnitude, -3, 6) * comparable
    judged = lasting_weight * comparable
    errors = ewm_sum(np.abs(residual) * magnitude * judged, 120)
    magnitudes = ewm_sum(magnitude * judged, 120)
    # The prior weighs as much as three days, which keeps a young series' intervals wide.
    prior_weight = 3 * levels[90] + TINY
    noise = np.maximum((errors + _PRIOR_NOISE * prior_weight) / (magnitudes + prior_weight), 0.01)
    return History(
        demand=values,
        seen=seen,
        anomalous=anomalous,
        shut=shut,
        weight=weight,
        days_seen=days_seen,
        level=level,
        levels=levels,
        pattern=pattern,
        lagged_pattern=lagged_pattern,
        recent_pattern=recent_pattern,
        common_pattern=common_pattern,
        noise=noise,
        residual=residual,
    )


def _recent_best(values: np.ndarray, days_seen: np.ndarray) -> np.ndarray:
    """Returns the highest sales of the 64 days before, or infinity if few were seen. It is used to cap outliers."""
    established = days_seen - lagged(days_seen, 64) > 14
    recent = rolling(np.maximum, values, 64)
    # A series that sells again after a quiet spell is compared with its best day ever.
    quiet = ((recent <= 0) & (days_seen > 0)).any(axis=1)
    recent[quiet] = np.where(recent[quiet] > 0, recent[quiet], np.maximum.accumulate(values[quiet], axis=1))
    return np.where(established, lagged(recent, 1), np.inf)


def _weekly_patterns(
    sold: np.ndarray, weight: np.ndarray, exchange: Exchange
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns each series' slow and quick weekly pattern, and the pattern of all series.

    A young series leans on the pattern of all.
    """
    days = rolling(np.add, weight, 7)
    week = rolling(np.add, sold, 7) / (days + TINY)
    # Dividing by the level of the time stops the high season from setting the pattern for the whole year.
    recent_level = ewm_sum(sold, 28) / (ewm_sum(weight, 28) + TINY) + TINY
    full_week = (days > 2.5) / recent_level
    share, at_level = sold * full_week, week * weight * full_week
    shares, at_levels = ewm_weekday_sum(share, 20), ewm_weekday_sum(at_level, 20)
    common = (exchange.sum(ALL, "weekday's share", shares) + 0.2) / (
        exchange.sum(ALL, "weekday's par", at_levels) + 0.2
    )
    exchange.sync()
    slow = (shares + 0.3 * common) / (at_levels + 0.3)
    quick = (ewm_weekday_sum(share, 3) + 0.5 * slow) / (ewm_weekday_sum(at_level, 3) + 0.5)
    return slow, quick, common

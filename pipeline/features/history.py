"""Running summaries of each series: its level, weekly pattern, usual error and surprises."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from pipeline.data.panel import Panel
from pipeline.data.pooling import ALL, Exchange
from pipeline.features.filters import delayed, fading_sum, fading_weekday_sum, running_sum, trailing

# Half-lives in days, and each one's share of the anchor's level. Across a gap, each falls back on the one before it.
_LEVEL_MIX = {365: 0.04, 90: 0.12, 28: 0.2, 10: 0.36, 4: 0.22, 1.5: 0.06}
LEVEL_MEMORY = 10  # the one half-life that is most like that mix
TINY = np.float32(1e-12)
_UNTESTED_ERROR = 0.3  # of the level, assumed until a series has shown its own


@dataclass(frozen=True)
class History:
    """Arrays of [series, day]. A day's entry rests on that day and earlier ones, apart from the anomaly flags."""

    demand: np.ndarray  # 0 where not `seen`
    seen: np.ndarray
    anomalous: np.ndarray
    shut: np.ndarray  # anomalous, and the whole store sold nothing
    weight: np.ndarray  # how far the day tells the ordinary level: near 0 on special days
    days_seen: np.ndarray
    level: np.ndarray  # sales on an average weekday
    levels: dict[float, np.ndarray]  # the same, by half-life
    pattern: np.ndarray  # the day's weekday as a multiple of the level
    due: np.ndarray  # the same as it stood a week before
    recent_pattern: np.ndarray
    common_pattern: np.ndarray  # [1, day], over all series
    noise: np.ndarray  # the usual error as a share of `size_of`
    surprise: np.ndarray  # the day's error as a share of its size; 0 where not seen

    @cached_property
    def usual_error(self) -> np.ndarray:
        """In units sold."""
        return self.noise * (0.75 * self.levels[365] + 0.25 * self.levels[90]) + TINY


def size_of(anchor: np.ndarray, level: np.ndarray, long_level: np.ndarray) -> np.ndarray:
    """The scale on which a day's errors grow. It stays positive on closed weekdays and through quiet spells."""
    return 0.6 * anchor + 0.25 * level + 0.15 * long_level + TINY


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
    # Only the first day of a true jump is lost, since it raises the bar for the next.
    freak = (values > 3 * best) & (ordinary == 1)[panel.store_of]
    declared = panel.special.declared_anomaly[:, : values.shape[1]]
    if declared.any():  # a declared anomaly never raises the bar, so none of its days passes for a new level
        declared = declared[panel.store_of]
        freak |= declared & (values > 3 * _recent_best(values * ~declared, days_seen))
    telling = seen & ~shut & ~freak
    weight = ordinary[panel.store_of] * telling
    tamed = np.minimum(values, 1.5 * best) * weight
    lasting = np.where(anomalous, np.float32(0.02), np.float32(1))
    lasting_sold, lasting_weight = tamed * lasting, weight * lasting

    pattern, recent_pattern, common_pattern = _weekly_patterns(
        lasting_sold, lasting_weight, exchange or Exchange(panel)
    )
    due = delayed(pattern, 7, fill=1)
    exposure, lasting_exposure = weight * due, lasting_weight * due
    levels: dict[float, np.ndarray] = {}
    level = running_sum(tamed) / (running_sum(exposure) + TINY)
    for half_life in _LEVEL_MIX:
        sold, open_for = (lasting_sold, lasting_exposure) if half_life > 28 else (tamed, exposure)
        level = (fading_sum(sold, half_life) + 0.2 * level) / (fading_sum(open_for, half_life) + 0.2)
        levels[half_life] = level

    level = reduce(np.add, (share * levels[half_life] for half_life, share in _LEVEL_MIX.items()))
    before, long_before = delayed(level, 1), delayed(levels[90], 1)
    expected = before * due
    size = size_of(expected, before, long_before)
    comparable = telling & (long_before > 0)
    surprise = np.clip((values - expected) / size, -3, 6) * comparable
    judged = lasting_weight * comparable
    errors = fading_sum(np.abs(surprise) * size * judged, 120)
    sizes = fading_sum(size * judged, 120)
    # Three imagined days keep a young series' intervals wide.
    imagined = 3 * levels[90] + TINY
    noise = np.maximum((errors + _UNTESTED_ERROR * imagined) / (sizes + imagined), 0.01)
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
        due=due,
        recent_pattern=recent_pattern,
        common_pattern=common_pattern,
        noise=noise,
        surprise=surprise,
    )


def _recent_best(values: np.ndarray, days_seen: np.ndarray) -> np.ndarray:
    """The best of the 64 days before, or infinity if few were seen. One huge order must not pass for a new level."""
    established = days_seen - delayed(days_seen, 64) > 14
    recent = trailing(np.maximum, values, 64)
    # A series that wakes from a quiet spell is measured against its earlier life.
    quiet = ((recent <= 0) & (days_seen > 0)).any(axis=1)
    recent[quiet] = np.where(recent[quiet] > 0, recent[quiet], np.maximum.accumulate(values[quiet], axis=1))
    return np.where(established, delayed(recent, 1), np.inf)


def _weekly_patterns(
    sold: np.ndarray, weight: np.ndarray, exchange: Exchange
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each series' slow and quick pattern, and the pattern of all series, towards which a young series leans."""
    days = trailing(np.add, weight, 7)
    week = trailing(np.add, sold, 7) / (days + TINY)
    # Dividing by the level of the time stops the high season from setting the pattern for the whole year.
    scale = fading_sum(sold, 28) / (fading_sum(weight, 28) + TINY) + TINY
    full_week = (days > 2.5) / scale
    share, par = sold * full_week, week * weight * full_week
    shares, pars = fading_weekday_sum(share, 20), fading_weekday_sum(par, 20)
    common = (exchange.sum(ALL, "weekday's share", shares) + 0.2) / (exchange.sum(ALL, "weekday's par", pars) + 0.2)
    exchange.settle()
    slow = (shares + 0.3 * common) / (pars + 0.3)
    quick = (fading_weekday_sum(share, 3) + 0.5 * slow) / (fading_weekday_sum(par, 3) + 0.5)
    return slow, quick, common

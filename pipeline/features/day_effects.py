"""Day effects: how far each past day was from the fortnight around it, and what such days predict for a like one."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pipeline.features.filters import rolling
from pipeline.features.history import TINY, History, magnitude_of
from pipeline.features.peers import Peers
from pipeline.features.rows import BaseForecast, Rows

_AROUND = 7  # days on either side that set a day's level
REACH = 2 * _AROUND  # the level is taken twice, so a day's effect is known only from a cutoff this many days later
_PEAK = 6  # in units of the scale
_MOST_SHARED = 3  # a multiple of the day's magnitude, so that one series' bulk order does not pass for a peak of all
_CLEAR = 4  # standard errors


class EffectEstimate(NamedTuple):
    """Arrays of [row]. The share `clear` of the effect is moved out of the columns and into `proven_effect`."""

    means: list[np.ndarray]  # the mean excess of the series and of its peers, normalised by the base forecast
    # The same means shrunk by their standard errors, then the scatter and the amount of evidence.
    details: list[np.ndarray]
    proven_effect: np.ndarray
    clear: np.ndarray


class DayEffects:
    """Tables of [series, day]. `excess` is a day's demand above the usual, as a share of its magnitude."""

    def __init__(self, history: History, idle: np.ndarray, off_sale: np.ndarray, peer_groups: list[Peers]) -> None:
        self.history, self.peer_groups = history, list(dict.fromkeys(peer_groups))
        pattern = history.lagged_pattern
        self.traded = history.seen & ~history.anomalous & ~idle
        # The zeros after a product's season are worth remembering, but those before its launch are not.
        ordinary = history.weight * self.traded + (off_sale & (history.days_seen > 0) & ~history.anomalous)
        self.exposure = pattern * ordinary
        exposure = centred(self.exposure, 2 * _AROUND + 1) - self.exposure

        def around(sold: np.ndarray) -> np.ndarray:
            return (centred(sold, 2 * _AROUND + 1) - sold) / (exposure + TINY)

        # A peak gets an effect of its own, so it must not also raise the level around it.
        level = around(history.demand * ordinary)
        usual = level * pattern
        usual_most = usual + _PEAK * history.noise * magnitude_of(usual, level, history.levels[90])
        self.sold = np.where(exposure > 2, np.minimum(history.demand, usual_most), history.demand) * ordinary
        level = around(self.sold)
        self.usable = self.traded & (exposure > 2) & (level > 0) & (history.days_seen > 7)
        usual = level * pattern
        self.excess = (
            np.minimum((history.demand - usual) / magnitude_of(usual, level, history.levels[90]), 20) * self.usable
        )
        shared = partial(np.minimum, self.excess, _MOST_SHARED)
        self.pooled = [
            (peers.mean("excess", shared), peers.mean("usable", self.usable) + TINY) for peers in self.peer_groups
        ]

    def estimate(self, rows: Rows, base: BaseForecast, days: np.ndarray, weight: np.ndarray) -> EffectEstimate:
        """Estimates each row's effect from its earlier `days`, which are [step back, row] and have a `weight` each."""
        days = np.where(days + REACH <= rows.cutoff, days, -1)
        days, weight = (part[: on_record(days)] for part in (days, weight))
        noise = base.scale / base.magnitude
        counts = weight * rows.at(self.usable, days)
        own = without_lone_peak(rows.at(self.excess, days), counts, noise)
        mean, shrunk, scatter, evidence = _weighted_moments(own, counts, noise)
        shared = [
            [peers.at(table, rows, days) for table in tables]
            for peers, tables in zip(self.peer_groups, self.pooled, strict=True)
        ]
        excess, usable = shared[0] if len(shared) == 1 else np.mean(shared, axis=0)
        common, common_shrunk, _, known = _weighted_moments(
            excess / (usable + TINY), weight * (usable > 0.05), 0.4 * noise
        )
        measured = base.normalise_residual(np.stack([mean, common, shrunk, common_shrunk]))
        # A single day is never proof, however large its effect, since it may have been a bulk order.
        proof = (mean**2 * evidence / (_CLEAR**2 * (scatter**2 + noise**2))) ** 3
        clear = np.clip(2 * (evidence - 1), 0, 1) * proof / (1 + proof)
        sizes = [np.log1p(scatter / noise), np.sqrt(evidence), np.minimum(known, 1)]
        return EffectEstimate(
            [*(measured[:2] * (1 - clear))], [*(measured[2:] * (1 - clear)), *sizes], measured[0] * clear, clear
        )


def without_lone_peak(excess: np.ndarray, weight: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """[step back, row]: where several days are known, the highest is capped at a limit that the second highest sets."""
    highest = second = np.full(excess.shape[1], -np.inf, np.float32)
    for values in np.where(weight > 0.1, excess, -np.inf):
        highest, second = np.maximum(highest, values), np.maximum(second, np.minimum(highest, values))
    return np.minimum(excess, np.where(second > -np.inf, 2 * np.maximum(second, 0) + _PEAK * noise, np.inf))


def on_record(days: np.ndarray) -> int:
    """Returns how many steps of [step back, row] `days` have a day in any row. Later steps need no look-up."""
    return int(np.flatnonzero((days >= 0).any(axis=1)).max(initial=0)) + 1


def centred(table: np.ndarray, days: int) -> np.ndarray:
    """The sum over an odd number of days around each one."""
    return rolling(np.add, np.pad(table, ((0, 0), (0, days // 2))), days)[:, days // 2 :]


def _weighted_moments(values: np.ndarray, weight: np.ndarray, noise: np.ndarray) -> list[np.ndarray]:
    """Returns the mean, the mean shrunk by its standard error, the standard deviation and the sum of the weights."""
    evidence = weight.sum(axis=0)
    mean = (values * weight).sum(axis=0) / (evidence + 0.02)
    variance = ((values - mean) ** 2 * weight).sum(axis=0) / (evidence + 0.02)
    shrunk = mean**3 / (mean**2 + 2 * (variance + 1.5 * noise**2) / (evidence + 0.02))
    return [mean, shrunk, np.sqrt(variance), evidence]

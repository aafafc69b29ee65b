"""How each past day stood out from the fortnight around it, and what a chain of such days says of a coming one."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pipeline.features.filters import trailing
from pipeline.features.history import TINY, History, size_of
from pipeline.features.peers import Peers
from pipeline.features.rows import Anchor, Rows

_AROUND = 7  # days on either side that set a day's level
REACH = 2 * _AROUND  # that is done twice, so a day is recalled only from a cutoff this much later
_PEAK = 6  # usual errors
_MOST_SHARED = 3  # of a day's size, so that one series' bulk order does not pass for everyone's peak
_CLEAR = 4  # standard errors


class Recalled(NamedTuple):
    """Arrays of [row]. As far as an effect is `clear`, it has moved from the columns into the `standout`."""

    means: list[np.ndarray]  # the series' excess and its kin's, as the anchor measures them
    details: list[np.ndarray]  # the same, shrunk by their standard errors; then the scatter and how much is known
    standout: np.ndarray
    clear: np.ndarray


class Hindsight:
    """Tables of [series, day]. The `excess` is a share of the day's size, and `kin` are the groups that it pools."""

    def __init__(self, history: History, idle: np.ndarray, off_sale: np.ndarray, kin: list[Peers]) -> None:
        self.history, self.kin = history, list(dict.fromkeys(kin))
        pattern = history.due
        self.traded = history.seen & ~history.anomalous & ~idle
        # The end of a product's season is worth recalling, but the time before its launch is not.
        ordinary = history.weight * self.traded + (off_sale & (history.days_seen > 0) & ~history.anomalous)
        self.exposure = pattern * ordinary
        exposure = centred(self.exposure, 2 * _AROUND + 1) - self.exposure

        def around(sold: np.ndarray) -> np.ndarray:
            return (centred(sold, 2 * _AROUND + 1) - sold) / (exposure + TINY)

        # A peak is recalled by itself, so it must not also pass for a high level.
        level = around(history.demand * ordinary)
        usual = level * pattern
        usual_most = usual + _PEAK * history.noise * size_of(usual, level, history.levels[90])
        self.sold = np.where(exposure > 2, np.minimum(history.demand, usual_most), history.demand) * ordinary
        level = around(self.sold)
        self.usable = self.traded & (exposure > 2) & (level > 0) & (history.days_seen > 7)
        usual = level * pattern
        self.excess = np.minimum((history.demand - usual) / size_of(usual, level, history.levels[90]), 20) * self.usable
        shared = partial(np.minimum, self.excess, _MOST_SHARED)
        self.pooled = [(peers.mean("excess", shared), peers.mean("usable", self.usable) + TINY) for peers in self.kin]

    def recall(self, rows: Rows, anchor: Anchor, days: np.ndarray, weight: np.ndarray) -> Recalled:
        """What the [step back, row] `days` say, each with its `weight`."""
        days = np.where(days + REACH <= rows.cutoff, days, -1)
        days, weight = (part[: on_record(days)] for part in (days, weight))
        noise = anchor.error / anchor.size
        counts = weight * rows.at(self.usable, days)
        own = without_lone_peak(rows.at(self.excess, days), counts, noise)
        mean, sure, scatter, evidence = _summed(own, counts, noise)
        shared = [
            [peers.at(table, rows, days) for table in tables]
            for peers, tables in zip(self.kin, self.pooled, strict=True)
        ]
        excess, usable = shared[0] if len(shared) == 1 else np.mean(shared, axis=0)
        common, common_sure, _, known = _summed(excess / (usable + TINY), weight * (usable > 0.05), 0.4 * noise)
        measured = anchor.measure_surprise(np.stack([mean, common, sure, common_sure]))
        # One day may have been a bulk order, however it stood out.
        proof = (mean**2 * evidence / (_CLEAR**2 * (scatter**2 + noise**2))) ** 3
        clear = np.clip(2 * (evidence - 1), 0, 1) * proof / (1 + proof)
        sizes = [np.log1p(scatter / noise), np.sqrt(evidence), np.minimum(known, 1)]
        return Recalled(
            [*(measured[:2] * (1 - clear))], [*(measured[2:] * (1 - clear)), *sizes], measured[0] * clear, clear
        )


def without_lone_peak(excess: np.ndarray, weight: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """[step back, row]: where several days are known, the highest is cut down to near the next."""
    highest = second = np.full(excess.shape[1], -np.inf, np.float32)
    for values in np.where(weight > 0.1, excess, -np.inf):
        highest, second = np.maximum(highest, values), np.maximum(second, np.minimum(highest, values))
    return np.minimum(excess, np.where(second > -np.inf, 2 * np.maximum(second, 0) + _PEAK * noise, np.inf))


def on_record(days: np.ndarray) -> int:
    """How many steps back any row of [step back, row] `days` still has one. The rest need not be looked up."""
    return int(np.flatnonzero((days >= 0).any(axis=1)).max(initial=0)) + 1


def centred(table: np.ndarray, days: int) -> np.ndarray:
    """The sum over an odd number of days around each one."""
    return trailing(np.add, np.pad(table, ((0, 0), (0, days // 2))), days)[:, days // 2 :]


def _summed(values: np.ndarray, weight: np.ndarray, noise: np.ndarray) -> list[np.ndarray]:
    """The mean, the same shrunk by its standard error, the standard deviation and the sum of the weights."""
    evidence = weight.sum(axis=0)
    mean = (values * weight).sum(axis=0) / (evidence + 0.02)
    variance = ((values - mean) ** 2 * weight).sum(axis=0) / (evidence + 0.02)
    sure = mean**3 / (mean**2 + 2 * (variance + 1.5 * noise**2) / (evidence + 0.02))
    return [mean, sure, np.sqrt(variance), evidence]

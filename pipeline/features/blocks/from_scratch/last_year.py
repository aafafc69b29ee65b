"""What happened at this point of earlier years and months."""

import numpy as np

from pipeline.features.blocks.base import Batch, Block, Past, State
from pipeline.features.filters import lagged, rolling
from pipeline.features.history import TINY

_YEARS = np.arange(1, 4)[:, None]
_MONTHS = np.arange(1, 9)[:, None]
_DECAY = (0.7 ** (_YEARS - 1)).astype(np.float32)
_SMOOTHING_DAYS = (7, 21)


class LastYear(Block):
    name = group = "last_year"

    def __init__(self, past: Past, state: State) -> None:
        history, dates = past.history, past.dates
        self.history, self.everyone = history, past.everyone
        self.weight = history.weight * ~history.anomalous
        self.common_weight = self.everyone.sum("calm weight", self.weight) / (
            self.everyone.sum("seen", history.seen) + TINY
        )
        exposure = self.weight * lagged(history.pattern, 7, fill=1)
        sold = history.demand * self.weight
        self.stretches = []
        for days in _SMOOTHING_DAYS:
            open_for = rolling(np.add, exposure, days)
            self.stretches.append((rolling(np.add, sold, days) / (open_for + TINY), open_for > 0.4 * days))
        self.trusted = ~history.anomalous & (history.days_seen >= 14)
        self.season = self._common_season(sold, exposure)
        months = dates.astype("datetime64[M]")
        self.same_date = _same_date(dates, months, 12 * _YEARS)
        self.same_day_of_month = _same_date(dates, months, _MONTHS)

    def _common_season(self, sold: np.ndarray, exposure: np.ndarray) -> list[np.ndarray]:
        """[1, day]: the sales of all series as a multiple of their long-run levels, smoothed over 14, 7 and 21 days."""
        long_level = lagged(self.history.levels[365], 1)
        precision = self.trusted * (long_level > 0) / (self.history.noise + 0.1)
        relative = self.everyone.sum("season", np.minimum(sold / (long_level + TINY), 8) * precision)
        open_for = self.everyone.sum("season's exposure", exposure * precision)
        return [rolling(np.add, relative, days) / (rolling(np.add, open_for, days) + TINY) for days in (14, 7, 21)]

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, base = batch.rows, batch.base
        history, gain = self.history, base.magnitude / base.scale
        then, target = rows.cutoff - 364 * _YEARS, rows.day - 364 * _YEARS
        trusted = rows.at(self.trusted, then) * _DECAY
        level, cushion = rows.at(history.level, then), 0.3 * rows.at(history.levels[90], then) + TINY
        columns = []
        for days, (stretch, known) in zip(_SMOOTHING_DAYS, self.stretches, strict=True):
            middle = target + days // 2
            weight, sold = trusted * rows.at(known, middle), rows.at(stretch, middle)
            columns.append(_average((sold - level) / (0.7 * level + cushion), weight) * gain)
        columns.append(_average(sold * base.pattern - base.value, weight) / base.scale * 0.5)
        columns.append(weight.sum(axis=0) * 0.5)
        season_then = rows.at(self.season[0], then)
        for days, season in zip(_SMOOTHING_DAYS, self.season[1:], strict=True):
            later = rows.at(season, target + days // 2)
            usable = (season_then > 0) & (later > 0)
            columns.append(_average(later / (season_then + TINY) * usable - 1, usable * _DECAY) * gain)
        monthly = self.same_day_of_month[:, rows.day]
        echoes = (
            (target, _DECAY),
            (self.same_date[:, rows.day], _DECAY),
            (np.where(monthly > rows.cutoff, -1, monthly), 1),
        )
        for echo, decay in echoes:
            for residual, counts in (history.residual, self.weight), (self.everyone.residual, self.common_weight):
                columns.append(_average(rows.at(residual, echo), rows.at(counts, echo) * decay) * gain)
        # The noisier a series is, the less one of its old days says.
        precision = 1 / (1 + (2 / gain) ** 2)
        return batch.jittered([column * precision for column in columns])


def _average(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (values * weight).sum(axis=0) / (weight.sum(axis=0) + 0.3)


def _same_date(dates: np.ndarray, months: np.ndarray, months_back: np.ndarray) -> np.ndarray:
    """[step, day]: the day number of the same day of an earlier month. A month's last days line up from its end."""
    first, following = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]")
    from_start = (months - months_back).astype("datetime64[D]") + (dates - first)
    from_end = (months - months_back + 1).astype("datetime64[D]") - (following - dates)
    return (np.where((dates - first).astype(int) < 26, from_start, from_end) - dates[0]).astype(int)

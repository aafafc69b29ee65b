"""The chance that a store trades on a day, from its own record up to the cutoff. docs/method.md explains the parts."""

from dataclasses import dataclass

import numpy as np

from pipeline.data.panel import Panel
from pipeline.model.closures.anniversaries import Anniversaries
from pipeline.model.closures.breaks import chance_of_break
from pipeline.model.closures.record import last_flagged, read_record
from pipeline.model.closures.weekdays import weekly_habit

# Below the first chance a day's forecast is zero, and from the second on it is that of an open day.
SURELY_SHUT, SURELY_OPEN = 0.1, 0.8
_DAYS_WEIGHED = 70  # of a silence. Earlier ones would add nothing to the verdict.


@dataclass(frozen=True)
class Opening:
    """Chances as [store, day], for the days after the cutoff."""

    habit: np.ndarray  # of opening, by the weekday alone
    usual: np.ndarray  # of opening, by the weekday and the time of year
    away: np.ndarray  # that a break without notice lasts through the day
    away_now: np.ndarray  # [store]: the same for the last recorded day
    closed: np.ndarray  # declared so
    opened: np.ndarray  # declared so
    writes_zeros: np.ndarray  # [store, 1]
    last_trade: np.ndarray  # [store]: its day number, or -1
    token_since: np.ndarray  # [store]: whether a later day sold next to nothing

    @property
    def chance(self) -> np.ndarray:
        return self.under_calendar(self.usual * (1 - self.away))

    @property
    def chance_to_apply(self) -> np.ndarray:
        """The network has learnt a store's occasional zeros, so a doubt about such a day is in its forecast already."""
        chance = self.chance
        return np.where(self.writes_zeros & ~is_closed(chance), self.under_calendar(1 - self.away), chance)

    @property
    def against_habit(self) -> np.ndarray:
        """The days that the calendar opens and the record would have closed, with those after the end of a break."""
        reopened = np.logical_or.accumulate(self.opened, axis=1) & (self.away_now[:, None] > 0.5)
        return (self.opened & is_closed(self.usual)) | reopened

    def under_calendar(self, learnt: np.ndarray) -> np.ndarray:
        return np.select([self.closed, self.opened], [0, 1], learnt).round(2)


def estimate_opening(panel: Panel, horizon: int) -> Opening:
    record = read_record(panel, horizon)
    weighed = np.clip(record.gap[:, record.last_day].max(), 1, _DAYS_WEIGHED)
    days = np.arange(record.last_day + 1 - weighed, len(record.dates))
    anniversaries = Anniversaries(record, panel.special, days)
    habit = weekly_habit(record, anniversaries.holiday)
    shutting, opening = anniversaries.chances(habit)
    usual = habit[:, days] * (1 - shutting) + (1 - habit[:, days]) * opening
    away = chance_of_break(record, days, usual, (habit > 0.5) & ~anniversaries.holiday)
    coming = slice(-horizon, None)
    last_trade, last_token = last_flagged(record.traded), last_flagged(record.token)
    return Opening(
        habit=habit[:, coming],
        usual=usual[:, coming],
        away=away[:, coming],
        away_now=away[:, record.last_day - days[0]],
        closed=record.closed[:, coming],
        opened=record.opened[:, coming],
        writes_zeros=record.writes_zeros,
        last_trade=last_trade,
        token_since=last_token > last_trade,
    )


def rest_days(panel: Panel) -> np.ndarray:
    """[store, day] up to the cutoff: blank, as the store's weekly habit had led one to expect."""
    record = read_record(panel, 0)
    return record.blank & (weekly_habit(record, panel.special.event[:, : panel.last_day + 1] > 0) < 0.5)


def is_closed(chance: np.ndarray) -> np.ndarray:
    return chance < 0.5


def in_doubt(chance: np.ndarray) -> np.ndarray:
    return (chance > SURELY_SHUT) & (chance < SURELY_OPEN)

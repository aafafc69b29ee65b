"""The chance that a store trades on a day, from its own record up to the cutoff. docs/method.md explains the parts."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.pooling import Exchange, Pool
from pipeline.model.closures.anniversaries import Anniversaries
from pipeline.model.closures.breaks import chance_of_break
from pipeline.model.closures.record import last_flagged, read_record
from pipeline.model.closures.weekdays import weekly_habit

# Below the first chance a day's forecast is zero, and from the second on it is that of an open day.
SURELY_SHUT, SURELY_OPEN = 0.1, 0.8
_DAYS_WEIGHED = 70  # of a run of days without sales; earlier days would not change the result


@dataclass(frozen=True)
class Opening:
    """Each store's chances of opening on the days after the cutoff. Arrays are [store, day] unless marked otherwise."""

    habit: np.ndarray  # the chance of opening, by the weekday alone
    usual: np.ndarray  # the chance of opening, by the weekday and the time of year
    away: np.ndarray  # the chance that a break without notice lasts through the day
    away_now: np.ndarray  # [store]: the same for the last recorded day
    closed: np.ndarray  # as the calendar declares
    opened: np.ndarray  # as the calendar declares
    writes_zeros: np.ndarray  # [store, 1]: whether most of its days without trade have rows
    last_trade: np.ndarray  # [store]: its day number, or -1
    negligible_since: np.ndarray  # [store]: whether a day after that one sold next to nothing
    traded_a_year_ago: np.ndarray  # [store]: whether it had any sale a year or more before the cutoff

    def __getitem__(self, stores: np.ndarray) -> Self:
        return type(self)(**{name: values[stores] for name, values in vars(self).items()})

    @property
    def chance(self) -> np.ndarray:
        return self.under_calendar(self.usual * (1 - self.away))

    @property
    def chance_to_apply(self) -> np.ndarray:
        """The chance to mix into the forecast.

        If a store writes zeros, the network has learnt its occasional closed days. The risk of one is then in the
        forecast already, and must not be counted twice.
        """
        chance = self.chance
        return np.where(self.writes_zeros & ~is_closed(chance), self.under_calendar(1 - self.away), chance)

    @property
    def against_habit(self) -> np.ndarray:
        """The days that the calendar opens against the record, and all days after an `open` day ends a break."""
        reopened = np.logical_or.accumulate(self.opened, axis=1) & (self.away_now[:, None] > 0.5)
        return (self.opened & is_closed(self.usual)) | reopened

    def under_calendar(self, learnt: np.ndarray) -> np.ndarray:
        return np.select([self.closed, self.opened], [0, 1], learnt).round(2)


def estimate_opening(panel: AnyPanel, horizon: int) -> Opening:
    pool = panel.pooled("Comparing the stores' closures", partial(_read_anniversaries, horizon))
    parts = panel.map("Estimating which stores open", partial(_estimate, horizon, pool))
    stores = np.concatenate(list(panel.stores_of_parts.values()))
    joined = {name: np.concatenate([vars(part)[name] for part in parts.values()]) for name in Opening.__annotations__}
    return Opening(**joined)[np.unique(stores, return_index=True)[1]]


def _read_anniversaries(horizon: int, panel: Panel, exchange: Exchange) -> Anniversaries:
    record = read_record(panel, horizon)
    # One part cannot know how long the stores of other parts have gone without sales.
    longest = record.last_day + 1 if exchange.crosses() else record.gap[:, record.last_day].max()
    days = np.arange(record.last_day + 1 - np.clip(longest, 1, _DAYS_WEIGHED), len(record.dates))
    return Anniversaries(record, panel.special, days, exchange)


def _estimate(horizon: int, pool: Pool, panel: Panel) -> Opening:
    anniversaries = _read_anniversaries(horizon, panel, Exchange(panel, pool))
    record, days = anniversaries.record, anniversaries.days
    habit = weekly_habit(record, anniversaries.holiday)
    shutting, opening = anniversaries.chances(habit)
    usual = habit[:, days] * (1 - shutting) + (1 - habit[:, days]) * opening
    away = chance_of_break(record, days, usual, (habit > 0.5) & ~anniversaries.holiday)
    coming = slice(-horizon, None)
    last_trade, last_negligible = last_flagged(record.traded), last_flagged(record.negligible)
    return Opening(
        habit=habit[:, coming],
        usual=usual[:, coming],
        away=away[:, coming],
        away_now=away[:, record.last_day - days[0]],
        closed=record.closed[:, coming],
        opened=record.opened[:, coming],
        writes_zeros=record.writes_zeros,
        last_trade=last_trade,
        negligible_since=last_negligible > last_trade,
        traded_a_year_ago=np.any(panel.store_totals[0][:, : max(panel.last_day - 363, 0)] > 0, axis=1),
    )


def rest_days(panel: Panel) -> np.ndarray:
    """[store, day] up to the cutoff: the blank days that the store's weekly habit predicted."""
    record = read_record(panel, 0)
    return record.blank & (weekly_habit(record, panel.special.event[:, : panel.last_day + 1] > 0) < 0.5)


def is_closed(chance: np.ndarray) -> np.ndarray:
    return chance < 0.5


def in_doubt(chance: np.ndarray) -> np.ndarray:
    return (chance > SURELY_SHUT) & (chance < SURELY_OPEN)

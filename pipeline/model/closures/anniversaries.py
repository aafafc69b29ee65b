"""What a store did on the same occasion in earlier years: a holiday, a date, or a yearly break.

For each occasion a store may have a rule of shutting, or of opening on its rest day. The prior probability of a rule is
how common such rules are. Each earlier year updates it by Bayes' rule, against the alternative that the store shut or
opened by accident.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.data.pooling import Exchange
from pipeline.data.special_days import SpecialDays, distinct_rows
from pipeline.features.filters import lagged, rolling
from pipeline.model.closures.record import SHORTEST_BREAK, TradingRecord, anywhere_in_run, run_lengths, run_so_far

_TIMES = 4  # how many earlier occasions are looked at
_NEAR_DAYS = 14  # after the cutoff. For these days, an occasion that is still to come counts among the `_TIMES`.
_KEPT, _OBEYED = 0.97, 0.98  # the chances that a rule lasts another year, and that it is followed
_ADOPTED = 0.3  # the yearly chance of a new rule, as a share of its prior probability
# The prior probabilities of a rule.
_ON_ANY_DATE, _NEAR_EVENT, _ON_EVENT, _IN_HOLIDAY_SEASON, _IN_REPEATED_BREAK = 0.002, 0.004, 0.12, 0.05, 0.3
_LONGEST_FEAST = 16  # days. A holiday that fell into a longer break was not the reason for it.
_LONGEST_HOLIDAY = 35  # days. A longer break is a refit, a lockdown or a whole season.
# Days on which many shops shut. Data that name no country have no other source for them.
_FIXED_FEASTS = (101, 501, 1224, 1225, 1226, 1231)
_DAYS_FROM_EASTER = (-2, 0, 1, 39, 49, 50)
_HOLIDAY_SEASONS = ((715, 831), (1224, 1231), (101, 106))


class _Precedents(NamedTuple):
    """[time, store, day]: the earlier days of an occasion, and on which of them a rule was followed or broken."""

    times: np.ndarray  # with a single row if the occasion is the same for all stores
    followed: np.ndarray
    broken: np.ndarray
    shared: np.ndarray  # [time, day]: among the stores without such a rule, the share that acted as if they had one


class Anniversaries:
    """Estimates for `days`, which are day numbers. Results are [store, one of `days`]."""

    def __init__(self, record: TradingRecord, special: SpecialDays, days: np.ndarray, exchange: Exchange) -> None:
        self.record, self.special, self.days, self.exchange = record, special, days, exchange
        dates = record.dates
        months, years = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]")
        into_month = dates - months
        self.month_day = 100 * (months - years).astype(int) + into_month.astype(int) + 101
        easters = (_easters(np.arange(years[0] - 1, years[-1] + 1)) - dates[0]).astype(int)
        year = (years - years[0]).astype(int) + 1
        from_easter = np.arange(len(dates)) - easters[year]
        self.moving_feast = np.isin(from_easter, _DAYS_FROM_EASTER)
        self.fixed_feast = np.isin(self.month_day, _FIXED_FEASTS)
        self.event = special.event[:, : len(dates)]
        self.holiday = (self.event > 0) | self.moving_feast | self.fixed_feast
        # A stretch that the calendar calls an anomaly, such as a lockdown, sets no precedent.
        self.gap = record.gap * ~special.declared_anomaly[:, : len(dates)]
        self.same_feast = np.where(self.moving_feast, easters[year - 1] + from_easter, -1)
        self.same_date = (months - 12 + into_month - dates[0]).astype(int) - (self.month_day == 229)
        self.shut = (self.gap > 0) & (self.gap <= _LONGEST_FEAST)
        beside_event = special.same_event_before[:, : len(dates)]
        calendars, calendar_of = distinct_rows(self.event)
        self.same_event = np.where(self.event > 0, _same_day_last_time(calendars)[calendar_of], beside_event)
        self.occasions = self._occasions()
        self.away = (self.gap >= SHORTEST_BREAK) & ~record.slow
        yearly = {"date": self.same_date, "weekday": np.arange(len(dates)) - 364}
        self.breaks = [
            self._precedents(f"break by {name}", self._earlier(previous), self.away, record.traded)
            for name, previous in yearly.items()
            if self.away.any() or exchange.crosses()
        ]
        exchange.sync(last=True)

    def _occasions(self) -> list[tuple[_Precedents, _Precedents]]:
        """Returns the precedents for shutting and for opening, by event, by moving feast and by date."""
        record, found = self.record, []
        # A closure for a moving feast, or within a break, says nothing about the date that it fell on.
        moved = self.moving_feast | ((self.event > 0) & (self.event != self.event.take(self.same_date.clip(0), axis=1)))
        moved &= ~self.fixed_feast
        on_date = self.shut & ~moved & (self.fixed_feast | (record.gap < SHORTEST_BREAK))
        kinds = {
            "event": (self.same_event, self.shut),
            "feast": (self.same_feast, self.shut),
            "date": (self.same_date, on_date),
        }
        for name, (previous, was_shut) in kinds.items():
            times = self._earlier(previous)
            # Shops shut for the feast itself. That says little about a day off which is moved from a weekend.
            times = np.where(self.fixed_feast[times] & ~self.fixed_feast[self.days], -1, times)
            shutting = self._precedents(f"shut by {name}", times, was_shut, record.traded)
            opening = self._compared(f"open by {name}", times, shutting.broken, shutting.followed)
            found.append((shutting, opening))
        return found

    def _precedents(self, name: str, times: np.ndarray, followed: np.ndarray, broken: np.ndarray) -> _Precedents:
        return self._compared(name, times, self._at(followed, times), self._at(broken, times))

    def _compared(self, name: str, times: np.ndarray, followed: np.ndarray, broken: np.ndarray) -> _Precedents:
        had_no_rule = np.zeros(followed.shape, bool)
        for time in range(1, len(times)):
            had_no_rule[time] = (had_no_rule[time - 1] & ~followed[time - 1]) | broken[time - 1]
        flags = np.stack([had_no_rule & followed, had_no_rule & (followed | broken)])
        changed, seen = self.exchange.count_stores(name, np.moveaxis(flags, 2, 0))
        return _Precedents(times, followed, broken, changed / (seen + 1))

    def chances(self, habit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chances of shutting on a working day and of opening on a rest day, given the weekly `habit`."""
        days = self.days
        on_event = self.special.days_to_event[:, days] == 0
        by_event = np.where(on_event, self._on_holidays(self.shut, habit), _NEAR_EVENT)
        priors = (
            by_event * (on_event | (self.same_event[:, days] >= 0)),
            _ON_EVENT * self.moving_feast[days],
            np.where(self.fixed_feast[days], _ON_EVENT, _ON_ANY_DATE),
        )
        shutting, opening = self._in_yearly_break(habit), np.zeros(())
        for (shut, opened), first in zip(self.occasions, priors, strict=True):
            if not first.any():
                continue
            shutting = np.maximum(shutting, self._belief(shut, habit, first))
            has_opened = (opened.followed & (self._at(habit, opened.times) < 0.5)).any(axis=0)
            if has_opened.any():
                opens = self._belief(opened, habit, np.minimum(first, _ON_EVENT), opening=True)
                opening = np.maximum(opening, opens * has_opened)
        return shutting, opening

    def _on_holidays(self, shut: np.ndarray, habit: np.ndarray) -> np.ndarray:
        """Returns the prior for each event.

        A store that shuts on most public holidays is likely to shut on a new one.
        """
        record, public = self.record, self.special.public_holiday[:, : habit.shape[1]]
        telling = public & (habit > 0.5) & ~record.slow
        times_shut, times_open = ((telling & did).sum(axis=1, keepdims=True) for did in (shut, record.traded))
        share = (times_shut + 2 * _ON_EVENT) / (times_shut + times_open + 2)
        return np.where(public[:, self.days], share.clip(_ON_EVENT / 2, 0.9), _ON_EVENT)

    def _in_yearly_break(self, habit: np.ndarray) -> np.ndarray:
        """The chance of a yearly break. Some keep their dates and some their weekdays, so their ends are uncertain."""
        record, away = self.record, self.away
        if not away.any():
            return np.zeros((len(away), len(self.days)))
        season = np.any([(self.month_day >= low) & (self.month_day <= high) for low, high in _HOLIDAY_SEASONS], axis=0)
        first = np.select(
            [
                anywhere_in_run(away, lagged(away, 364)),
                anywhere_in_run(away, season & record.blank) & (record.gap <= _LONGEST_HOLIDAY),
            ],
            [np.float32(_IN_REPEATED_BREAK), np.float32(_IN_HOLIDAY_SEASON)],
            np.float32(_ON_ANY_DATE),
        )
        beliefs = [self._belief(then, habit, self._at(first, then.times).max(axis=0)) for then in self.breaks]
        # Where the calendar gives this year's break, its dates are the ones that hold.
        closed = self.special.closed
        declared = np.pad(run_lengths(closed) >= SHORTEST_BREAK, ((0, 0), (0, _LONGEST_HOLIDAY)))
        nearby = rolling(np.maximum, declared, 2 * _LONGEST_HOLIDAY + 1)[:, self.days + _LONGEST_HOLIDAY]
        return np.mean(beliefs, axis=0) * ~nearby

    def _earlier(self, previous: np.ndarray) -> np.ndarray:
        """[time, store, day]: the earlier days of the occasion, oldest first, and -1 where there is none."""
        record, previous = self.record, np.atleast_2d(previous)
        latest, far = previous.take(self.days, axis=1), self.days > record.cutoff + _NEAR_DAYS
        # Far ahead, the last few days of a frequent event are all still to come, and would show nothing.
        while (unseen := far & (latest > record.last_day)).any():
            latest = np.where(unseen, _by_row(previous, latest), latest)
        times = [np.maximum(latest, -1)]
        for _ in range(_TIMES - 1):
            times.append(np.where(times[-1] < 0, -1, np.maximum(_by_row(previous, times[-1]), -1)))
        return np.array(times[::-1])

    @staticmethod
    def _at(grid: np.ndarray, times: np.ndarray) -> np.ndarray:
        found = grid.take(times[:, 0], axis=1).swapaxes(0, 1) if times.shape[1] == 1 else _by_row(grid, times)
        return np.ascontiguousarray(found) * (times >= 0)

    def _belief(self, then: _Precedents, habit: np.ndarray, first: np.ndarray, opening: bool = False) -> np.ndarray:
        """Returns the posterior chance that a rule holds this time, given its prior `first`."""
        record = self.record
        # A slow seller's record shows little, so it is presumed to have no rule.
        belief = first = first * record.evidence_weight
        for did, did_not, shared, usual in zip(*then[1:], self._at(habit, then.times), strict=True):
            if not (did | did_not).any():
                continue
            sale = record.chance_of_sale(usual)
            # If many stores without such a rule change at once, a passing cause such as a storm or a ban is as likely.
            anyway = np.maximum(sale if opening else 1 - sale, np.maximum(shared * (first < _IN_REPEATED_BREAK), 0.02))
            ratio = np.where(did, (_OBEYED + (1 - _OBEYED) * anyway) / anyway, np.where(did_not, 1 - _OBEYED, 1))
            weighed = belief * ratio**record.evidence_weight
            updated = weighed / (weighed + 1 - belief)
            belief = np.where(did | did_not, updated * _KEPT + (1 - updated) * _ADOPTED * first, belief)
        return belief * _OBEYED


def _by_row(grid: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Returns each store's entries of `grid` on its own `days`, [..., store, day]. Ignore those for a day of -1."""
    return grid.take(days + grid.shape[1] * np.arange(len(grid))[:, None])


def _same_day_last_time(event: np.ndarray) -> np.ndarray:
    """[store, day]: the matching day of the event's last occurrence, such as its second day, or -1 if there is none.

    Another event may interrupt an occurrence. If the last occurrence was shorter, its final day matches the rest.
    """
    previous = np.full(event.shape, -1, np.int32)
    stores, days = np.nonzero(event)
    order = np.lexsort((days, event[stores, days], stores))
    stores, days = stores[order], days[order]
    run_start = days - run_so_far(event > 0)[stores, days]
    is_new = (np.diff(stores, prepend=-1) != 0) | (np.diff(event[stores, days], prepend=0) != 0)
    begins = is_new | (np.diff(run_start, prepend=-2) != 0)
    firsts, occurrence = np.flatnonzero(begins), np.cumsum(begins) - 1
    first = firsts[occurrence]
    then = np.minimum(days[firsts[occurrence - 1]] + days - days[first], days[first - 1])
    previous[stores, days] = np.where(is_new[first], -1, then)
    return previous


def _easters(years: np.ndarray) -> np.ndarray:
    easter = pd.offsets.Easter()
    return np.array([(pd.Timestamp(year) + easter).date() for year in years], "datetime64[D]")

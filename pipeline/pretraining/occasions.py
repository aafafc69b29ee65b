"""Feasts with their eves, local events and school holidays. The calendar names only some of them."""

from dataclasses import dataclass, field

import numpy as np

from pipeline.pretraining.world import World

# For each holiday: its month and day (or its distance from Easter), the share of shops that it affects, and its weight.
_FIXED = [(101, 0.95, 2.0), (1225, 0.92, 3.0), (1226, 0.55, 1.5), (501, 0.6, 1.0)]
_MOVING = [(-2, 0.55, 1.3), (0, 0.75, 1.3), (1, 0.55, 1.2), (39, 0.3, 1.0), (50, 0.3, 1.0)]
# Working days that can fill a shop: the month and day, the share of shops affected, and the mean of the log effect.
_PEAKS = [(1224, 0.8, 0.0), (1231, 0.8, 0.05), (1223, 0.4, 0.25), (1230, 0.3, 0.15), (214, 0.3, 0.35), (1031, 0.1, 0.2)]

Span = tuple[int, int, str, int | None, str]  # first day, last day, name, store and kind


@dataclass
class Occasions:
    """`effect` and `shut` are [series, day], and `named` holds what the owner has put in the calendar."""

    effect: np.ndarray
    shut: np.ndarray
    named: list[Span] = field(default_factory=list)

    def name(self, days: np.ndarray, name: str, store: int | None = None, kind: str = "event") -> None:
        """Adds a span to the calendar for each run of true `days`."""
        edges = np.flatnonzero(np.diff(np.r_[False, days, False]))
        self.named += [(first, stop - 1, name, store, kind) for first, stop in edges.reshape(-1, 2).tolist()]


def occasions(world: World, week: np.ndarray) -> Occasions:
    shape = world.series, world.days
    found = Occasions(np.zeros(shape), np.zeros(shape, bool))
    # The calendar names nothing, the holidays, or nearly everything.
    diligence = world.random.choice(3, p=[0.3, 0.35, 0.35])
    _holidays(world, found, week, named=diligence > 0)
    _peaks(world, found, share_named=[0, 0.1, 0.8][diligence])
    if world.chance(0.45):
        _school_holidays(world, found, named=diligence == 2)
    return found


def _holidays(world: World, found: Occasions, week: np.ndarray, named: bool) -> None:
    date_parts, random = world.date_parts, world.random
    holidays = [
        (date_parts.month_and_day == date, importance) for date, share, importance in _FIXED if world.chance(share)
    ]
    holidays += [
        (date_parts.from_easter == offset, importance) for offset, share, importance in _MOVING if world.chance(share)
    ]
    holidays += [(_yearly_day(world), world.lognormal(0.8, 0.4)) for _ in range(random.integers(2, 9))]
    like_sunday = (week[:, 6:] - week[:, date_parts.weekday]) * np.clip(random.normal(0.8, 0.45), 0, 1.1)
    usual = min(world.lognormal(0.19, 0.8), 0.8) * world.correlated()
    eve = world.lognormal(0.09, 0.8) * (0.8 + 0.8 * world.correlated())
    aftermath = 0.7 * random.uniform(-0.3, 1.3) * usual + world.lognormal(0.04, 1) * world.correlated()
    variety, shutting = world.lognormal(0.14, 0.6), random.choice([0, 0.1, 0.6, 8], p=[0.3, 0.35, 0.15, 0.2])
    for number, (days, importance) in enumerate(holidays):
        if not days.any():
            continue
        own = importance * variety * world.correlated(3)
        luck = random.normal(size=days.sum()) + world.normal("store", days.sum())
        this_time = 0.35 * world.volatility * min(importance, 1.5) * variety * luck
        found.effect[:, days] += like_sunday[:, days] + usual + own[:, :1] - 0.15 * (importance > 1.9) + this_time
        for before, share in (1, 1.0), (2, 0.4), (3, 0.15):
            found.effect[:, :-before][:, days[before:]] += share * (importance * eve + 0.5 * own[:, 1:2])
        for after, share in (1, 0.45), (2, 0.25), (3, 0.1):
            found.effect[:, after:][:, days[:-after]] += share * (own[:, 2:] + aftermath)
        if world.chance(shutting * importance**2):
            found.shut |= days & world.some("store", 1 if world.chance(0.7) else 0.7)
        if named:
            found.name(days, f"holiday {number}")


def _peaks(world: World, found: Occasions, share_named: float) -> None:
    date_parts, random = world.date_parts, world.random
    peaks = [(date_parts.month_and_day == date, mean) for date, share, mean in _PEAKS if world.chance(share)]
    peaks += [(date_parts.from_easter == offset, 0.3) for offset in (-52, -47, -1) if world.chance(0.15)]
    peaks += [(_yearly_day(world), 0.3) for _ in range(random.poisson(1.5))]
    for number, (days, mean) in enumerate(peaks):
        height = mean + 0.4 * world.correlated()
        if world.chance(0.2 if mean else 0.1):  # the day of a cake or a flower
            height = height + world.some("product", 0.6) * random.uniform(0.5, 2.3)
        found.effect[:, days] += height * random.normal(1, 0.13 * world.volatility, days.sum())
        found.effect[:, :-1][:, days[1:]] += height.clip(0) * random.choice([0, 0.15, 0.4])
        if world.chance(share_named):
            found.name(days, f"peak {number}")
    if world.chance(0.3 * share_named):  # a run of days, each with its own name, that trade much as usual
        for number, day in enumerate(np.flatnonzero(world.spells("shop", 365 / min(world.days, 365), 10)[0])):
            found.name(np.arange(world.days) == day, f"day {number % 30} of a festival")
    if world.chance(share_named):  # calendars also list days that change nothing, and events without a fixed date
        for number in range(random.integers(20)):
            found.name(_yearly_day(world), f"observance {number}")
        for number in range(random.poisson(2)):
            days = world.spells("shop", world.lognormal(3, 1), 1.2, 0.4)[0] > 0
            height = world.lognormal(0.12, 0.9) * (0.5 + world.correlated())
            found.effect[:, days] += height * random.normal(1, 0.4, days.sum())
            found.name(days, f"event {number}")


def _yearly_day(world: World) -> np.ndarray:
    """[day]: a fixed date, or one such as a month's first Monday."""
    date_parts, random = world.date_parts, world.random
    in_month = date_parts.month == random.integers(1, 13)
    if world.chance(0.65):
        return in_month & (date_parts.day_of_month == random.integers(1, 29))
    weekday, number = random.choice([0, 0, 3, 4, 5, 6, 6]), random.integers(4)
    return in_month & (date_parts.weekday == weekday) & ((date_parts.day_of_month - 1) // 7 == number)


def _school_holidays(world: World, found: Occasions, named: bool) -> None:
    date_parts, random = world.date_parts, world.random
    saturday = (date_parts.dates - date_parts.dates.astype("datetime64[Y]")).astype(int) - (date_parts.weekday + 2) % 7
    which, days = date_parts.year - date_parts.year[0], np.zeros(world.days, bool)
    for start, weeks in (45, 1), (100, 2), (random.integers(175, 210), 6), (295, 1), (354, 2):
        since = (saturday - start - random.integers(-5, 6, which[-1] + 1)[which]) % 365
        days |= since < 7 * weeks
    working = np.where(date_parts.weekday < 5, 1, random.uniform(0, 1))
    found.effect += days * working * world.lognormal(0.1, 0.8) * world.correlated()
    if named:
        found.name(days, "school holidays")

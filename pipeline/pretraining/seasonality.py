"""Seasonality: the patterns of the week, the month and the year."""

import numpy as np

from pipeline.pretraining.world import World

# Log sales from Monday to Sunday, and each shape's share of shops.
_WEEKS = [
    ([-0.12, -0.14, -0.12, -0.06, 0.08, 0.28, 0.08], 0.27),  # a grocer
    ([-0.15, -0.18, -0.18, -0.15, -0.05, 0.26, 0.45], 0.14),  # a baker for Sunday's breakfast, or a place for outings
    ([-0.35, -0.28, -0.18, -0.05, 0.32, 0.52, 0.02], 0.2),  # a restaurant
    ([0.14, 0.18, 0.18, 0.18, 0.14, -0.3, -0.52], 0.14),  # among offices
    ([0.1, 0.02, 0, 0.04, 0.16, 0.2, -0.52], 0.1),  # a high street with short Sundays
    ([0, 0, 0, 0, 0, 0, 0], 0.15),
]


def week(world: World) -> np.ndarray:
    """[series, weekday]."""
    shapes, shares = (np.array(part) for part in zip(*_WEEKS, strict=True))
    shape = shapes[world.random.choice(len(shapes), p=shares)] * world.lognormal(0.95, 0.5) * world.response(0.3)
    weekend = world.correlated() * [0, 0, 0, 0, 0.3, 0.9, 1] * world.lognormal(0.12, 0.6)
    own = world.correlated(7) * [1.2, 0.8, 0.8, 0.8, 1, 1.4, 2] * world.lognormal(0.05, 0.6)
    if world.chance(0.15):  # a market day, or a dish of the day
        own[:, world.random.integers(7), None] += world.some("product", 0.4) * world.lognormal(0.4, 0.6)
    return np.roll(shape + weekend + own, -world.chance(0.05), axis=1)  # some weekends begin a day earlier


def weekly_effect(world: World, shape: np.ndarray, season: np.ndarray) -> np.ndarray:
    """Habits drift, the high season flattens the week or sharpens it, and now and then opening hours change."""
    weekday, strength = (
        world.date_parts.weekday,
        world.lognormal(0.1 * world.volatility, 0.6) * world.autoregression("shop", 60),
    )
    effect = shape[:, weekday] * (1 + strength + np.tanh(season) * world.random.normal(-0.25, 0.4))
    weekends = (
        world.lognormal(0.03 * world.volatility, 0.6)
        * (world.autoregression("shop", 100) + world.autoregression("series", 100))
        * (weekday >= 5)
    )
    hours = world.spells("store", 0.1, 200) * (weekday == world.random.integers(7)) * world.random.normal(0, 0.7)
    angle = 2 * np.pi * world.date_parts.dates.astype(int) / 365.25 + world.random.uniform(0, 2 * np.pi)
    outings = (
        world.lognormal(0.05, 1)
        * world.correlated()
        * (np.sin(angle) + np.exp(8 * (np.cos(angle) - 1)))
        * (weekday >= 5)
    )
    return effect + weekends + hours + outings


def paydays(world: World) -> np.ndarray:
    effect, day = np.zeros(world.days), world.date_parts.day_of_month
    if world.chance(0.6 if world.totals else 0.35):
        size, lasting = world.lognormal(0.11, 0.6), world.lognormal(4, 0.6)
        for payday in [[1], [1], [1, 15], [30], [25], [30, 15], [5]][world.random.integers(7)]:
            effect += size * np.exp(-((day - payday) % 30.4) / lasting) * (1 if payday != 15 else 0.6)
    if world.chance(0.06):  # a fair, or a pension day
        effect += world.lognormal(0.5, 0.6) * (day == world.random.integers(1, 29))
    return effect * world.response()


def year(world: World) -> np.ndarray:
    """A smooth wave, seasons with sharp edges, and the weeks around Christmas. No two years are quite alike."""
    date_parts, random = world.date_parts, world.random
    which, yearly_spread = date_parts.year - date_parts.year[0], 0.17 * world.volatility
    day = (date_parts.dates - date_parts.dates.astype("datetime64[Y]")).astype(int)
    waves = np.arange(1, 5)[:, None]
    angles = 2 * np.pi * waves * day / 365.25
    basis = np.concatenate([np.sin(angles) / waves**1.2, np.cos(angles) / waves**1.2])
    effect = world.lognormal(0.05 * world.volatility**0.5, 0.8) * world.correlated(len(basis)) @ basis
    for _ in range(random.poisson(0.9)):
        summer = world.chance(0.5)
        middle = (random.normal(215, 10) if summer else random.uniform(0, 365)) + random.normal(
            0, 12 * yearly_spread, which[-1] + 1
        )
        distance = np.abs((day - middle[which] + 182) % 365 - 182)
        plateau = 0.5 + 0.5 * np.tanh((world.lognormal(20 if summer else 12, 0.5) - distance) / world.lognormal(6, 0.7))
        height = min(world.lognormal(0.2 if summer else 0.1, 0.9), 1.4) * random.choice([-1, 1])
        effect += height * world.response(0.4) * plateau * random.normal(1, yearly_spread, which[-1] + 1)[which]
    if world.chance(0.75):
        date, lasting = date_parts.month_and_day, world.lognormal(5, 0.6)
        advent = np.where((date >= 1101) & (date <= 1224), np.exp(np.minimum(day - 357, 0) / lasting), 0)
        between, january = (date >= 1226) | (date <= 102), np.exp(-day / world.lognormal(12, 0.5))
        rush = min(world.lognormal(0.2, 0.9), 1.3)
        for shape, mean, spread in (advent, rush, 0.25), (between, -0.05, 0.25), (january, -0.1, 0.12):
            effect += (
                shape * (mean + spread * world.correlated()) * random.normal(1, yearly_spread, which[-1] + 1)[which]
            )
    return effect * (1 + yearly_spread * world.autoregression("shop", 200))

"""Promotions, discounts and prices: what a shop knows ahead, if it writes it down."""

import numpy as np

from pipeline.pretraining.world import Scope, World


def plans(world: World) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Returns the effect of all plans, and the [series, day] columns that the shop records."""
    effect, columns = np.zeros((world.series, world.days)), {}
    for number in range(world.random.choice(4, p=[0.45, 0.35, 0.15, 0.05])):
        values, lift = _price(world) if world.chance(0.25) else _promotion(world)
        effect += lift * (not world.chance(0.12))
        if world.chance(0.8):
            columns[f"plan_{number}"] = values
    return effect, columns


def _promotion(world: World) -> tuple[np.ndarray, np.ndarray]:
    random, weekday = world.random, world.date_parts.weekday
    scopes: list[Scope] = ["shop", "product", "series"]
    scope, length = scopes[random.integers(3)], world.lognormal(4, 0.8)
    if world.chance(0.25):  # on some weekdays of about every second week
        week = (np.arange(world.days) + weekday[0]) // 7
        running = np.cumsum(random.random(week[-1] + 1) < 0.85) % 2 == 0
        depth = np.ones((world.series, 1)) * (running[week] & (weekday < random.choice([3, 5, 7])))
    else:
        depth = world.spells(scope, min(world.lognormal(6, 1.2), 120 / length), length)
    if world.chance(0.65):
        depth = np.ceil(depth)
    strength = min(world.lognormal(0.28, 0.7), 1.3) * random.choice([-0.7, 1], p=[0.15, 0.85]) * world.response(0.35)
    lift = (
        depth ** world.lognormal(1, 0.4) * strength * (1 + world.lognormal(0.25, 0.5) * world.autoregression(scope, 5))
    )
    lift[:, 2:] -= random.uniform(0, 0.15) * (lift[:, :-2] - lift[:, 2:]).clip(0)  # customers have stocked up
    return (depth if world.chance(0.8) else 1 - 0.4 * depth), lift


def _price(world: World) -> tuple[np.ndarray, np.ndarray]:
    changes = world.normal("product", world.days) + 0.6
    rises = np.cumsum(0.06 * changes * (world.random.random(world.days) < world.lognormal(1.5, 0.7) / 365), axis=1)
    relative = rises - 0.35 * world.spells("product", world.lognormal(1.5, 1.2), 10)
    price = np.round(3 * np.exp(0.7 * world.normal("product") + relative), 2)
    return price, -relative * world.lognormal(1, 0.6) * world.response()

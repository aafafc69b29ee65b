"""What nobody plans: drift, level shifts, weather and daily noise."""

import numpy as np
from scipy.special import ndtri

from pipeline.pretraining.world import SCOPES, World


def drift(world: World) -> np.ndarray:
    """Slow movements that last for weeks, for months and for years. Products drift more than stores."""
    volatility = world.lognormal(0.8 * world.volatility, 0.45)
    effect = (
        world.lognormal(0.09 * world.volatility, 0.8)
        * world.correlated()
        * np.linspace(-0.5, 0.5, world.days)
        * world.days
        / 365
    )
    for scope, size in zip(SCOPES, (0.03, 0.02, 0.035, 0.025), strict=True):
        for half_life, share in (world.lognormal(8, 0.6), 1), (world.lognormal(120, 0.6), 2):
            effect = effect + volatility * share * world.lognormal(size, 0.55) * world.autoregression(scope, half_life)
    return effect


def steps(world: World) -> np.ndarray:
    """Lasting changes, such as a rival's opening, and passing ones, such as road works or a lockdown."""
    effect, rate = np.zeros((world.series, world.days)), world.lognormal(0.1 * world.volatility, 0.9)
    upheaval = world.chance(0.2)  # a few great steps, which would otherwise be too rare to learn from
    for scope in SCOPES:
        jumps = np.zeros((world.groups(scope), world.days))
        when = world.random.random(jumps.shape) < rate / 365
        jumps[when] = (0.2 * world.random.standard_t(2.5, when.sum())).clip(-1.3, 1.3)
        if upheaval and world.chance(0.4):
            when = world.random.random(jumps.shape) < 1 / max(world.days, 200)
            jumps[when] = world.random.uniform(0.3, 1.4, when.sum()) * world.random.choice([-1, 1], when.sum())
        effect += np.cumsum(jumps, axis=1)[world.member_of(scope)]
        spell = world.spells(scope, rate, 10, 1.1)
        effect[spell > 0] += 0.3 * ndtri(0.99 * spell[spell > 0]) - 0.12
    return effect


def weather(world: World) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Warm spells help some products and hurt others, and wet days keep people at home. Returns [day] columns too."""
    random, (warm, wet, windy) = world.random, (world.autoregression("shop", days)[0] for days in (2.5, 0.7, 0.8))
    rain = np.maximum(wet - 0.4, 0) ** 1.3
    summer = np.cos(2 * np.pi * (world.date_parts.dates.astype(int) / 365.25 - 0.55))
    # A few products, such as ices, depend heavily on warmth.
    keen = world.lognormal(0.13, 0.5) if world.chance(0.12) else world.lognormal(0.025 * world.volatility, 0.8)
    effect = keen * world.correlated() * warm * (1 + random.uniform(0, 0.8) * summer)
    effect -= world.lognormal(0.06 * world.volatility, 0.8) * world.response() * rain
    warmth = random.uniform(0, 2.5) * summer + warm
    columns = {"temperature": warmth, "rain": np.maximum(wet + 0.5 * random.normal(size=world.days), 0) ** 2}
    columns |= {"lowest": warmth + 0.6 * windy, "sunshine": 0.4 * warm - 0.6 * wet + 0.6 * windy, "wind": windy}
    recorded = random.choice([0, 2, 3, 5], p=[0.5, 0.3, 0.1, 0.1])
    return effect, dict(list(columns.items())[:recorded])


def daily_noise(world: World) -> np.ndarray:
    """Heavy-tailed noise of the shop, of each store and of each product. Its size varies by weekday and over time."""
    random, effect = world.random, np.zeros((world.series, world.days))
    volatility, freedom = world.lognormal(1.1 * world.volatility, 0.35), random.uniform(3.5, 12)
    for scope, size in zip(SCOPES, (0.04, 0.045, 0.03, 0.05), strict=True):
        shocks = random.standard_t(freedom, (world.groups(scope), world.days)).clip(-9, 9)[world.member_of(scope)]
        effect += world.lognormal(size, 0.45) * (
            0.85 * shocks + 0.5 * world.autoregression(scope, world.lognormal(1, 0.5))
        )
    by_weekday = 0.12 * world.correlated(7) + [0, 0, 0, 0, 0, 0.05, 0.15]
    unrest = (
        by_weekday[:, world.date_parts.weekday]
        + 0.15 * world.autoregression("store", 20)
        + 0.2 * world.normal("series")
    )
    short_days = world.spells("store", world.lognormal(0.8, 1), 1, 0.2)  # a storm, a power cut, an early close
    return volatility * effect * np.exp(unrest) + np.log(np.where(short_days > 0, short_days, 1))

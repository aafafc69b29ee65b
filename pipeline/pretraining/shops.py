"""A simulated shop or chain, as the tables that its owner would bring."""

import numpy as np
import pandas as pd

from pipeline.data.tables import Tables
from pipeline.features.date_parts import DateParts
from pipeline.pretraining import seasonality, shocks
from pipeline.pretraining.occasions import Occasions, occasions
from pipeline.pretraining.plans import plans
from pipeline.pretraining.world import World

_MOST_CELLS = 16_000  # series times days: many small shops teach more than a few large ones


def simulate(random: np.random.Generator, days: int) -> Tables:
    """Sales over about `days` days. Further columns of the sales are known ahead."""
    world = _world(random, days)
    week, season = seasonality.week(world), seasonality.year(world)
    special, (planned, columns) = occasions(world, week), plans(world)
    of_weather, weather = shocks.weather(world)
    effect = (
        season + seasonality.weekly_effect(world, week, season) + seasonality.paydays(world) + special.effect + planned
    )
    effect += shocks.drift(world) + shocks.steps(world) + of_weather + shocks.daily_noise(world)
    listed, novelty = _lifetimes(world)
    sales = _sales(world, np.exp((effect + novelty).clip(-5, 4)) * _on_offer(world))
    shut = _closures(world, special)
    if world.chance(0.3):
        sales, shut = np.where(shut, 0, sales), np.zeros_like(shut)
    written = listed & ~shut & ((sales > 0) | (not world.chance(0.1 if columns else 0.4)))
    written[0, 0] = True
    series, day = np.nonzero(written)
    ids = {
        key: pd.Index([f"{key} {number}" for number in range(world.groups(key))])[world.member_of(key)[series]]
        for key in ("store", "product")
    }
    values = {name: values[written] for name, values in ({"sales": sales} | columns).items()}
    dates = world.date_parts.dates.astype("datetime64[us]")
    return Tables(
        sales=pd.DataFrame({"date": dates[day]} | ids | values),
        weather=pd.DataFrame({"date": dates} | weather) if weather else None,
        calendar=_calendar(special, dates),
    )


def _world(random: np.random.Generator, days: int) -> World:
    stores = 1 if random.random() < 0.55 else int(np.exp(random.uniform(0.7, 3.7)))
    products = 1 if random.random() < (0.2 if stores == 1 else 0.45) else int(np.exp(random.uniform(0.7, 3.9)))
    while stores * products * days > _MOST_CELLS or stores * products > 120:
        stores, products = (-(-2 * count // 3) - (count == 2) for count in (stores, products))
    first = np.datetime64("2001-01-01") + random.integers(28 * 365)
    totals = bool(products == 1 and random.random() < 0.8)
    volatility = float(np.exp(random.normal(-0.75, 0.65) if totals else random.normal(-0.25, 0.5)))
    return World(random, DateParts(first + np.arange(days)), stores, products, totals, volatility)


def _sales(world: World, relative: np.ndarray) -> np.ndarray:
    """Customers come at random and buy one or a few. A store's total is mostly counted in money or in receipts."""
    random, totals = world.random, world.totals
    typical = world.lognormal(400, 1.5) if totals else world.lognormal(9, 1.45)
    customers = typical * np.exp(world.lognormal(0.9, 0.3) * world.normal("product") * (world.products > 1))
    customers = np.maximum(customers * np.exp(0.45 * world.normal("store") + 0.25 * world.normal("series")), 0.04)
    buyers = random.poisson(customers * relative)
    if world.chance(0.7 if totals else 0.15):  # money, or weight
        evenness = world.lognormal(1.5, 0.7)
        sales = np.round(random.gamma(buyers * evenness, world.lognormal(6, 1.2) / evenness), random.choice([0, 2, 2]))
    else:
        extra = world.lognormal(0.2, 1) * np.exp(0.7 * world.normal("product")) * world.chance(0.75)
        sales = (buyers + random.poisson(random.gamma(0.7 * buyers, extra / 0.7))).astype(float)
    usual = sales.mean(axis=1, keepdims=True)
    if world.chance(0.2 if totals else 0.45):  # bulk orders, of which the rarer are the larger
        rate, size = (world.lognormal(0.006, 1), 0.2) if world.chance(0.6) else (0.5 / min(world.days, 250), 1.8)
        ordered = random.random(sales.shape) < rate
        sales[ordered] += np.ceil((usual + 1) * np.exp(random.normal(size, 0.9, sales.shape)))[ordered]
    if world.chance(0.04):  # standing orders, which seldom change
        changed = random.random(sales.shape) < random.choice([0, 0.03, 0.2])
        sales = np.where(world.some("series", 0.4) & ~changed, np.ceil(usual), sales)
    if world.chance(0.06):  # a fixed batch that often sells out
        batch = np.ceil(np.quantile(sales, random.uniform(0.6, 0.95), axis=1, keepdims=True)) + 1
        sales = np.where(world.some("product", 0.5), np.minimum(sales, batch), sales)
    return sales


def _lifetimes(world: World) -> tuple[np.ndarray, np.ndarray]:
    """[series, day]: whether each is on sale yet, and the effect of being new, a slow start or a honeymoon."""
    day, start = np.arange(world.days), np.zeros((world.series, 1))
    new = np.full((world.series, 1), world.chance(0.15))
    for scope in ("store", "product"):
        late = world.some(scope, world.random.choice([0, 0.1, 0.3]) * (world.groups(scope) > 1))
        begins = world.random.integers(world.days, size=(world.groups(scope), 1))[world.member_of(scope)]
        start, new = np.maximum(start, late * begins), new | late
    start[0] = 0
    fading = np.exp(-np.maximum(day - start, 0) / world.lognormal(14, 0.9))
    return day >= start, new * (0.4 * world.correlated() - 0.1) * fading


def _on_offer(world: World) -> np.ndarray:
    """[series, day]: products run out, leave the menu for a while or for good, or keep to weekdays or a season."""
    offered = np.ones((world.series, world.days), bool)
    if world.products > 1 and world.chance(0.5):
        offered &= world.spells("series", world.lognormal(0.8, 1), 2, 1) == 0
        offered &= world.spells("product", world.lognormal(0.15, 1), 50, 1) == 0
    if world.products > 1 and world.chance(0.15):
        made = world.normal("product", 7) > np.array([0.5, 0.5, 0.5, 0.5, 0, -1, -0.5])
        offered &= made[:, world.date_parts.weekday] | ~world.some("product", 0.2)
    if world.products > 1 and world.chance(0.2):
        slip = world.random.uniform(0, 8) * world.autoregression("product", 200)
        phase = (world.date_parts.dates.astype(int) + slip) / 365.25 + world.normal("product")
        offered &= (phase % 1 < world.random.uniform(0.15, 0.7)) | ~world.some("product", 0.3)
    return offered


def _closures(world: World, special: Occasions) -> np.ndarray:
    """[series, day]: rest days, holidays and breaks. Some owners declare them in the calendar."""
    weekday, shut = world.date_parts.weekday, special.shut
    if world.chance(0.4):
        resting = [[6], [6], [6], [0], [0], [5, 6], [0, 6], [0, 1], [2], [1], [0, 1, 2, 4, 6]][
            world.random.integers(11)
        ]
        kept = world.spells("store", 0.3, 40) == 0
        shut = shut | np.isin(weekday, resting) & world.some("store", world.random.choice([1, 0.8])) & kept
    if world.chance(0.5):
        shut = shut | (world.spells("store", 0.5, 10) > 0) | (world.spells("store", world.lognormal(1, 1), 1, 0.3) > 0)
    if world.chance(0.2):  # a refit, a lockdown or a season off
        shut = shut | (world.spells("store", 0.6, 70) > 0)
    if world.stores <= 4 and world.chance(0.15):
        for store in range(world.stores):
            special.name(shut[store * world.products], "closed", store, "closed")
    return shut


def _calendar(special: Occasions, dates: np.ndarray) -> pd.DataFrame | None:
    if not special.named:
        return None
    first, last, name, store, kind = map(list, zip(*special.named, strict=True))
    stores = [None if number is None else f"store {number}" for number in store]
    return pd.DataFrame({"start": dates[first], "end": dates[last], "name": name, "store": stores, "kind": kind})

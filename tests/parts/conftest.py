import numpy as np
import pandas as pd
import pytest

from pipeline.data.split_tables import in_parts
from pipeline.data.tables import Tables
from pipeline.scratch import Scratch
from pipeline.settings.loading import override

DATES = pd.date_range(end="2024-12-18", periods=430)


def awkward_chain(stores, products, seed=0):
    """With all that crosses parts: shared shocks, regions, closures, late and cold starts, plans and weather."""
    random, coming = np.random.default_rng(seed), pd.date_range(DATES[0], periods=len(DATES) + 10)
    names = [f"s{at}" for at in range(stores)], ["rye loaf", "bun", "cake", "tart", "pie", "roll", "scone"][:products]
    rows = pd.MultiIndex.from_product([*names, coming], names=["store", "product", "date"]).to_frame(index=False)
    store, product, day = np.unravel_index(rows.index, (stores, products, len(coming)))
    shocks = random.lognormal(0, 0.2, (products, len(coming)))[product, day]
    rows["promotion"] = (random.random((products, len(coming))) < 0.15)[product, day] + 3.0 * (day == 434)
    mean = 40 / (1 + product) ** 2 * (1 + store) * shocks * (1 + 0.4 * (day % 7 == 2)) * (1 + 0.3 * rows["promotion"])
    rows["sales"] = np.where(day < len(DATES), random.poisson(mean), np.nan)
    rows["visits"] = rows["sales"] * 2 + random.poisson(5, len(rows))
    rows["sold_out_at"] = np.where((random.random(len(rows)) < 0.05) & (day < len(DATES)), 15.0, np.nan)
    rows.loc[(store == 0) & rows["date"].isin(["2023-12-25", "2024-05-01"]), "sales"] = 0
    absent = (store == 1) & ((day % 7 == 0) | (day > 420))  # a rest day, and then shut without notice
    absent |= (store == stores - 1) & (day < 412)  # a young store
    absent |= (product == products - 1) & (day < len(DATES))  # announced, and not yet sold
    absent |= (product == 1) & (store == 0) & (day % 11 == 0)
    regions = pd.DataFrame({"store": names[0], "country": "DE", "subdivision": np.resize(["BY", "BE"], stores)})
    weather = pd.MultiIndex.from_product([names[0], coming[:-4]], names=["store", "date"]).to_frame(index=False)
    spans = [("2024-07-01", "2024-07-20", "fair", "s0", "event"), ("2024-12-21", "2024-12-21", "run", "s2", "event")]
    calendar = pd.DataFrame(spans, columns=["start", "end", "name", "store", "kind"])
    return Tables(
        rows[~absent].sort_values(["store", "product", "date"], ignore_index=True),
        stores=regions,
        products=pd.DataFrame({"product": names[1], "price": 2.0, "cost": 0.7}),
        weather=weather.assign(temperature=random.normal(10, 6, len(weather))),
        calendar=calendar.astype({"start": "datetime64[us]", "end": "datetime64[us]"}),
    )


@pytest.fixture(scope="session", params=[(7, 3), (3, 7)], ids=["by store", "by product"])
def chain(request):
    return awkward_chain(*request.param)


@pytest.fixture(scope="session")
def split(chain):
    """The chain in parts of about so many series."""
    return lambda series: in_parts(chain, series * len(DATES), Scratch())


@pytest.fixture(scope="session")
def settings(quick):
    changes = {"known_ahead": ["promotion"], "past_only": ["visits"], "backtest": {"days": 28, "refit_every": 0}}
    return override(quick, changes)


@pytest.fixture(scope="session")
def model(chain, settings, train):
    return train(chain, settings, "2024-11-20")

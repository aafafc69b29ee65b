"""Invented data folders of any size, written a piece at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import yaml

from benchmarks.harness import Source
from pipeline.data.snapshot import side_tables
from pipeline.data.writing import clock_time, write_csv, write_parquet

Shape = Literal["stores", "products"]
_LEVEL_SPREAD, _DAILY_SPREAD = 0.4, 0.05  # of log sales


def write_copies(source: Source, copies: int, folder: Path, shape: Shape = "stores") -> int:
    """Writes every series `copies` times, as further stores or as further products, and returns their number.

    The first copy is the original. In the others each series has a level of its own, and each day further noise.
    """
    tables, key, random = source.tables(), shape.removesuffix("s"), np.random.default_rng(0)
    sales = _with_clock_times(tables.sales.assign(**{key: tables.sales.get(key, key)}))
    series = sales.groupby([key, *tables.keys]).ngroup().to_numpy()

    def varied() -> Iterator[pd.DataFrame]:
        yield sales
        for copy in range(1, copies):
            factor = random.lognormal(0, _LEVEL_SPREAD, series.max() + 1)[series]
            sold = (sales["sales"] * factor * random.lognormal(0, _DAILY_SPREAD, len(sales))).round()
            yield _renamed(sales, key, copy).assign(sales=sold)

    write_parquet(varied(), folder / "sales.parquet")
    for name, table in side_tables(tables).items():
        further = [_renamed(table.dropna(subset=key), key, copy) for copy in range(1, copies) if key in table]
        write_parquet(_with_clock_times(pd.concat([table, *further])), folder / f"{name}.parquet")
    settings = source.settings().model_dump(mode="json", exclude={"reading"})
    (folder / "bandcast.yaml").write_text(yaml.safe_dump(settings))
    return copies * (series.max().item() + 1)


def write_sparse(folder: Path, series: int, days: int, stores: int = 1) -> None:
    """A CSV file in which each series sells on two days, and some series on every day."""
    random, number = np.random.default_rng(0), np.arange(series).repeat(2)
    day = np.column_stack([np.arange(series) % days, (np.arange(series) + random.integers(1, days, series)) % days])
    rows = {"date": pd.Timestamp("2025-12-31") - pd.to_timedelta(day.ravel(), unit="D"), "store": number % stores}
    sold = {"product": number // stores, "sales": random.integers(1, 9, len(number))}
    write_csv(pd.DataFrame(rows | sold), folder / "sales.csv")


def write_dense(folder: Path, stores: int, products: int, days: int) -> None:
    """A Parquet file with Poisson sales for every store, product and day."""
    random, dates = np.random.default_rng(0), pd.date_range(end="2025-12-31", periods=days)
    week = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])[dates.day_of_week]
    rows = pd.MultiIndex.from_product([range(products), dates], names=["product", "date"]).to_frame(index=False)
    means = (random.lognormal(2, 1, (products, 1)) * week for _ in range(stores))
    each = (rows.assign(store=store, sales=random.poisson(mean).ravel()) for store, mean in enumerate(means))
    write_parquet(each, folder / "sales.parquet")


def write_wide(folder: Path, products: int, days: int) -> None:
    """A CSV file with a column for each product."""
    sold = pd.DataFrame(np.random.default_rng(0).poisson(5, (days, products))).add_prefix("item ")
    write_csv(
        sold.set_index(pd.date_range(end="2025-12-31", periods=days, name="date")).reset_index(), folder / "sales.csv"
    )


def _renamed(table: pd.DataFrame, key: str, copy: int) -> pd.DataFrame:
    return table.assign(**{key: table[key].astype("str") + f" copy {copy}"})


def _with_clock_times(table: pd.DataFrame) -> pd.DataFrame:
    times = table.columns.intersection(["sold_out_at", "opens", "closes"])
    return table.assign(**{name: table[name].map(clock_time, na_action="ignore").astype("str") for name in times})

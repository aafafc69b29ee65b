"""How quickly sales come out of a database and a forecast goes in: `python -m benchmarks.database URL --series N`.

Give it an empty PostgreSQL or SQLite database, in which it leaves two tables.
"""

import resource
import time
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from pipeline.data.database.address import Address
from pipeline.data.database.connections import writing
from pipeline.data.database.fetching import fetch_tables
from pipeline.data.database.forecasts import write_forecast
from pipeline.data.reading.log import Log
from pipeline.quantiles import published_columns
from pipeline.settings import Settings
from pipeline.settings.database import Database

DAYS, PRODUCTS, HORIZON, CUTOFF = 760, 250, 14, pd.Timestamp("2025-01-29")


def fill(address: Address, stores: int) -> None:
    day = "date('2023-01-01', d.i || ' days')" if address.file else "DATE '2023-01-01' + d.i"
    with writing(address, "benchmark_sales") as transaction:
        transaction.execute(f"""
            CREATE TABLE benchmark_sales AS
            WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < {max(DAYS, stores)})
            SELECT {day} AS date, 'store ' || s.i AS store, 'product ' || p.i AS product,
                (d.i * 31 + s.i * p.i) % 97 AS sales
            FROM n d, n s, n p WHERE d.i < {DAYS} AND s.i < {stores} AND p.i < {PRODUCTS}""")
        transaction.connection.commit()


def forecast(stores: int) -> Iterator[pd.DataFrame]:
    random, figures = np.random.default_rng(0), [*published_columns(Settings().levels), "chance_open"]
    keys = [[f"product {product}" for product in range(PRODUCTS)], range(1, HORIZON + 1)]
    rows = pd.MultiIndex.from_product(keys, names=["product", "horizon"]).to_frame(index=False)
    rows = rows.assign(cutoff=CUTOFF, date=CUTOFF + pd.to_timedelta(rows["horizon"], "D"))
    rows[figures] = random.uniform(0, 100, (len(rows), len(figures))).round(3)
    return (rows.assign(store=f"store {store}") for store in range(stores))


def measure(title: str, rows: int, work: Callable[[], object]) -> None:
    started, cpu = time.perf_counter(), time.process_time()
    work()
    seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{title}: {rows:,} rows in {seconds:.1f} s ({rows / seconds:,.0f}/s), own CPU {cpu:.1f} s, {peak:.0f} MiB")


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("url")
    parser.add_argument("--series", type=int, default=10_000)
    options = parser.parse_args()
    database = Database(url=options.url, tables={"sales": "benchmark_sales"}, forecast_table="benchmark_forecasts")
    address, stores = Address(database, Path()), options.series // PRODUCTS
    fill(address, stores)
    with TemporaryDirectory() as folder:
        measure("read", stores * PRODUCTS * DAYS, lambda: fetch_tables(database, address, Path(folder), Log()))
    for title in ("write", "replace"):
        rows = stores * PRODUCTS * HORIZON
        measure(title, rows, lambda: write_forecast(database, Path(), "chain", CUTOFF, forecast(stores)))


if __name__ == "__main__":
    main()

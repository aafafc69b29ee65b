import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from pipeline.data.database import connections
from pipeline.data.database.forecasts import write_forecast
from pipeline.errors import InputError
from pipeline.settings.database import Database

DAY = pd.Timestamp("2024-03-01")


def part(median, cutoff=DAY, **columns):
    days = {"cutoff": cutoff, "date": pd.date_range(cutoff, periods=3)[1:], "horizon": [1, 2]}
    return pd.DataFrame({**days, "median": median, **columns})


@pytest.fixture
def write(tmp_path):
    def write(db, parts, model="shop", cutoff=DAY, table="forecasts"):
        return write_forecast(Database(url=db.url, forecast_table=table), tmp_path, model, cutoff, parts)

    return write


def medians(db):
    return [median for (median,) in db.run("SELECT median FROM forecasts ORDER BY median")]


def test_a_cutoff_replaces_only_its_own_rows_and_levels_may_change(db, write):
    before = DAY - pd.Timedelta(days=1)
    write(db, [part(1, before, store="a", lower_80=0.5)], cutoff=before)
    write(db, [part(2, store="a", lower_80=1.5), part(2, store="gone", lower_80=1.5)])
    write(db, [part(3, product="roll")], model="cafe")
    assert write(db, iter([part(np.float32(4.1), store="a", lower_95=2.5, order=[6, None])])) == 2
    columns = 'model, store, product, CAST(cutoff AS text), CAST(date AS text), median, lower_80, lower_95, "order"'
    assert db.run(f"SELECT {columns} FROM forecasts ORDER BY median, horizon") == [
        ("shop", "a", "", "2024-02-29", "2024-03-01", 1, 0.5, None, None),
        ("shop", "a", "", "2024-02-29", "2024-03-02", 1, 0.5, None, None),
        ("cafe", "", "roll", "2024-03-01", "2024-03-02", 3, None, None, None),
        ("cafe", "", "roll", "2024-03-01", "2024-03-03", 3, None, None, None),
        ("shop", "a", "", "2024-03-01", "2024-03-02", 4.1, None, 2.5, 6),
        ("shop", "a", "", "2024-03-01", "2024-03-03", 4.1, None, 2.5, None),
    ]


def test_ids_and_names_stay_data(db, write):
    ids, model, table = ["007", '=1\n\\.\n"é",\'; --'], "o'brien %s :x", '"Plan.B %s :x; ""--"'
    for _ in range(2):
        write(db, [part(1, product=pd.Categorical(ids))], model, table=f"{db.schema}.{table}")
    assert db.run(f"SELECT model, product FROM {table} ORDER BY horizon") == [(model, each) for each in ids]


def test_a_reader_never_sees_half_a_forecast(db, write):
    def parts(fails):
        yield part(2, store="a")
        assert medians(db) == [1, 1]
        if fails:
            raise KeyError("The next part could not be made.")
        yield part(2, store="b")

    write(db, [part(1, store="a")])
    with pytest.raises(KeyError):
        write(db, parts(fails=True))
    write(db, parts(fails=False))
    assert medians(db) == [2] * 4


def test_two_writers_take_turns_even_to_create_the_table(db, write):
    start = threading.Barrier(4)

    def attempt(median):
        start.wait()
        write(db, (part(median, store=f"{median}-{store}") for store in range(5)))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(attempt, range(4)))
    assert len(medians(db)) == 10 and len(set(medians(db))) == 1


def test_a_connection_lost_while_writing_leaves_the_old_rows(server, write):
    def parts():
        yield part(2, store="a")
        server.run("SELECT pg_terminate_backend(pid, 60000) FROM pg_locks WHERE locktype = 'advisory'")
        yield part(2, store="b")

    write(server, [part(1, store="a")])
    with pytest.raises(ConnectionError, match="not available"):
        write(server, parts())
    assert medians(server) == [1, 1]


def test_a_locked_sqlite_file_is_a_passing_fault(sqlite, write, monkeypatch):
    monkeypatch.setattr(connections, "_LOCK_WAIT_SECONDS", 0)
    sqlite.run("BEGIN EXCLUSIVE")
    with pytest.raises(ConnectionError, match="locked"):
        write(sqlite, [part(1)])


def test_a_table_of_something_else_is_left_alone(db, write):
    db.run("CREATE TABLE sales (date date, sales real)")
    with pytest.raises(InputError, match=r"table sales in .* lacks the columns 'model', 'cutoff', 'median'"):
        write(db, [part(1)], table="sales")
    with pytest.raises(InputError, match=r"nowhere.*Check database\.forecast_table"):
        write(db, [part(1)], table="nowhere.forecasts")


def test_a_column_of_the_wrong_type_is_named(postgres, write):
    postgres.run("CREATE TABLE forecasts (model text, cutoff date, date date, median integer)")
    with pytest.raises(InputError, match=r"column median\).*take decimals"):
        write(postgres, [part(0.5)])

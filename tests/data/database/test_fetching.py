import datetime
import socket
import sqlite3
import sys
import traceback
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from flows.cli.entry import run_command
from pipeline import api
from pipeline.data.database import fetching, streams
from pipeline.data.database.address import Address
from pipeline.data.reading import limits, read_in_parts, read_tables
from pipeline.data.reading.log import Log
from pipeline.errors import InputError
from pipeline.scratch import Scratch
from pipeline.settings.database import Database
from pipeline.settings.loading import load_settings

SALES = {"sales": "sales"}
ROWS = [("2024-03-01", "007", 1.234), ("2024-03-02", "007", 5.0), ("2024-03-01", 'Rye, "50%"; --', 2.0)]


def fill(db, table="sales"):
    db.run(f"CREATE TABLE {table} (date date, product text, sales numeric)")
    for row in ROWS:
        db.run(f"INSERT INTO {table.replace('%', '%%') if db.schema == 'public' else table} VALUES (?, ?, ?)", *row)


def sold(intake):
    sales = intake.tables.sales.query("sales > 0")
    return sorted(zip(sales["date"].dt.strftime("%F"), sales["product"], sales["sales"], strict=True))


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """A query's Parquet file, from batches of a row or two."""
    monkeypatch.setattr(streams, "_BATCH_ROWS", 1)
    monkeypatch.setattr(streams, "_BATCH_BYTES", 16)

    def fetch(db, query):
        database = Database(url=db.url, queries={"sales": query})
        fetching.fetch_tables(database, Address(database, tmp_path), tmp_path / "fetched", Log())
        return pq.ParquetFile(tmp_path / "fetched" / "sales.parquet")

    return fetch


def test_tables_queries_and_files_mix(db, read, tmp_path):
    fill(db, '"Till.2 %s; DROP TABLE items"')
    db.run("CREATE TABLE items (product text, price real)")
    db.run("INSERT INTO items VALUES ('007', 1.5), ('a:name', 2), ('other', 3)")
    db.run("CREATE TABLE shops (store text)")
    (tmp_path / "calendar.csv").write_text("start,end,name\n2024-03-02,2024-03-02,Fair\n")
    query = "SELECT * FROM items WHERE product LIKE '0%' OR product = ' :name' -- these\n; -- and no more\n"
    tables = {"sales": f'{db.schema}."Till.2 %s; DROP TABLE items"', "stores": "shops"}
    intake = read(db.url, tables=tables, queries={"products": query})
    assert sold(intake) == sorted(ROWS)
    assert intake.tables.products[["product", "price"]].to_numpy().tolist() == [["007", 1.5]]
    assert list(intake.tables.calendar["name"]) == ["Fair"]
    assert "table shops: there are no rows." in intake.notes and "unread" not in str(intake.notes)


def test_postgresqls_types(server, fetch):
    rows = """SELECT * FROM (VALUES
        (NULL::int, NULL::numeric, NULL::numeric, NULL::bool, NULL::uuid, NULL::time, NULL::timestamptz, NULL::text),
        (1, 2, 7, true, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '14:30', '2024-03-01 23:30+01', E'a\\n"b"\\n'),
        (2, 1.234, 123456789012345678901, false, NULL, NULL, '2024-07-01 00:00+05:30', '')
    ) AS given (n, amount, id, flag, uuid, time, at, text)"""
    instants = [
        datetime.datetime(2024, month, day, hour, 30, tzinfo=datetime.UTC)
        for month, day, hour in [(3, 1, 22), (6, 30, 18)]
    ]
    assert fetch(server, rows).read().to_pydict() == {
        "n": [None, 1, 2],
        "amount": [None, 2.0, 1.234],
        "id": [None, "7", "123456789012345678901"],
        "flag": [None, True, False],
        "uuid": [None, "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", None],
        "time": [None, "14:30:00", None],
        "at": [None, *instants],
        "text": [None, 'a\n"b"\n', ""],
    }


@pytest.mark.parametrize("batch", [1, 9])
def test_sqlites_mixed_types(sqlite, fetch, monkeypatch, batch):
    monkeypatch.setattr(streams, "_BATCH_ROWS", batch)
    rows = "VALUES (NULL, 1, 9007199254740993), (1, 1.234, 2.0), (2.5, 'n/a', '007'), (3, 4, x'ff')"
    assert list(fetch(sqlite, f"SELECT *, NULL FROM ({rows})").read().to_pydict().values()) == [
        [None, 1, 2.5, 3],
        ["1", "1.2340", "n/a", "4"],
        ["9007199254740993", "2", "007", "ff"],
        [None] * 4,
    ]


def test_rows_are_written_in_groups_up_to_the_limit(db, fetch, read, monkeypatch):
    monkeypatch.setattr(fetching, "_GROUP_ROWS", 20)
    query = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n {}) SELECT i FROM n"
    file = fetch(db, query.format("WHERE i < 50"))
    assert file.num_row_groups == 3 and file.read()["i"].to_pylist() == list(range(1, 51))
    monkeypatch.setattr(limits, "ROWS", 30)
    with pytest.raises(InputError, match=r"sales query: \d+ rows are more than the limit of 30"):
        read(db.url, queries={"sales": query.format("")})


def test_instants_fall_on_the_shops_days(server, read):
    query = (
        "SELECT '2024-03-01 23:30Z'::timestamptz AS date, 'roll' AS product, '2024-01-03'::date - '2024-01-01' AS sales"
    )
    intake = read(server.url, {"schedule.timezone": "Europe/Berlin"}, queries={"sales": query})
    assert sold(intake) == [("2024-03-02", "roll", 2)]


def test_a_finding_names_the_table_and_the_row(db, read):
    fill(db)
    db.run("INSERT INTO sales VALUES ('1824-03-01', '007', 1)")
    with pytest.raises(InputError, match=r"table sales, column 'date': dates lie outside.* row 4"):
        read(db.url, tables=SALES)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"tables": {"sales": "sails"}}, r"table sails in .*refused \(.*sails.*\)\. Correct database\.tables\.sales"),
        ({"queries": {"sales": "SELECT qty FROM sales"}}, r"sales query in .*qty.* Correct database\.queries\.sales"),
        ({"queries": {"sales": "SELECT date, sales, sales FROM sales"}}, "several columns are named 'sales'"),
        ({"queries": {"sales": "SELECT * FROM sales WHERE sales < 0"}}, "sales query: there are no rows"),
        ({"queries": {"sales": "DELETE FROM sales RETURNING *"}}, "the database refused"),
    ],
)
def test_mistakes_are_named_and_change_nothing(db, read, given, message):
    fill(db)
    with pytest.raises(InputError, match=message):
        read(db.url, **given)
    assert db.run("SELECT count(*) FROM sales") == [(3,)]


def test_a_function_cannot_write_either(server, read):
    server.run("CREATE SEQUENCE counter")
    with pytest.raises(InputError, match="read-only transaction"):
        read(server.url, queries={"sales": "SELECT nextval('counter')"})


def test_a_table_given_both_ways_is_refused(sqlite, read, tmp_path):
    (tmp_path / "sales.csv").write_text("date,sales\n2024-03-01,1\n")
    with pytest.raises(InputError, match=r"sales\.csv: database\.tables\.sales gives this table too"):
        read(sqlite.url, tables=SALES)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("", "Set database.url or BANDCAST_DATABASE_URL"),
        ("sqlite:///absent.db", "absent.db: there is no such SQLite file"),
        ("sqlite:///notes.md", "not a database"),
        ("sqlite://", "must name an SQLite file"),
        ("host=127.0.0.1 password=hush", "is not the URL of a database"),
        ("postgresql://baker:hush/shop", "is not the URL of a database"),
        ("postgresql://baker:a@hush@127.0.0.1/shop", "Write it as %40"),
        ("postgress://baker:hush@127.0.0.1/shop", "knows no database 'postgress'"),
        ("postgresql+asyncpg://baker:hush@127.0.0.1/shop", "asynchronous"),
        ("postgresql+psycopg2://baker:hush@127.0.0.1/shop", "pip install psycopg2-binary"),
    ],
)
def test_a_bad_url_is_explained_but_not_shown(read, tmp_path, monkeypatch, url, message):
    monkeypatch.setenv("BANDCAST_DATABASE_URL", url)
    monkeypatch.setitem(sys.modules, "psycopg2", None)
    (tmp_path / "notes.md").write_text("No database. " * 20)
    with pytest.raises(InputError, match=message) as caught:
        read(None, tables=SALES)
    assert "hush" not in "".join(traceback.format_exception(caught.value))
    assert [path.name for path in tmp_path.iterdir()] == ["notes.md"]


def test_logins(postgres, read, monkeypatch):
    fill(postgres)
    with pytest.raises(InputError, match='"shop" does not exist'):
        read(postgres.url.removesuffix("postgres") + "shop", tables=SALES)
    monkeypatch.setenv("BANDCAST_DATABASE_PASSWORD", "hush")
    with pytest.raises(InputError, match=r"authentication failed.*BANDCAST_DATABASE_PASSWORD") as caught:
        read(postgres.url, tables=SALES)
    assert "hush" not in "".join(traceback.format_exception(caught.value))
    monkeypatch.setenv("BANDCAST_DATABASE_URL", postgres.url.replace("@", ":Zq7hush%40%3A%2F%2541%20x@"))
    assert sold(read(None, tables=SALES)) == sorted(ROWS)
    with pytest.raises(InputError, match=r'integer: "\*\*\*"'):
        read(None, queries={"sales": f"SELECT '{postgres.password}'::int"})


def test_a_connection_lost_while_reading_is_a_passing_fault(server, read):
    query = (
        "SELECT i, CASE WHEN i = 25000 THEN pg_terminate_backend(pg_backend_pid()) END FROM generate_series(1, 50000) i"
    )
    with pytest.raises(ConnectionError, match=r"sales query in postgresql://127\.0\.0\.1:\d+/postgres: .* not avail"):
        read(server.url, queries={"sales": query})


def test_a_server_that_is_down_is_a_passing_fault(read):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="Connection refused"):
            read(f"postgresql://baker@127.0.0.1:{closed.getsockname()[1]}/shop", tables=SALES)


def test_init_parts_and_the_python_api_take_such_a_folder(sqlite, tmp_path, monkeypatch, make_sales):
    sales = make_sales(days=60)
    with closing(sqlite3.connect(tmp_path / "shop.db")) as connection:
        sales.to_sql("sales", connection, index=False)
    monkeypatch.chdir(tmp_path)
    assert (
        run_command(["init", "shop", "--set", f"database.url={sqlite.url}", "--set", "database.tables.sales=sales"])
        == 0
    )
    folder = tmp_path / "shop"
    assert read_tables(folder, load_settings(folder)).tables.sales["sales"].sum() == sales["sales"].sum()
    small = load_settings(folder, assignments=["compute.part_size=120"])
    assert len(read_in_parts(folder, small, Scratch(tmp_path / "scratch")).tables.parts) == 2

    model = api.load(Path(__file__).parents[2] / "model" / "format_1")
    sales.to_csv("sales.csv", index=False)
    pd.testing.assert_frame_equal(model.predict(folder), model.predict("sales.csv"))

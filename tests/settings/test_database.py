import traceback
from pathlib import Path

import pytest

from pipeline.errors import InputError
from pipeline.settings.loading import load_settings

URLS = [
    "postgresql://baker:hush@db/shop",
    "postgresql://baker:hush/#?@db/shop",
    "postgresql://baker@db/shop?sslmode=require&password=hush",
    "postgresql://baker@db/shop?pass%77ord=hush",
    "mssql+pyodbc:///?odbc_connect=DSN%3Dshop%3BPWD%3Dhush",
    "host=db password=hush",
]
MISTAKES = [("database.uri", URLS[0]), ("database", URLS[0]), ("database.password", "hush"), ("databse.url", URLS[0])]


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        load_settings(*arguments, **options)
    assert "hush" not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


@pytest.mark.parametrize(("key", "value"), [*(("database.url", url) for url in URLS), *MISTAKES])
def test_a_password_is_refused_without_being_shown(tmp_path, key, value):
    assert "BANDCAST_DATABASE_PASSWORD" in refusal(assignments=[f"{key}={value}"])
    (tmp_path / "bandcast.yaml").write_text(f"{key}: {value}")
    assert "BANDCAST_DATABASE_PASSWORD" in refusal(tmp_path) or key != "database.url"


def test_nor_is_it_shown_from_broken_yaml_or_in_place_of_the_data(tmp_path):
    (tmp_path / "bandcast.yaml").write_text(f"database:\n  url: '{URLS[0]}")
    assert "line 2" in refusal(tmp_path)
    assert "DATA cannot be a URL" in refusal(Path(URLS[0]))


@pytest.mark.parametrize("url", ["postgresql://me@work@db:5432/shop?passfile=/run/pgpass", "sqlite:///C:/a@b/shop.db"])
def test_urls_without_one_pass(url):
    assert load_settings(assignments=[f"database.url={url}"]).database.url == url


def test_a_table_has_one_source():
    both = ["database.tables.sales=sales", "database.queries.sales=SELECT 1"]
    assert "Both tables.sales and queries.sales" in refusal(assignments=both)
    switched = load_settings(assignments=[both[0], "database.tables.sales=null", both[1]])
    assert switched.database.inputs == {"sales": "database.queries.sales"}
    assert "queries.sales" in refusal(assignments=["database.tables.sales=select * from sales"])
    assert "schema.table" in refusal(assignments=["database.forecast_table=a.b.c"])
    assert "'sales'" in refusal(assignments=["database.tables.sale=sales"])

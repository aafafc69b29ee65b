import numpy as np
import pandas as pd
import pytest

from pipeline.data.reading import read_tables
from pipeline.settings import Settings

SALES = "date,store,product,sales\n2024-01-01,007,NA,1\n2024-01-02,007,NA,2\n"


def folder_of(path, **tables):
    path.mkdir(exist_ok=True)
    for name, text in ({"sales": SALES} | tables).items():
        (path / f"{name}.csv").write_text(text, encoding="utf-8")
    return path


def random_tables(random):
    days = pd.date_range("2024-01-10", periods=20)
    return {
        "stores": pd.DataFrame({"store": ["007", "Süd"], "latitude": random.uniform(40, 60, 2).round(2)}),
        "products": pd.DataFrame({"product": ["NA", "Éclair"], "price": random.uniform(1, 9, 2).round(2)}),
        "weather": pd.DataFrame({"date": days, "store": "007", "temperature": random.normal(3, 8, 20).round(1)}),
        "calendar": pd.DataFrame({"start": days[[1, 9]], "end": days[[4, 9]], "name": ["Fête, annual", "Fair"]}),
    }


def save_in_a_random_form(table, stem, random):
    table = table.rename(columns=random.choice([str, str.upper, str.title]))
    kind = random.choice(["csv", "csv", "csv", "xlsx", "parquet"])
    if kind == "xlsx":
        table.to_excel(stem.with_suffix(".xlsx"), index=False, startrow=int(random.integers(3)))
    elif kind == "parquet":
        table.to_parquet(stem.with_suffix(".parquet"))
    else:
        separator, decimal = [(",", "."), (";", ","), ("\t", ".")][random.integers(3)]
        dates = ["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y"][random.integers(3)]
        text = table.to_csv(sep=separator, decimal=decimal, date_format=dates, index=bool(random.integers(2)))
        title = random.choice(["", "Exported list\n\n"])
        stem.with_suffix(".csv").write_text(title + text, encoding=random.choice(["utf-8", "utf-8-sig", "utf-16"]))


@pytest.mark.parametrize("seed", range(12))
def test_random_side_tables_in_random_forms_read_back_equal(seed, tmp_path):
    random = np.random.default_rng(seed)
    tables = random_tables(random)
    for name, table in tables.items():
        save_in_a_random_form(table, folder_of(tmp_path) / name, random)
    read = read_tables(tmp_path, Settings()).tables
    for name, table in tables.items():
        pd.testing.assert_frame_equal(
            getattr(read, name)[table.columns].reset_index(drop=True), table, check_dtype=False
        )


def test_the_faults_of_all_tables_are_shown_at_once(tmp_path):
    faulty = {
        "stores": "store,latitude\n007,48\n007,49\n",
        "calendar": "start,end,name,kind\n2024-01-05,2024-01-01,Refit,dusty\n",
        "weather": "date,rain\n2024-01-01,1\n2024-01-01,2\n",
    }
    warnings = "\n".join(read_tables(folder_of(tmp_path, **faulty), Settings()).warnings)
    for place in "stores.csv, column 'latitude'", "calendar.csv, column 'end'", "column 'kind'", "weather.csv":
        assert place in warnings

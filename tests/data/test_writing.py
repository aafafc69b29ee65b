import re

import numpy as np
import pandas as pd
import pytest

from pipeline.data import csv_text, writing
from pipeline.data.split_tables import in_parts
from pipeline.data.tables import Tables
from pipeline.data.writing import csv_piece, write_csv, write_pieces, write_sales
from pipeline.scratch import Scratch

TEXTS = [
    "",
    " a ",
    "a,b",
    'a "b"',
    "a\nb",
    "a\rb",
    "\rc",
    "=1",
    "'=1",
    "'a",
    "-5",
    "@x",
    "\tx",
    "é店",
    "NA",
    None,
]
EDGES = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e-3, 1e-4, 9.9e-5, 999_999.5, 1e6, 1e10, 1e15, 1e16, 1e22, 5e-324]


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(csv_text, "_CELLS_AT_ONCE", 1000)
    monkeypatch.setattr(writing, "_BLOCK", 500)


def varied_frame(seed, rows):
    rng = np.random.default_rng(seed)

    def drawn(values, dtype):
        return pd.Series(values, dtype=dtype).sample(rows, replace=True, random_state=rng, ignore_index=True)

    numbers = rng.normal(size=300) * 10.0 ** rng.integers(-7, 18, 300)
    numbers = [*numbers, *numbers.round(), *numbers.round(2), *EDGES * 10]
    days = [*pd.date_range("2024-02-27", periods=5), None]
    kinds = [
        *((numbers, dtype) for dtype in ("float64", "float32", "Float64")),
        *((TEXTS, dtype) for dtype in ("str", object, "category")),
        *((days, dtype) for dtype in ("datetime64[us]", "datetime64[s]", "category")),
        ([-3, 0, 2**62], "int64"),
        ([-3, 0, None], "Int64"),
        ([-3, 7], "category"),
        ([True, False], bool),
        ([True, False, None], "boolean"),
        ([1, 1.0, True, -2.5, "-2.5", None, np.nan, days[0].date()], object),
        ([None], object),
    ]
    return pd.DataFrame({f"{TEXTS[at]}{at}": drawn(*kind) for at, kind in enumerate(kinds)})


def by_pandas(frame):
    def guard(value):
        return "'" + value if isinstance(value, str) and re.match(r"'*[-=+@\t\r]", value) else value

    texts = [name for name in frame if any(isinstance(value, str) for value in frame[name])]
    guarded = frame.assign(**{name: pd.Series(list(map(guard, frame[name])), frame.index, object) for name in texts})
    return guarded.rename(columns=guard).to_csv(index=False, lineterminator="\n").encode()


@pytest.mark.parametrize(("seed", "rows"), [(0, 0), (1, 1), (3, 600)])
def test_the_bytes_are_those_of_pandas(tmp_path, seed, rows):
    frame = varied_frame(seed, rows)
    for table in frame, *(frame[[name]].head(40) for name in frame):
        write_csv(table, tmp_path / "table.csv")
        assert (tmp_path / "table.csv").read_bytes() == by_pandas(table)


@pytest.mark.parametrize("keys", [[], ["store"], ["cutoff", "store"]])
@pytest.mark.parametrize("on_disk", [False, True])
def test_pieces_are_joined_by_their_keys_and_then_their_parts(tmp_path, keys, on_disk):
    rng, scratch = np.random.default_rng(0), Scratch(tmp_path / "scratch" if on_disk else None)
    frames = [
        pd.DataFrame(
            {
                "store": pd.Series(rng.choice(TEXTS, rows), dtype="str"),
                "cutoff": rng.choice(pd.date_range("2024-01-01", periods=3), rows),
                "mean": rng.random(rows),
            }
        ).sort_values(keys)
        for rows in (200, 0, 3, 90)
    ]
    parts = [frame.astype({"store": "category"}) for frame in frames]
    write_pieces((csv_piece(part, part[keys], scratch.keep) for part in parts), tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == by_pandas(pd.concat(frames).sort_values(keys, kind="stable"))


def test_pieces_with_other_columns_are_refused(tmp_path):
    frames = pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]})
    with pytest.raises(ValueError, match="same columns"):
        write_pieces([csv_piece(frame, frame[[]], Scratch().keep) for frame in frames], tmp_path / "table.csv")


@pytest.mark.parametrize(("stores", "products"), [("abcd", "xy"), ("ab", "wxyz")])
def test_the_sales_are_written_alike_whatever_the_split(tmp_path, stores, products):
    index = pd.MultiIndex.from_product([list(stores), list(products), pd.date_range("2024-01-01", periods=9)])
    sales = index.to_frame(False, ["store", "product", "date"]).assign(sales=4.0, offer=1.0, sold_out_at=np.nan)
    sales.loc[71, ["sales", "offer", "sold_out_at"]] = 2.5, np.nan, 14.5
    tables = Tables(sales.sample(frac=1, random_state=0))
    write_sales(tables, tmp_path / "whole.csv")
    write_sales(in_parts(tables, 20, Scratch()), tmp_path / "split.csv")
    lines = (tmp_path / "split.csv").read_text().splitlines()
    assert lines == (tmp_path / "whole.csv").read_text().splitlines()
    assert lines[1] == f"a,{products[0]},2024-01-01,4.0,1,"
    assert lines[-1] == f"{stores[-1]},{products[-1]},2024-01-09,2.5,,14:30"


def test_a_file_that_a_spreadsheet_holds_open_is_named_and_kept(tmp_path, monkeypatch):
    def replace_as_on_windows(*_):
        raise PermissionError(13, "Access is denied")

    (path := tmp_path / "forecast.csv").write_text("old")
    monkeypatch.setattr("pathlib.Path.replace", replace_as_on_windows)
    with pytest.raises(PermissionError, match=r"forecast\.csv cannot be replaced \(Access is denied\).*close it"):
        write_csv(pd.DataFrame({"median": [1]}), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]

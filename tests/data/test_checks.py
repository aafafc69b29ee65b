import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading import Intake
from pipeline.data.split_tables import SplitTables, in_parts
from pipeline.data.tables import Tables, id_columns
from pipeline.data.validation import validate
from pipeline.scratch import Scratch
from pipeline.settings import Settings

FEASTS = [(day, day, "Feast", None, "event") for day in ("2021-10-05", "2022-10-05", "2023-10-05")]
FLOOD = ("2022-10-01", "2022-10-01", "Flood", None, "event")


def failing(tables, words, **settings):
    """The positions of the rows that the findings with these words show."""
    found = validate(Intake(tables), Settings(**settings), None).warnings
    return [int(row.split()[1]) - 1 for finding in found if words in finding.message for row in finding.rows]


@pytest.mark.parametrize(("years", "horizon", "rows"), [(2, 63, [2]), (2, 14, []), (3, 63, [])])
def test_a_calendar_that_ends_before_a_yearly_event_is_named(make_sales, make_tables, years, horizon, rows):
    tables = make_tables(make_sales(), [FLOOD, *FEASTS[:years]])
    assert failing(tables, "no coming events", horizon=horizon) == rows


def test_a_gap_is_found_at_any_horizon_unless_the_stores_calendar_explains_it(make_sales, make_tables):
    sales = make_sales(products=["roll"]).query("date.dt.month != 3").reset_index(drop=True)
    tables = make_tables(sales, [("2023-03-01", "2023-03-31", "Refit", store, "closed") for store in ("north", "east")])
    (row,) = failing(tables, "gap", horizon=63)
    assert sales.loc[row, ["store", "date"]].tolist() == ["south", pd.Timestamp("2023-04-01")]


def test_coming_values_of_a_past_only_column_are_named(make_tables):
    sales = pd.DataFrame({"date": pd.date_range("2024-03-01", periods=3), "sales": [4, 5, np.nan], "guests": 9.0})
    assert failing(make_tables(sales), "after the last sales", past_only=["guests"]) == [2]


def faulty_intake(seed, stores, products):
    """Sales from three files, with every kind of fault at places drawn by chance."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2023-01-02", periods=200, unit="us")
    names = [f"s{number}" for number in range(stores or 1)], [f"p{number}" for number in range(products or 1)]
    sold = rng.poisson(rng.choice([0.5, 40, 90], (*map(len, names), 1)), (*map(len, names), 200)).astype(float)
    present = rng.random(sold.shape) < 0.95
    for store in range(len(sold)):
        gap, jump = rng.integers(70, 180, 2)
        present[store, :, gap : gap + rng.integers(12, 25)] = False
        sold[store, :, jump:] *= rng.choice([1, 0.01, 9, 100])
        sold[store, :, -3] *= rng.choice([1, 0.1])
        present[store, :, :58] &= dates[:58].is_month_end | (rng.random() < 0.5)
    sold *= rng.choice([1, 300, np.nan, -1], sold.shape, p=[0.985, 0.007, 0.005, 0.003])
    sold[..., -2:] = np.nan
    if products > 1:
        sold[:, -1] = np.nan  # only planned
    sales = pd.MultiIndex.from_product([*names, dates]).to_frame(False, ["store", "product", "date"])
    sales = sales.assign(sales=sold.ravel(), guests=1.0, sold_out_at=rng.choice([np.nan, 12, 23], len(sales)))
    absent = ["store"] * (not stores) + ["product"] * (not products)
    sales = sales[present.ravel()].drop(columns=absent).reset_index(drop=True)
    starts = pd.Series(rng.choice(dates, 4))
    calendar = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(days=6), "name": "Refit", "kind": "closed"})
    tables = Tables(
        sales,
        pd.DataFrame({"store": ["s0"], "opens": 6.0, "closes": 18.0}),
        pd.DataFrame({"product": ["p1", "p1"]}),
        calendar=calendar.assign(store=[None, "s0", "s1", "elsewhere"]),
    )
    rows = rng.integers(2, 500, len(sales))  # they repeat, as in a wide file
    places = rng.integers(3, size=len(sales)) * ROWS_PER_FILE + rows
    return Intake(tables, files=("a.csv", "b.csv", "c.csv"), places={"sales": places})


def split(intake, size):
    placed = replace(intake.tables, sales=intake.tables.sales.set_axis(intake.places["sales"]))
    tables = in_parts(placed, size, Scratch())
    assert isinstance(tables, SplitTables)
    return replace(intake, tables=tables)


@pytest.mark.parametrize(("seed", "stores", "products"), [(0, 12, 0), (1, 8, 3), (2, 5, 7), (3, 0, 6)])
def test_the_findings_are_the_same_whatever_the_split(seed, stores, products):
    intake, settings = faulty_intake(seed, stores, products), Settings(past_only=["guests"])
    whole = validate(intake, settings, None)
    assert [error.column for error in whole.errors] == ["sales", "product"]
    if stores:
        for words in "gap", "incomplete", "month's", "unit", "empty", "spikes", "not used", "hours", "from stores":
            assert any(words in warning.message for warning in whole.warnings), words
    series = len(intake.tables.sales.drop_duplicates(id_columns(intake.tables.sales)))
    for size in 1, series * 100:
        assert validate(split(intake, size), settings, None) == whole


@pytest.mark.parametrize(("factor", "rows"), [(9, []), (11, [40]), (1 / 11, [40])])
def test_a_change_of_level_is_found_on_its_day_and_a_dip_is_not(factor, rows):
    sold = np.r_[[100] * 20, 1, [100] * 19, [100 * factor] * 40]
    assert (
        failing(Tables(pd.DataFrame({"date": pd.date_range("2024-01-01", periods=80), "sales": sold})), "unit") == rows
    )


@pytest.mark.parametrize(
    ("usual", "peaks", "rows"), [(20, [51], [20]), (20, [50], []), (19, [51], []), (20, [51] * 3, [])]
)
def test_a_spike_is_over_ten_times_a_busy_day_of_three_weeks(usual, peaks, rows):
    sold = np.r_[[5.0] * usual, peaks, [0] * 30]
    sales = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(sold)), "sales": sold})
    assert failing(Tables(sales), "spikes") == rows


def test_the_data_docs_count_the_rows_of_all_parts(tmp_path):
    intake = faulty_intake(1, 8, 3)
    validate(split(intake, 1), Settings(), tmp_path)
    (page,) = tmp_path.glob("validations/sales/**/*.html")
    text, sold = " ".join(re.sub("<[^>]*>", "", page.read_text()).split()), intake.tables.sales["sales"]
    assert re.search(rf" {(sold < 0).sum()} unexpected values found. \S+ of {len(sold)} total rows", text)
    assert page.relative_to(tmp_path).as_posix() in (tmp_path / "index.html").read_text()


def test_the_data_docs_refer_to_nothing_outside_themselves(tmp_path):
    validate(faulty_intake(1, 8, 3), Settings(), tmp_path)
    pages = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {page.relative_to(tmp_path).parts[0] for page in pages} == {"index.html", "expectations", "validations"}
    for page in pages:
        text = page.read_text(encoding="utf-8")
        assert not re.search(r"//|<script|<img|\bsrc=|url\(|@import", text), page
        for link in set(re.findall(r'href="(.*?)"', text)) - {"data:,"}:
            assert (page.parent / link).resolve() in pages, (page, link)

import numpy as np
import pandas as pd
import pytest

from pipeline.data.reading import read_tables, tables_from_frames
from pipeline.data.validation import validate
from pipeline.data.writing import atomic_path, write_sales
from pipeline.errors import InputError
from pipeline.settings import Settings


@pytest.fixture
def read(tmp_path):
    def read(files, **reading):
        for name, text in ({"sales.csv": files} if isinstance(files, str) else files).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return read_tables(tmp_path, Settings(reading=reading))

    return read


@pytest.mark.parametrize("seed", range(30))
def test_a_random_table_in_a_random_form_reads_back_equal(seed, make_sales, tmp_path):
    random = np.random.default_rng(seed)
    truth = make_sales(days=20, stores=("007", "7"), products=("NA", "Brötchen", "a, b; c"), seed=seed)
    truth["sales"] = (truth["sales"] * 17.31).round(2)
    rows = truth.sample(frac=1, random_state=seed)
    dates = random.choice(["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%b %d, %Y", "%Y-%m-%dT00:00:00Z"])
    marks = str.maketrans(",.", random.choice([",.", ".,", " ,", "'."]))
    rows = rows.assign(
        date=rows["date"].dt.strftime(str(dates)), sales=[f"{x:,.2f} €".translate(marks) for x in rows.sales]
    )
    rows.columns = ["Order Date", "SHOP", "Item Name", "Net Sales"]
    path = tmp_path / ("sales" + random.choice([".csv", ".csv", ".csv", ".xlsx", ".parquet"]))
    if path.suffix == ".csv":
        text = rows.to_csv(sep=str(random.choice([",", ";", "\t"])), index=bool(random.integers(2)))
        path.write_bytes(f"Report\n\n{text}\nTotal\n".encode(random.choice(["utf-8-sig", "utf-16", "cp1252"])))
    else:
        (rows.to_excel if path.suffix == ".xlsx" else rows.to_parquet)(path)
    expected = truth.sort_values(["store", "product", "date"], ignore_index=True)
    pd.testing.assert_frame_equal(read_tables(path, Settings()).tables.sales, expected)


@pytest.mark.parametrize(
    ("text", "reading", "sales"),
    [
        ("date,time,item,qty\n2024-01-01,9:00,a,3\n2024-01-01,9:05,a,-1\n2024-01-02,9:00,a,-1\n", {}, [2, 0]),
        ("date,item\n2024-01-01 22:00,a\n2024-01-02 01:00,a\n", {"day_ends_at": "04:00"}, [2]),
        ("date,roll,tart,Total\n2024-01-01,1,2,3\n2024-01-02,3,4,7\n", {}, [1, 3, 2, 4]),
        ("item,2024-01-01,2024-01-02\nroll,1,3\ntart,2,4\n", {}, [1, 3, 2, 4]),
        ("unique_id,ds,y\na,2024-01-01,5\na,2024-01-01,5\n", {}, [5]),
        ('date,sales\n2024-01-01,"1,234"\n2024-01-02,950\n', {}, [1234, 950]),
        ("date,sales\n01/02/2024,1\n02/01/2024,2\n", {"date_order": "day_first"}, [2, 1]),
    ],
)
def test_layouts(read, text, reading, sales):
    assert read(text, **reading).tables.sales["sales"].tolist() == sales


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,sales\n01/02/2024,1\n", "reading.date_order"),
        ("date\tsales\n2024-01-01\t1.234\n", "reading.decimal"),
        ("date,qty,revenue\n2024-01-01,1,2\n", "--column"),
        ("date,sales\n2024-01-01,1\n2024-01-01,2\n", "row 3 .*row 2"),
        ("date,sales\n2204-01-01,1\n2024-01-02,lots\n", "(?s)2 problems.*lots.*2204"),
        ("date,sales\n2024-01-01,1,5\n", "more cells"),
        ("Items Report\n\nName,Sold\nLatte,21\n", "no date column"),
        ("", "empty"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_overlapping_till_files_count_a_line_once(read):
    first = "date,time,item\n" + "2024-01-01,9:00,a\n" * 2 + "2024-01-01,9:30,a\n"
    intake = read({"sales/1.csv": first, "sales/2.csv": first + "2024-01-01,15:00,a\n"})
    assert intake.tables.sales["sales"].tolist() == [4]
    assert "counted once" in intake.warnings[0]


def test_written_sales_hold_no_formula_and_read_back_equal(make_sales, tmp_path):
    settings = Settings(known_ahead=["offer"])
    sales = make_sales(days=3, products=("=1+1", "'=x", "-5", "NA")).assign(offer="yes", sold_out_at="2:30 PM")
    tables = tables_from_frames(settings, sales).tables
    write_sales(tables, tmp_path / "sales.csv")
    assert ",'=1+1," in (tmp_path / "sales.csv").read_text()
    pd.testing.assert_frame_equal(read_tables(tmp_path, settings).tables.sales, tables.sales)


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(OSError), atomic_path(tmp_path / "forecast.csv") as temporary:
        temporary.write_text("half")
        raise OSError
    assert not list(tmp_path.iterdir())


def test_the_suites_pass_clean_tables_and_show_every_fault(make_sales, tmp_path):
    settings, sales = Settings(), make_sales()
    assert not validate(tables_from_frames(settings, sales), settings, None).warnings
    sales.loc[10, "sales"] = 1e5
    sales.loc[(sales["store"] == "south") & (sales["date"] > "2023-06"), "sales"] *= 100
    sales.loc[sales["date"] == sales["date"].max(), "sales"] = 1
    sales = sales[sales["date"].dt.month != 3].assign(sold_out_at="23:00")
    stores = pd.DataFrame({"store": ["north"], "opens": "06:00", "closes": "18:00"})
    weather = pd.DataFrame({"date": ["2023-01-02"], "rain": -5})
    found = validate(tables_from_frames(settings, sales, stores, weather=weather), settings, tmp_path)
    for fault in ("gap", "incomplete", "unit", "spikes", "missing from stores", "opening hours", "implausible"):
        assert any(fault in str(warning) for warning in found.warnings), fault
    assert (tmp_path / "index.html").is_file()
    assert not found.errors


def test_further_known_columns_are_read_if_they_are_there(make_sales):
    sales = make_sales(days=3).assign(Offer="yes")
    intake = tables_from_frames(Settings(), sales, also_known=["offer", "price"])
    stated = tables_from_frames(Settings(known_ahead=["offer"]), sales, also_known=["offer"])
    pd.testing.assert_frame_equal(intake.tables.sales, stated.tables.sales)
    assert intake.tables.sales["offer"].eq(1).all()
    assert not intake.warnings


def test_the_settings_that_were_worked_out_give_the_same_table(read):
    text = "Day;Item;Qty\n1/13/2024;a;1,250\n1/14/2024;a;2,5\n"
    intake = read(text)
    columns = {"date": "Day", "product": "Item", "sales": "Qty"}
    assert intake.reading == {"columns": columns, "layout": "days", "date_order": "month_first", "decimal": "comma"}
    pd.testing.assert_frame_equal(read(text, **intake.reading).tables.sales, intake.tables.sales)

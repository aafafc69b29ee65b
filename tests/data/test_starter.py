import gzip
import re
import zipfile

import pandas as pd
import pytest

from pipeline.data.reading import read_tables
from pipeline.data.starter import start_folder
from pipeline.data.validation import validate
from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings, override

NAMES = ["007", "=1+1", "Brötchen", "NA", "a, b; c"]
TILL = "Datum;Filiale;Artikel;Menge\n" + "".join(
    f'{day}/03/2024;{store};"{name}";{day}\n' for day in (12, 13) for store in ("Süd", "Nord") for name in NAMES
)


def reopened(folder):
    return read_tables(folder, load_settings(folder))


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("till.csv", TILL.encode("cp1252")),
        ("export.dat", TILL.encode("utf-16")),
        ("x.gz", gzip.compress(TILL.encode())),
    ],
    ids=["legacy", "odd ending", "packed"],
)
def test_the_folder_has_the_same_sales_and_the_shops_own_names(name, data, tmp_path):
    (tmp_path / name).write_bytes(data)
    start_folder(tmp_path / "shop", tmp_path / name, Settings())
    intake = reopened(tmp_path / "shop")
    pd.testing.assert_frame_equal(intake.tables.sales, read_tables(tmp_path / name, Settings()).tables.sales)
    assert intake.tables.products["product"].tolist() == NAMES
    assert intake.tables.stores["store"].tolist() == ["Nord", "Süd"]
    assert load_settings(tmp_path / "shop").reading.date_order == "day_first"
    found = validate(intake, Settings(), None)
    assert not (intake.warnings or found.errors or found.warnings)


def test_the_blanks_can_be_filled_in_and_every_commented_setting_is_valid(tmp_path):
    (tmp_path / "till.csv").write_text(TILL, encoding="utf-8")
    start_folder(shop := tmp_path / "shop", tmp_path / "till.csv", Settings())
    with (shop / "calendar.csv").open("a") as calendar:
        calendar.write("2025-08-04,2025-08-17,Summer break,closed\n")
    products = shop / "products.csv"
    products.write_bytes(products.read_bytes().replace(b"NA,,,", b"NA,,2.50,0.60"))
    tables = reopened(shop).tables
    assert tables.calendar["kind"].tolist() == ["closed"]
    assert tables.products.dropna(subset="price")[["product", "cost"]].to_numpy().tolist() == [["NA", 0.6]]
    settings = shop / "bandcast.yaml"
    settings.write_text(re.sub(r"(?m)^( *)# (?![A-Z])", r"\1", settings.read_text(encoding="utf-8")), encoding="utf-8")
    assert (load_settings(shop).calendar.country, load_settings(shop).reading.day_ends_at) == ("DE", "04:00")


def test_the_answer_to_a_question_is_kept_and_a_refusal_leaves_nothing(tmp_path):
    (tmp_path / "till.csv").write_text("date,sales\n01/02/2024,3\n02/02/2024,4\n")
    with pytest.raises(InputError, match=r"till\.csv.*date_order"):
        start_folder(tmp_path / "shop", tmp_path / "till.csv", Settings())
    assert not (tmp_path / "shop").exists()
    start_folder(tmp_path / "shop", tmp_path / "till.csv", override(Settings(), {"reading.date_order": "day_first"}))
    assert reopened(tmp_path / "shop").tables.sales["date"].dt.month.tolist() == [2, 2]


def test_products_get_the_categories_that_the_export_gives_them(tmp_path):
    (tmp_path / "till.csv").write_text("Date,Category,Item,Qty\n2024-03-13,Drinks,Tea,1\n2024-03-13,Bread,Roll,2\n")
    start_folder(tmp_path / "shop", tmp_path / "till.csv", Settings())
    products = reopened(tmp_path / "shop").tables.products
    assert products[["product", "category"]].to_numpy().tolist() == [["Roll", "Bread"], ["Tea", "Drinks"]]


def test_a_folder_of_reports_keeps_the_names_that_date_them(tmp_path):
    (tmp_path / "reports").mkdir()
    for day in 13, 14:
        (tmp_path / "reports" / f"2024-03-{day}.csv").write_text(f"Item,Qty\nroll,{day}\nbun,1\n")
    start_folder(tmp_path / "shop", tmp_path / "reports", Settings())
    assert reopened(tmp_path / "shop").tables.sales.groupby("date")["sales"].sum().tolist() == [14, 15]


def test_an_archives_own_tables_are_kept_and_its_paths_stay_within_the_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("sales/../../../till.csv", TILL)
        archive.writestr("sales/till.csv", TILL)
        archive.writestr("products.csv", "product,price\nNA,2\n")
    start_folder(tmp_path / "shop", tmp_path / "all.zip", Settings())
    assert reopened(tmp_path / "shop").tables.products["price"].tolist() == [2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.zip", "shop"]


def test_a_large_export_is_started_from_in_parts(make_sales, tmp_path):
    make_sales(days=60).to_csv(tmp_path / "export.csv", index=False)
    settings = override(Settings(), {"compute.part_size": 150})
    assert len(start_folder(tmp_path / "shop", tmp_path / "export.csv", settings).tables.parts) == 2
    assert pd.read_csv(tmp_path / "shop" / "stores.csv")["store"].tolist() == ["north", "south"]
    assert (tmp_path / "shop" / "sales" / "export.csv").read_bytes() == (tmp_path / "export.csv").read_bytes()

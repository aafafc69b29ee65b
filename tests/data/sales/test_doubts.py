"""Shapes in which a guess by the headings alone gives a wrong number."""

import datetime
import random

import pandas as pd
import pytest

from pipeline.data.reading import read_tables
from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings

PRICES = {"Tea": 2.5, "Bun": 1.2, "Pie": 4.0}


def till(seed=0, size=60):
    draw = random.Random(seed)
    lines = []
    for at in range(size):
        item, count = draw.choice(list(PRICES)), draw.choice([1, 1, 2, 3])
        when = f"2024-05-{13 + at * 10 // size} {8 + at % 6:02}:{draw.randrange(60):02}"
        lines.append({"when": when, "item": item, "count": count, "paid": round(count * PRICES[item], 2)})
    return pd.DataFrame(lines)


LINES = till()
PIECES = LINES.groupby("item")["count"].sum().to_dict()
ODD = LINES.index % 7 == 3
DAYS = pd.date_range("2024-05-13", periods=8).strftime("%Y-%m-%d")


def text(columns):
    return pd.DataFrame(columns).to_csv(index=False)


def items(**more):
    return text({"Date": LINES["when"], "Item": LINES["item"], "Qty": LINES["count"]} | more)


def either(usual, odd):
    return [odd if is_odd else usual for is_odd in ODD]


def by_name(table):
    return pd.Series(table).groupby(lambda key: key.partition(" ")[2]).sum().to_dict()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "header",
    [
        "Shop Sales[datetime],Shop Sales[Name],Shop Sales[Quantity],Shop Sales[total]",
        "orders.created_at,order_items.name,order_items.quantity,orders.total",
        "Siku,Bidhaa,Idadi,Total",
    ],
)
def test_pieces_are_found_under_strange_headings(sold, header, seed):
    lines = till(seed)
    assert by_name(sold(lines.to_csv(index=False, header=header.split(",")))) == dict(
        lines.groupby("item")["count"].sum()
    )


def test_an_export_of_one_product_is_counted(sold):
    lines = LINES[LINES["item"] == "Tea"].to_csv(index=False, header=["Date", "Name", "Quantity", "Total"])
    assert by_name(sold(lines)) == {"Tea": PIECES["Tea"]}


def test_a_unit_or_a_second_word_is_no_qualifier(sold):
    assert sold("Date,Tax.Amount,Sales[EUR]\n2024-05-13,1,7\n") == {"05-13": 7}


@pytest.mark.parametrize("form", ["{} pcs", "{}x", "x{}", "{} Stk."])
def test_a_count_with_its_unit(sold, form):
    assert by_name(sold(items(Qty=LINES["count"].map(form.format), Total=LINES["paid"]))) == PIECES


def test_money_does_not_replace_a_count_in_silence(read, sold):
    with pytest.raises(InputError, match="plain numbers of one unit"):
        read(items(Qty=either("2 kg", "500 g"), Total=LINES["paid"]))
    sold(items(Qty="", Total=LINES["paid"]), "the quantity is empty")


def test_counts_are_not_joined_with_money(read, sold):
    files = {"a.csv": "Date,Item,Qty,Total\n2024-05-13,Tea,2,5\n", "b.csv": "Date,Item,Total\n2024-05-14,Tea,7.5\n"}
    with pytest.raises(InputError, match="--column sales='Total' for all"):
        read(files)
    assert sold(files, columns={"sales": "Total"}) == {"05-13 Tea": 5, "05-14 Tea": 7.5}


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("Fase", "Concluído", "Cancelado"),
        ("Transaction Type", "Sale", "Waste"),
        ("Void Reason", "", "Wrong table"),
        ("Void Reason", "Not voided", "Wrong table"),
        ("订单状态", "已完成", "已取消"),
        ("Line Type", "Item", "Payment"),
        ("Row", "Item", "Modifier"),
    ],
)
def test_marked_lines_are_no_sales(sold, heading, usual, odd):
    assert sum(sold(items(**{heading: either(usual, odd)})).values()) == LINES["count"][~ODD].sum()


@pytest.mark.parametrize(("heading", "usual", "odd"), [("Status", "Paid", "On hold"), ("Hali", "Sale", "Gift")])
def test_an_unknown_status_is_named(sold, heading, usual, odd):
    assert by_name(sold(items(**{heading: either(usual, odd)}), f"lines marked {odd!r}")) == PIECES


def test_a_remark_on_a_day_cancels_nothing(sold):
    assert len(sold(text({"date": DAYS, "sales": range(8), "market": ["cancelled", *["on"] * 7]}))) == 8


def test_the_level_of_a_discount_is_no_kind_of_row(sold):
    assert by_name(sold(items(**{"Discount level": either("Item", "Order")}))) == PIECES


def test_names_that_were_summed_away_are_named(sold):
    lines = items(Mji=either("Moshi", "Tanga"), Payment=either("Visa", "Amex"), Aina=LINES["item"] + "s")
    sold(lines, "added up over 'Mji' ('Moshi', 'Tanga'). To keep")
    assert by_name(sold(lines, columns={"store": ""})) == PIECES


def test_folders_and_files_as_stores(read, sold):
    quay, mill = (text({"date": DAYS, "sales": figure}) for figure in (1, 2))
    assert by_name(sold({"Quay/2024.csv": quay, "Mill/2024.csv": mill})) == {"Quay": 8, "Mill": 16}
    assert by_name(sold({"Quay.csv": quay, "Mill.csv": mill}, "each file")) == {"Quay": 8, "Mill": 16}
    assert by_name(sold({"Quay.csv": quay, "Mill.csv": quay}, "repeated rows")) == {"": 8}
    with pytest.raises(InputError, match="sales/store=north/"):
        read({"export 1.csv": quay, "export 2.csv": mill})


def test_named_files_of_till_lines_are_added_up_with_a_warning(sold):
    header = ["Date", "Item", "Qty", "Total"]
    files = {f"{name}.csv": till(seed).to_csv(index=False, header=header) for seed, name in enumerate(["Bar", "Deli"])}
    assert set(by_name(sold(files, "If 'Bar', 'Deli' are stores"))) == set(PRICES)


@pytest.mark.parametrize(
    ("tabs", "total"),
    [
        ({"Quay": range(8), "Mill": 2, "Both": range(2, 10)}, 44),
        ({"Sold": 5, "Binned": 1, "Baked": 6}, 40),
        ({"Revenue": 9, "Qty": 2}, 16),
        ({"A": 1, "B": 2, "C": 3}, 48),
    ],
)
def test_tabs_that_are_no_stores(tmp_path, tabs, total):
    with pd.ExcelWriter(tmp_path / "sales.xlsx") as book:
        for name, figure in tabs.items():
            pd.DataFrame({"Date": DAYS, "Qty": figure}).to_excel(book, sheet_name=name, index=False)
    assert read_tables(tmp_path, Settings()).tables.sales["sales"].sum() == total


@pytest.mark.parametrize(
    "header",
    [
        "Date,Tea made,Tea sold,Bun made,Bun sold",
        ",Tea,,Bun,\nDate,Amount,Qty,Amount,Qty",
    ],
)
def test_figures_beside_the_products(sold, header):
    assert sold(f"{header}\n2024-05-13,9,2,8,3\n") == {"05-13 Tea": 2, "05-13 Bun": 3}


def test_the_weather_is_not_sold(sold):
    assert set(by_name(sold("Date,tmin,wspd,Tea,Bun,Pie\n2024-05-13,-3,8,2,3,1\n"))) == set(PRICES)


def test_a_column_of_fractions_among_counts_is_named(sold):
    sold("Date,Tea,Bun,Joto\n2024-05-13,9,2,21.5\n", "'Joto' hold fractions")


def test_a_doubtful_measure_gets_a_question(read):
    with pytest.raises(InputError, match="'Actual', 'Last Year Sales' could each"):
        read("Date,Actual,Last Year Sales\n2024-05-13,9,2\n")
    packs = LINES["item"].map({"Tea": 1, "Bun": 6, "Pie": 4})
    with pytest.raises(InputError, match="'Qty Ordered', 'Qty' could each"):
        read(items(Qty=packs, **{"Qty Ordered": LINES["count"]}))


def test_tenders_are_added_up(sold):
    assert sold("Date,Cash,Card,Tips\n2024-05-13,9,2,1\n2024-05-14,,4,1\nTotal,9,6,2\n") == {"05-13": 11, "05-14": 4}


@pytest.mark.parametrize(("heading", "day"), [("Week commencing", 13), ("Week ending", 19), ("Week", 19)])
def test_a_row_for_each_week(sold, heading, day):
    weeks = [f"{datetime.date(2024, 5, day + 7 * at)},1,2,3,4,5,6,7,28\n" for at in range(2)]
    table = sold(f"{heading},Mon,Tue,Wed,Thu,Fri,Sat,Sun,Total\n" + "".join(weeks))
    assert table == {f"05-{13 + at}": at % 7 + 1 for at in range(14)}


def test_a_block_for_each_week(sold):
    blocks = "Product,2024-05-13,2024-05-14,Total\nTea,1,2,3\n\nProduct,2024-05-20,,Total\nTea,4,,4\n"
    assert sold(blocks) == {"05-13 Tea": 1, "05-14 Tea": 2, "05-20 Tea": 4}


def test_a_note_about_every_file_stands_once(read):
    report = "Item,Qty,Total\nTea,2,5.00\n\nPayment,Count,Amount\nCash,1,5.00\n"
    notes = read({f"{day}.csv": report for day in DAYS}).notes
    assert sum("further tables" in note for note in notes) == 1


def test_an_empty_assignment_switches_a_role_off():
    assert load_settings(assignments=["reading.columns.product="]).reading.columns == {"product": ""}

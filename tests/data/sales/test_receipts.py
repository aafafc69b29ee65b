import numpy as np
import pytest

from pipeline.errors import InputError


@pytest.mark.parametrize(
    "baskets",
    [
        ["1 x Tea, 2 x Bun", "1 x Tea", "2 x Bun"],
        ["Tea x1; Bun x2", "Tea x1", "Bun x2"],
        ["Tea (Regular), Bun", "Bun", "Bun, Tea (Regular)"],
        ["['Tea', 'Bun']", "['Bun']", "['Bun', 'Tea']"],
    ],
)
def test_a_list_of_a_baskets_contents_is_not_a_product(sold, baskets):
    rows = "".join(f'2024-05-21 09:1{at},{at + 1}.50,"{basket}"\n' for at, basket in enumerate(baskets))
    assert sold("Date,Total,Description\n" + rows, note="baskets") == {"05-21": 7.5}


def test_names_with_commas_and_pack_sizes_are_products(sold):
    names = ["Latte", "Latte, large", "Tea, large", "6 x Eggs", "12 x Eggs"]
    rows = "".join(f'2024-05-21 09:1{at},"{name}",2.50\n' for at, name in enumerate(names))
    assert len(sold("Date,Item,Total\n" + rows)) == 5


def test_one_row_a_receipt_with_a_column_for_each_product(sold):
    text = """
        datetime,day of week,total,place,bun,tart,jam,guests
        2024-05-21 09:10,Tue,23800,Hill,1,,,2
        2024-05-21 10:10,Tue,15800,,2,1,,1
        2024-05-22 09:10,Wed,9000,Vale,,3,,1
        ,,,,,,,
    """
    assert sold(text) == {"05-21 bun": 3, "05-21 tart": 1, "05-22 tart": 3}
    assert sold(text, columns={"sales": "total"}) == {"05-21": 39600, "05-22": 9000}


def test_the_flags_and_tenders_of_receipts_are_not_products(sold):
    text = "datetime,total,member,takeaway,cash,card\n2024-05-21 09:10,5,1,0,5,\n2024-05-21 09:20,7,0,1,,7\n"
    assert sold(text) == {"05-21": 12}


@pytest.mark.parametrize(
    ("heading", "lines", "expected"),
    [
        ("Status", ["5,Closed", "30,Cancelled", "2,Partially refunded"], 7),
        ("Status", ["5,bezahlt", "30,Storniert"], 5),
        ("Statut", ["5,Payée", "30,Annulée"], 5),
        ("order_status", ["5,wc-completed", "30,wc-refunded", "9,wc-failed"], 5),
        ("Void?", ["5,false", "30,true"], 5),
        ("is_cancelled", ["5,0", "30,1"], 5),
        ("Cancelled at", ["5,", "30,2024-05-22 10:00:00 +0200"], 5),
        ("Type", ["5,Sale", "2,Refund"], 3),
        ("Type", ["5,Sale", "-2,Refund"], 3),
        ("Type", ["5,Sale", "2,Sale", "-2,Void"], 5),
        ("Status", ["5,Paid", "2,Voided", "-2,Voided"], 5),
        ("Status", ["5,Paid", "2,Refunded", "-2,Paid"], 5),
        ("Status", ["5,Paid", "2,Refunded", "-2,Refunded"], 5),
        ("Status", ["5,Paid", "30,Refunded", "-2,Paid"], 3),
        ("Note", ["5,", "2,cancelled"], 7),
    ],
)
def test_lines_that_are_not_sales(sold, heading, lines, expected):
    rows = "".join(f"2024-05-21,{at},Tea,{line}\n" for at, line in enumerate(lines))
    assert sold(f"Date,Receipt,Item,Qty,{heading}\n{rows}") == {"05-21 Tea": expected}


def test_a_count_of_refunds_is_not_a_mark(sold):
    assert sold("Date,Item,Sold,Refunded\n2024-05-21,Tea,5,1\n2024-05-22,Tea,4,0\n") == {"05-21 Tea": 5, "05-22 Tea": 4}


def test_a_printed_total_may_leave_cancelled_lines_out(sold):
    text = "Date,Receipt,Qty,Status\n2024-05-21,1,5,Paid\n2024-05-21,2,30,Void\nTotal,,5,\n"
    assert sold(text, note="agree with the total") == {"05-21": 5}


@pytest.mark.parametrize("seed", range(12))
def test_random_orders_with_their_fields_on_the_first_line(seed, sold):
    random = np.random.default_rng(seed)
    repeated = random.integers(3)  # nothing, the order's number, or its date too
    truth, lines = {}, ["Order ID,Created at,Store,Financial Status,Total,Lineitem name,Lineitem quantity"]
    for order in range(25):
        day, store = f"05-{random.integers(13, 17)}", random.choice(["Quay", "Mill"])
        status = random.choice(["paid", "paid", "refunded", "voided"])
        fields = [f"#{order}", f"2024-{day} 10:{order:02}:00 +0200", store, status, "19.50"]
        for product in random.permutation(["Tea", "Bun", "Jam"])[: random.integers(1, 4)]:
            count = random.integers(1, 5)
            lines.append(",".join([*fields, product, str(count)]))
            fields = fields[:repeated] + [""] * (5 - repeated)
            if status == "paid":
                truth[f"{day} {store} {product}"] = truth.get(f"{day} {store} {product}", 0) + count
    assert sold("\n".join(lines)) == truth


def test_a_void_on_a_receipts_first_line_is_that_lines_alone(sold):
    assert sold("Date,Receipt,Item,Qty,Status\n2024-05-21,1,Tea,1,Void\n2024-05-21,1,Bun,2,\n") == {"05-21 Bun": 2}


def test_a_date_that_stands_once_for_its_rows_is_filled_down_but_a_forgotten_one_is_not(read, sold):
    text = "Date,Item,Qty\n2024-05-21,Tea,1\n,Bun,2\n2024-05-22,Tea,3\n{},Bun,4\n"
    assert sold(text.format("")) == {"05-21 Bun": 2, "05-21 Tea": 1, "05-22 Bun": 4, "05-22 Tea": 3}
    with pytest.raises(InputError, match="dates are missing"):
        read(text.format("2024-05-22"))


def test_an_orders_total_on_each_of_its_lines_counts_once(read, sold):
    rows = "".join(f"2024-05-21,{order},{item},{order}.50\n" for order in (1, 2, 3) for item in ("Tea", "Bun"))
    text = "Date,Order,Item,Total\n" + rows
    with pytest.raises(InputError, match=r"--column sales= .*--column product="):
        read(text)
    assert sold(text, columns={"sales": ""}) == {"05-21 Bun": 3, "05-21 Tea": 3}
    assert sold(text, "counted once", columns={"product": ""}) == {"05-21": 7.5}


def test_lines_without_a_store(sold):
    rows = "".join(f"2024-05-21 09:1{at},{store},1\n" for at, store in enumerate(["Quay", "", "", "", "Mill"]))
    text = "Date,Location,Qty\n" + rows
    assert sold(text, "--column store='Location'") == {"05-21": 5}
    apart = {"05-21 (no store)": 3, "05-21 Mill": 1, "05-21 Quay": 1}
    assert sold(text, "without a store", columns={"store": "Location"}) == apart


def test_a_note_of_several_lines_is_not_an_open_quote(read, sold):
    text = 'Date,Item,Qty,Notes\n2024-05-21,Tea,1,"Contains:\nmint, sage, lime, honey, salt"\n'
    assert sold(text) == {"05-21 Tea": 1}
    with pytest.raises(InputError, match="a quote runs on"):
        read('Date,Item,Qty,Notes\n2024-05-21,Tea,1,"big\n2024-05-22,Tea,1,small"\n')


def test_a_file_that_was_cut_off_is_remarked_on(read):
    intake = read("Date,Item,Qty,Notes\n2024-05-21,Tea,12,\n2024-05-22,Tea,14,\n2024-05-23,Tea,1")
    assert "cut off" in intake.warnings[0]

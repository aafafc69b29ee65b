import datetime

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError

ITEMS = "Item,Qty\nTea,5\nBun,3\n"
DAY = {"05-21 Bun": 3, "05-21 Tea": 5}


@pytest.mark.parametrize("seed", range(25))
def test_a_random_folder_of_printed_reports_gives_its_sales(seed, read):
    random = np.random.default_rng(seed)
    menu = {"Drinks": ["Tea", "Total Greek shake", "Cola"], "Bakes": ["Bun", "Tart"], "Other": ["Mug"]}
    spelt = str(random.choice(["%b %d, %Y", "%d.%m.%Y", "%m/%d/%Y", "%A %d %B %Y", "%Y-%m-%d"]))
    label = str(random.choice(["Total ({})", "{} Total", "Subtotal", "Summe {}", ""]))
    leading, pasted = random.random() < 0.3 and label, random.random() < 0.3
    truth, files = {}, {}
    for number, day in enumerate(pd.date_range("2024-05-10", periods=5)):
        lines = ["Item sales", f'"{day:{spelt}}"', '"Printed on: Dec 11, 2024 1:32 PM"', ""]
        lines.append("Category,Name,Net sales,Sold,Modifier,Modifiers sold")
        for category, products in menu.items():
            counts = {product: int(random.integers(1, 30)) for product in products}
            rows = [f",{name},${count * 2.5:.2f},{count},,\n,,,,Large,1" for name, count in counts.items()]
            total = f"{label.format(category)},,${sum(counts.values()) * 2.5:.2f},{sum(counts.values())},,"
            lines += [category, *([total, *rows] if leading else [*rows, total]), ""]
            truth |= {(day, name): count for name, count in counts.items()}
        lines += [f"TOTAL,,,{sum(count for (date, _), count in truth.items() if date == day)},,", ""]
        lines += ["Tender,Transactions,Tips,Amount,Fees,Tax,Net", "Cash,4,1.00,20.00,0.00,1.00,19.00", "", ""]
        name = "all.csv" if pasted else f"download 12_11_2024 ({number}).csv"
        files[name] = files.get(name, "") + "\n".join(lines)
    intake = read(files)
    assert intake.tables.sales.set_index(["date", "product"])["sales"].to_dict() == truth
    assert not intake.warnings
    assert any("agree with all 20 totals" in note for note in intake.notes)


@pytest.mark.parametrize(
    "files",
    [
        "Report for 21 May 2024\n\n" + ITEMS,
        "Tagesbericht vom 21.05.2024\nErstellt am 30.05.2024\n\n" + ITEMS,
        "Ventas del 21 de mayo de 2024\n\n" + ITEMS,
        "From,05/21/2024\nTo,05/21/2024\n\n" + ITEMS,
        '"May 21, 2024 4:00 AM - May 22, 2024 3:59 AM"\n\n' + ITEMS,
        "Date:,2024-05-21\n2024-06-02 14:31\n\n" + ITEMS,
        {"ItemSales_2024_05_21.csv": ITEMS},
        {"z 20240521.csv": ITEMS},
        {"2024/05/21.csv": ITEMS},
        {"items-2024-05-21-2024-05-21.csv": ITEMS},
        "Item,Qty\nTuesday 21 May 2024\nTea,5\nBun,3\n",
        'May 2024\n\nItem,Qty\n"Tue, May 21"\nTea,5\nBun,3\n',
        "Item,Qty\n2024-05-21,8\nTea,5\nBun,3\nGrand Total,8\n",
        "21 May 2024\n\nItem,Qty\nTea,5\n+ Lemon,2\nBun,3\nTotal,8\n",
        "21 May 2024\n\nItem,Qty\nTea,5\nBun,3\n\nPayments\nCash,12\nCard,30\n",
        "21 May 2024\n\nItem,Qty\nTea,5\nBun,3\n\nCategory,Qty\nDrinks,5\n\nBakes,3\n",
        "21 May 2024\n\nCategory,Qty\nDrinks,5\nBakes,3\n\n" + ITEMS,
        {"a.csv": "21 May 2024\n\n" + ITEMS, "b.csv": "22 May 2024\n\nGross Sales,$0.00\nNo items found\n"},
        "21 May 2024\n\nDrinks,Qty\nTea,5\n\nBakes,Qty\nBun,3\n",
        "Qty,Price,Total,Item\n,,,21 May 2024\n5,2.00,10.00,Tea\n3,1.00,3.00,Bun\n",
        "Item,Date,Qty\n,2024-05-21,\nTea,,5\nBun,,3\n,,8\n",
    ],
)
def test_a_report_of_one_day(sold, files):
    assert sold(files) == DAY


def test_a_product_that_is_listed_twice_is_added_up_but_a_report_saved_twice_is_not(sold):
    report = "21 May 2024\n\nItem,Qty\nTea,2\nBun,3\nCola,1\nTea,3\nTotal,9\n"
    assert sold({"a.csv": report, "b.csv": report}, "repeated rows") == DAY | {"05-21 Cola": 1}


def test_titles_tell_stores_apart(sold):
    reports = {
        f"{store}.csv": f"Location: {store}\n21 May 2024\n\nItem,Qty\nTea,{len(store)}\n"
        for store in ("Quay", "Mill St")
    }
    expected = {"05-21 Mill St Tea": 7, "05-21 Quay Tea": 4}
    assert sold(reports) == expected
    assert sold("\n".join(reports.values())) == expected


def test_sections_that_may_be_stores_are_named_and_can_be_kept_apart(sold):
    text = "Quay\nDate,Total\n2024-05-21 09:00,2\n2024-05-21 10:00,3\n\nMill\nDate,Total\n2024-05-21 09:30,4\n"
    assert sold(text, "--column store='(section)'") == {"05-21": 9}
    assert sold(text, columns={"store": "(section)"}) == {"05-21 Mill": 4, "05-21 Quay": 5}


def test_a_row_that_lacks_its_quantity_is_named(sold):
    assert sold("21 May 2024\n\nItem,Qty,Total\nTea,5,9\nJam,,4\nBun,3,6\n", "Jam") == DAY


def test_a_slow_seller_that_is_named_like_a_total_stays(sold):
    rows = "".join(f"2024-05-2{day},Tea,{int(day == 0)}\n2024-05-2{day},Dim sum,0\n" for day in range(5))
    assert len(sold("date,product,sales\n" + rows)) == 10


def test_one_files_dates_settle_the_order_in_the_others(sold):
    files = {"a.csv": "05/06/2024\n\nItem,Qty\nTea,1\n", "b.csv": "05/21/2024\n\nItem,Qty,Tax\nTea,2,0\n"}
    assert sold(files) == {"05-06 Tea": 1, "05-21 Tea": 2}


def test_categories_that_are_printed_like_products_are_found_by_their_sums(sold):
    report = "21 May 2024\n\nItem,Qty\nHot,9\nTea,5\nMate,4\nIce,3\nCola,2\nSoda,1\nBake,13\nBun,6\nTart,7\nTotal,25\n"
    assert sum(sold(report, note="all 4 totals").values()) == 25


@pytest.mark.parametrize(
    "text",
    [
        "21 May 2024\n\nItem,Qty\nTea,5\nBun,3\nTotal,11\n",
        "21 May 2024\nQty,11\n\nItem,Qty,Net sales\nTea,5,1.50\nBun,3,2.50\n",
        "Date,Item,Qty\n2024-05-21,Tea,5\n2024-05-21,Bun,3\nTotal,,11\n",
        "Date,Tea,Bun\n2024-05-21,5,3\nTotal,8,3\n",
    ],
)
def test_a_printed_total_that_differs_is_a_warning(sold, text):
    assert sold(text, "11 is printed, but the rows make 8") == DAY


def test_dated_subtotals_are_not_a_product_or_a_store(sold):
    rows = ["Quay,Tea,5", "Quay,Bun,3", "Quay,Total,8", "Mill,Tea,1", "Mill,Total,1", "Total,Tea,6", "Total,Total,9"]
    text = "date,store,product,sales\n" + "".join(f"2024-05-21,{row}\n" for row in rows)
    assert sold(text, note="all 4 totals") == {"05-21 Mill Tea": 1, "05-21 Quay Bun": 3, "05-21 Quay Tea": 5}


def test_a_total_that_does_not_add_up_stays_a_product(sold):
    text = "date,product,sales\n2024-05-21,Tea,5\n2024-05-21,Total,2\n"
    assert sold(text, "is forecast as a product") == {"05-21 Tea": 5, "05-21 Total": 2}


@pytest.mark.parametrize(
    "files",
    [
        '"Dec 30, 2023 - Jan 1, 2024"\n\n,"Sat, Dec 30","Sun, Dec 31","Mon, Jan 1"\nTips,9,9,9\nNet sales,1,2,3\n',
        "Sales,12/30/2023,12/31/2023,01/01/2024\nGross Sales,$9.00,$9.00,$9.00\nNet Sales,$1.00,$2.00,$3.00\n",
        "30.12.2023 - 01.01.2024\n\nTag,30.12.,31.12.,01.01.,Summe\nUmsatz,1,2,3,6\nKunden,5,5,5,15\n",
        "Week of 2023-12-30 to 2024-01-05\n\n,Sat,Sun,Mon\nTakings,1,2,3\n",
        "Takings 2023\n\nDate,Sales\nDec 30,1\nDec 31,2\nJan 1,3\n",
        "Year,Month,Day,Sales\n2023,Dec,30,1\n2023,12,31,2\n2024,1,1,3\n",
        {"2023-12.csv": "Day,Sales\n30,1\n31,2\n", "January 2024.csv": "Day,Sales\n1,3\n"},
        {
            f"z{day}.csv": f"Z report\n{date}\n\nGross sales,$9.00\nTips,$1.00\nNet sales,${day}.00\nTotal,$12.00\n"
            for day, date in enumerate(["30 Dec 2023", "31 Dec 2023", "1 Jan 2024"], 1)
        },
    ],
)
def test_takings_with_days_in_any_place(read, files):
    intake = read(files)
    assert intake.tables.sales.to_dict("list") == {
        "date": list(pd.date_range("2023-12-30", periods=3)),
        "sales": [1, 2, 3],
    }
    assert not intake.warnings


def test_a_row_of_another_measure_can_be_chosen(sold):
    text = ",2024-05-21,2024-05-22,2024-05-23\nGross sales,9,8,\nNet sales,1,2,\n"
    assert sold(text, columns={"sales": "Gross sales"}) == {"05-21": 9, "05-22": 8}


def test_a_month_of_products_across_with_subtotals(sold):
    days = ",".join(map(str, range(1, 32)))
    rows = [
        f"{label},{f'{count},' * 30},{30 * count}"
        for label, count in (("Hot,Tea", 2), ("Hot,Mocha", 1), ("Hot total,", 3), ("Cold,Tea", 4))
    ]
    found = sold(f"April 2024\n\nGroup,Item,{days},Total\n" + "\n".join(rows), "'Group'", "all 4 totals")
    assert (len(found), found["04-30 Tea"], found["04-01 Mocha"]) == (60, 6, 1)


def test_weekdays_give_the_year_where_nothing_else_does(read):
    days = pd.date_range(datetime.date.today() - datetime.timedelta(400), periods=3)
    intake = read("Item," + ",".join(f"{day:%a %d %b}" for day in days) + "\nTea,1,2,3\n")
    assert intake.tables.sales["date"].tolist() == list(days)
    assert "no year" in intake.warnings[0]
    with pytest.raises(InputError, match="put their year"):
        read("Item,May 21,May 22,May 23\nTea,1,2,3\n")


def test_a_hand_kept_sheet_has_headings_averages_and_closed_days(sold):
    text = "Date,Takings\nMay 2024\n2024-05-20,Closed\n2024-05-21,4\nWeek 22\n2024-05-27,6\nAverage,5\nMay total,10\n"
    assert sold(text, note="agree with the total") == {"05-21": 4, "05-27": 6}


def totals_every(frequency, spelt="%Y-%m-%d"):
    days = pd.date_range("2023-01-01", periods=8, freq=frequency)
    return "date,sales\n" + "".join(f"{day:{spelt}},{700 + at}\n" for at, day in enumerate(days))


@pytest.mark.parametrize(
    ("files", "kind"),
    [
        (totals_every("W"), "weekly"),
        (totals_every("2W"), "fortnightly"),
        (totals_every("ME"), "monthly"),
        (totals_every("QS"), "quarterly"),
        (totals_every("MS", "%Y-%m"), "monthly"),
        (totals_every("MS", "%B %Y"), "monthly"),
        (totals_every("W", "%G-W%V"), "weekly"),
        ("Week,Sales\n1,700\n2,710\n", "weekly"),
        ("Date,Sales\n13/05/2024 - 19/05/2024,700\n20/05/2024 - 26/05/2024,710\n", "weekly"),
        ("Item,Jan,Feb,Mar\nTea,1,2,3\n", "monthly"),
        ("Item,2024-01-01,2024-02-01,2024-03-01\nTea,1,2,3\n", "monthly"),
        (
            {
                "a.csv": '"Apr 1, 2024 12:00 AM - Apr 30, 2024 11:59 PM"\n\n' + ITEMS,
                "b.csv": "1 - 31 May 2024\n\n" + ITEMS,
            },
            "monthly",
        ),
        ({"April 2024.csv": ITEMS, "2024-05.csv": ITEMS}, "monthly"),
        ({"report 2024-06-02.csv": "Sales in May 2024\n\n" + ITEMS}, "monthly"),
        ({"items-2024-05-13-2024-05-19.csv": ITEMS}, "weekly"),
        ('"May 13 - May 19, 2024"\n\n' + ITEMS, "weekly"),
        ("13.05. - 19.05.2024\n\n" + ITEMS, "weekly"),
    ],
)
def test_longer_periods_are_refused_by_name(read, files, kind):
    with pytest.raises(InputError, match=f"these are {kind} totals"):
        read(files)


def test_a_weekly_market_can_say_that_its_rows_are_days(sold):
    assert len(sold(totals_every("W"), layout="days")) == 8
    lines = "".join(f"2024-05-{day} 09:{day},Tea\n" for day in (11, 18, 25))
    assert len(sold("date,item\n" + lines)) == 3


def test_a_folder_of_monthly_files_with_a_column_for_each_day_is_daily(read):
    def report(month):
        days = pd.date_range(month, periods=pd.Period(month).days_in_month)
        span = f'"{days[0]:%b %d, %Y} - {days[-1]:%b %d, %Y}"'
        header = ",".join([span, *(f'"{day:%a, %b %d}"' for day in days), "Total"])
        rows = [f"{name},{f'${amount}.00,' * len(days)}${amount * len(days)}.00" for name, amount in measures.items()]
        titles = ["Sales Report", span, '"Requested on: Nov 21, 2024 5:58 PM"', "", f"Net Sales,${8 * len(days)}.00"]
        return "\n".join([*titles, "Orders,29", "", header, *rows, "", "Sales by Tender", "Cash,$23.50"])

    measures = {"Gross Sales": 9, "Net Sales": 8, "Tips": 1, "Amount Collected": 11}
    intake = read({f"{month}.csv": report(month) for month in ("2023-12", "2024-01", "2024-02")})
    assert intake.tables.sales["date"].tolist() == list(pd.date_range("2023-12-01", "2024-02-29"))
    assert intake.tables.sales["sales"].eq(8).all()
    assert any("all 6 totals" in note for note in intake.notes)
    assert not intake.warnings

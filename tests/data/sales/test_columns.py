import re
import shlex

import pytest

from pipeline.errors import InputError


def table(header, *rows):
    return f"{header}\n" + "".join(f"2024-05-{21 + at},{row}\n" for at, row in enumerate(rows))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table("Date,Item,Net sales,Quantity", "Tea,5.00,2", "Tea,7.50,3"), 5),
        (table("Date,Item,Sales,Quantity", "Tea,5.00,2", "Tea,7.50,3"), 5),
        (table("Date,Item,Amount,Price,Total", "Tea,2,2.50,5.00", "Tea,3,2.50,7.50"), 5),
        (table("Date,Item,Darab,Ár,Összeg", "Tea,2,250,500", "Tea,3,250,750"), 5),
        (table("Date,Item,Qty,Count", "Tea,2,2", "Tea,3,3"), 5),
        (table("Date,Item,Refunded qty,Portions sold,Total spent", "Tea,0,2,5.5", "Tea,1,3,7.5"), 5),
        (table("Date,Gross sales,Discounts,Net sales,Items sold", "9,7,2,1", "9,6,3,1"), 5),
        (table("Datum,Brutto,MwSt,Netto", "9,7,2", "9,6,3"), 5),
        (table("Date,Cash,Card,Total", "1,1,2", "1,2,3"), 5),
        (table("Date,Subtotal,Tax,Total", "1,1,2", "1,2,3"), 5),
        (table("Date,Receipt,Quantity,Total", "1,7,2", "2,7,3"), 5),
        (table("Date,Member number,Weekly target,Till revenue", "1,7,2", "2,7,3"), 5),
    ],
)
def test_the_measure(sold, text, expected):
    assert sum(sold(text).values()) == expected


@pytest.mark.parametrize(
    "header",
    [
        "Verkaufsdatum,Filiale,Artikelbezeichnung,Umsatz,Stückzahl",
        "Date de vente,Point de vente,Libellé,Total TTC,Qté",
        "Fecha,Tienda,Nombre del producto,Importe,Uds.",
        "Data,Punto vendita,Descrizione,Importo,Q.tà",
        "Data,Loja,Artigo,Valor total,Qtd",
        "Datum,Vestiging,Omschrijving,Bedrag,Aantal",
        "Datum,Butik,Namn,Belopp,Antal",
        "Dato,Butikk,Varenavn,Beløp,Antall",
        "Päivämäärä,Myymälä,Tuote,Myynti,Määrä",
        "Data sprzedaży,Sklep,Nazwa towaru,Wartość brutto,Ilość",
        "visit_date,pos_store_id,coffee_name,money,cups_sold",
    ],
)
def test_headings_in_several_languages(sold, header):
    text = f"{header}\n2024-05-21,a,Tea,5.50,2\n2024-05-21,a,Bun,7.50,3\n2024-05-21,b,Tea,2.50,1\n"
    assert sold(text) == {"05-21 a Bun": 3, "05-21 a Tea": 2, "05-21 b Tea": 1}


def test_switching_the_product_off_gives_the_takings(sold):
    text = """
        Date,Receipt,Item,Quantity,Gross sales,Net sales
        2024-05-21,1,Tea,2.000,5.00,4.50
        2024-05-21,1,Bun,1.000,2.00,2.00
    """
    assert sold(text) == {"05-21 Bun": 1, "05-21 Tea": 2}
    assert sold(text, columns={"product": ""}) == {"05-21": 6.5}


def test_headings_give_way_to_what_the_cells_hold(sold):
    text = (
        "Day,Hour,Opened,Description,Sales\nTue,248,2024-05-21,,1\nWed,276,2024-05-22,rain,2\nThu,276,2024-05-23,,3\n"
    )
    assert sold(text) == {"05-21": 1, "05-22": 2, "05-23": 3}


def test_of_several_columns_of_dates_the_sales_is_taken_with_a_warning(sold):
    assert sold("Shipped,Purchase time,Sales\n2024-05-23,2024-05-21,1\n", "'Purchase time' was taken") == {"05-21": 1}


def test_a_customers_name_is_not_a_product(sold):
    assert sold("Date,Name,Total\n2024-05-21 09:00,Ann,2\n2024-05-21 10:00,Bo,3\n") == {"05-21": 5}


def by_label(heading):
    return f"date,{heading},sales\n" + "".join(
        f"2024-05-2{day},{label},{label}\n" for day in (1, 2) for label in (3, 4)
    )


@pytest.mark.parametrize(("heading", "role"), [("kitchen", "store"), ("City", "store"), ("Warengruppe", "product")])
def test_a_column_that_tells_a_days_rows_apart_is_a_store_or_a_product(read, heading, role):
    assert read(by_label(heading)).tables.sales[role].tolist() == ["3", "3", "4", "4"]


def test_no_column_that_may_be_of_stores_is_summed_away_unremarked(sold):
    assert sold(by_label("unit_code"), "--column store='unit_code'", layout=None)["05-21"] == 7
    lines = "Date,Town,Total\n2024-05-21 09:00,Ayr,2\n2024-05-21 10:00,Rye,3\n"
    assert sold(lines, "--column store='Town'") == {"05-21": 5}
    assert sold(lines, columns={"store": ""}) == {"05-21": 5}


def remedies(message):
    """Each remedy that a message offers, as `reading` settings."""
    for offer in re.split(r"; or ", message):
        columns = dict(shlex.split(flag.rstrip("."))[0].split("=") for flag in re.findall(r"--column (\w+=\S*)", offer))
        layout = re.search(r"reading\.layout=(\w+)", offer)
        if columns or layout:
            yield {"columns": columns, "layout": layout and layout[1]}


@pytest.mark.parametrize(
    ("text", "heading", "totals"),
    [
        (table("date,planned,served", "50,47", "55,52"), "served", [99]),
        (table("date,roll,tart,waste", "5,1,40", "6,2,30"), "tart", [3, 14]),
        (table("date,qty,revenue", "5,47", "6,52"), "qty", [11]),
        (table("date,bread sales,cake sales,rain", "5,1,40", "6,2,30"), "cake sales", [3, 14]),
        (table("date,receipt,item,paid,weight", "1,Tea,5,40", "2,Tea,6,30"), "paid", [11, 2]),
        (table("date,item,flogged", "Tea,5", "Tea,6") + "2024-05-21,Tea,7\n", None, [18]),
        (table("date,roll,tart", "5,1", "6,2") + "2024-05-21,7,3\n", None, [24]),
    ],
)
def test_every_remedy_that_a_refusal_offers_gives_the_right_total(read, text, heading, totals):
    with pytest.raises(InputError) as refusal:
        read(text)
    message = str(refusal.value).splitlines()[-1].replace("HEADING", repr(heading).replace(" ", "_"))
    assert [read(text, **remedy).tables.sales["sales"].sum() for remedy in remedies(message)] == totals


def test_two_unknown_columns_that_move_together_may_be_rival_measures(sold):
    text = table("date,suunniteltu,toteutunut", *(f"{50 + at},{47 + at}" for at in range(6)))
    assert len(sold(text, "move together")) == 12


def test_a_column_of_line_numbers_is_not_the_product(sold):
    rows = "".join(f"2024-05-21,{order},1,{name},2\n" for order, name in enumerate(["Tea", "Bun", "Jam"]))
    assert sold("Date,Order,Item #,Item name,Qty\n" + rows) == {"05-21 Bun": 2, "05-21 Jam": 2, "05-21 Tea": 2}


def test_a_column_under_any_heading_is_the_product_if_the_price_goes_with_it(sold):
    menu = [("Tea", 2), ("Bun", 3), ("Jam", 5)] * 8
    rows = "".join(
        f"2024-05-21 09:{at:02},{'AB'[at % 2]},{name},2,{2 * price}\n" for at, (name, price) in enumerate(menu)
    )
    table = sold("Date,Kasiyer,Ürün,Qty,Total\n" + rows, "added up over 'Kasiyer'")
    assert table == {"05-21 Bun": 16, "05-21 Jam": 16, "05-21 Tea": 16}


@pytest.mark.parametrize(("last", "expected"), [(3.5, 21), (7, 77)])
def test_lines_of_one_item_each_are_counted(sold, last, expected):
    rows = "".join(f"2024-05-21 09:{at:02},Tea,{paid}\n" for at, paid in enumerate([3.5] * 20 + [last]))
    assert sold("datetime,item,money\n" + rows) == {"05-21 Tea": expected}


def test_a_wide_sheets_products_may_have_any_name(read):
    names = ["Baked apple", "Beef tips", "Gift card", "Open sandwich", "Shop"]
    intake = read(table(f"date,{','.join(names)},rain", *(f"1,2,3,4,{10 + at},0" for at in range(8))))
    assert intake.tables.keys == ["product"]
    assert intake.tables.sales["product"].unique().tolist() == names


def test_counting_rows_beside_unused_figures_is_a_warning(sold):
    text = table("date,planned,served", "50,47")
    assert sold(text, "each row counts as one sale", layout="lines") == {"05-21": 1}
    assert sold(text, columns={"sales": ""}) == {"05-21": 1}

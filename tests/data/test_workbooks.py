import datetime
import io
import re
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from pipeline.errors import InputError

DAYS = [datetime.date(2024, 1, day) for day in range(13, 17)]


def xlsx(tabs, merged=(), hidden=(), epoch=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for name, rows in tabs.items():
        tab = book.create_sheet(name)
        tab.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            tab.append(row)
        for span in merged:
            tab.merge_cells(span)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def rewritten(data, change):
    """The workbook with its tabs' XML as another program would write it."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "worksheets/" in name else old.read(name))
    return stream.getvalue()


def ods(*rows):
    spaces = {name: f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0" for name in ("office", "table", "text")}
    spaces["calcext"] = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    declared = " ".join(f'xmlns:{name}="{address}"' for name, address in spaces.items())
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {declared}><office:body><office:spreadsheet><table:table table:name="A">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return stream.getvalue()


def ods_cell(text, attributes=""):
    return f'<table:table-cell office:value-type="string" {attributes}><text:p>{text}</text:p></table:table-cell>'


def totals(intake, key):
    return intake.tables.sales.groupby(key)["sales"].sum().to_dict()


def wide(cell):
    return {"A": [["date", "roll", "bun"], *([day, 10, cell if day == DAYS[1] else 5] for day in DAYS)]}


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml,
        lambda xml: re.sub(rb' r="\w+"', b"", xml),
        lambda xml: re.sub(rb"<(/?)(\w)", rb"<\1x:\2", xml).replace(b"xmlns=", b"xmlns:x="),
    ],
    ids=["plain", "without cell references", "with a prefix"],
)
@pytest.mark.parametrize("cell", ["#REF!", "#DIV/0!", "=B3/2"])
def test_a_cell_without_a_value_is_named_and_is_no_zero(cell, change, read_folder):
    with pytest.raises(InputError, match=rf"column 'bun'.*row 3 \({re.escape(cell)}\)"):
        read_folder({"sales.xlsx": rewritten(xlsx(wide(cell)), change)})


def test_a_formula_that_gives_empty_text_is_an_empty_cell(read_folder):
    data = rewritten(xlsx(wide('=""')), lambda xml: xml.replace(b'<c r="C3"', b'<c r="C3" t="str"'))
    assert totals(read_folder({"sales.xlsx": data}), "product") == {"bun": 15, "roll": 40}


def test_a_workbook_that_was_cut_off_is_refused_before_it_is_opened(read_folder):
    book = xlwt.Workbook()
    tab = book.add_sheet("A")
    for row, cells in enumerate([["date", "sales"], *([f"2024-01-{day}", day] for day in range(10, 30))]):
        for column, cell in enumerate(cells):
            tab.write(row, column, cell)
    book.save(stream := io.BytesIO())
    whole = stream.getvalue()
    assert len(read_folder({"sales.xls": whole}).tables.sales) == 20
    for length in (8, 511, *range(512, len(whole) - 512, 700), len(whole) - 400):  # the rest is padding
        with pytest.raises(InputError, match=r"sales\.xls.*cut off.*again"):
            read_folder({"sales.xls": whole[:length]})


def test_an_opendocument_whose_content_ends_too_soon_is_refused(read_folder):
    whole = ods(map(ods_cell, ["date", "sales"]), map(ods_cell, ["2024-01-13", 4]))
    with zipfile.ZipFile(io.BytesIO(whole)) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).split(b"</table:table>")[0])
    for data in (stream.getvalue(), whole[:-40]):
        with pytest.raises(InputError, match=r"sales\.ods.*again"):
            read_folder({"sales.ods": data})


def test_error_cells_in_the_older_format(read_folder):
    book = xlwt.Workbook()
    tab = book.add_sheet("A")
    for row, cells in enumerate([["date", "sales"], ["2024-01-13", 4], ["2024-01-14"]]):
        for column, cell in enumerate(cells):
            tab.write(row, column, cell)
    tab.row(2).set_cell_error(1, "#REF!")
    book.save(stream := io.BytesIO())
    with pytest.raises(InputError, match=r"row 3 \(#REF!\)"):
        read_folder({"sales.xls": stream.getvalue()})


def test_error_cells_and_merged_cells_in_opendocument(read_folder):
    rows = [
        map(ods_cell, ["date", "product", "sales"]),
        [ods_cell("2024-01-13", 'table:number-rows-spanned="2"'), ods_cell("roll"), ods_cell(4)],
        ["<table:covered-table-cell/>", ods_cell("bun"), ods_cell(5)],
    ]
    rows = [list(row) for row in rows]
    assert totals(read_folder({"sales.ods": ods(*rows)}), "product") == {"bun": 5, "roll": 4}
    rows[2][2] = ods_cell("#REF!", 'office:string-value="" calcext:value-type="error"')
    with pytest.raises(InputError, match=r"row 3 \(#REF!\)"):
        read_folder({"sales.ods": ods(*rows)})


def test_merged_dates_and_store_numbers_fill_their_rows_under_a_merged_title(read_folder):
    rows = [["Sales"], ["date", "store", "product", "sales"], [DAYS[0], 7, "roll", 1], [None, None, "bun", 2]]
    rows += [[None, 8, "roll", 4], [None, None, "bun", 8]]
    data = xlsx({"A": rows}, merged=["A1:D1", "A3:A6", "B3:B4", "B5:B6"])
    assert totals(read_folder({"sales.xlsx": data}), "store") == {"7": 3, "8": 12}


def test_a_merged_figure_is_sold_once_but_a_merged_price_holds_for_each_product(read_folder):
    sales = xlsx({"A": [["date", "sales"], [DAYS[0], 10], [DAYS[1]], [DAYS[2], 3]]}, merged=["B2:B3"])
    products = xlsx({"A": [["product", "price"], ["roll", 2], ["bun"]]}, merged=["B2:B3"])
    intake = read_folder({"sales.xlsx": sales, "products.xlsx": products})
    assert intake.tables.sales["sales"].sum() == 13
    assert "counts once" in intake.warnings[0]
    assert intake.tables.products["price"].tolist() == [2, 2]


@pytest.mark.parametrize("day", [DAYS[0], (DAYS[0] - datetime.date(1904, 1, 1)).days], ids=["formatted", "bare"])
def test_dates_counted_from_1904(day, read_folder):
    data = xlsx({"A": [["date", "sales"], [day, 30_000]]}, epoch=CALENDAR_MAC_1904)
    (row,) = read_folder({"sales.xlsx": data}).tables.sales.itertuples()
    assert (row.date.date(), row.sales) == (DAYS[0], 30_000)


def lines(days=DAYS, product="roll", quantity=1):
    return [
        ["date", "time", "product", "qty"],
        *([day, time, product, quantity] for day in days for time in ("8:00", "9:00")),
    ]


def test_hidden_tabs_are_named_and_not_read(read_folder):
    intake = read_folder({"sales.xlsx": xlsx({"Now": lines(), "Draft": lines(quantity=9)}, hidden=["Draft"])})
    assert totals(intake, "product") == {"roll": 8}
    assert any("hidden" in note and "'Draft'" in note for note in intake.notes)


@pytest.mark.parametrize(
    ("tabs", "stores"),
    [
        ({"North": lines(), "South": lines()}, {"North": 8, "South": 8}),
        ({"2001": lines(), "2002": lines(DAYS[2:])}, {"2001": 8, "2002": 4}),
        ({"Del Mar": lines(), "Quay": lines()}, {"Del Mar": 8, "Quay": 8}),
        ({"Shop 1": lines(), "Shop 2": lines(), "Total": lines(quantity=2)}, {"Shop 1": 8, "Shop 2": 8}),
        (
            {"Quay Jan 24": lines(DAYS[:2]), "Quay Feb 24": lines(DAYS[2:]), "May Street Jan 24": lines()},
            {"Quay": 8, "May Street": 8},
        ),
    ],
)
def test_tabs_that_sell_the_same_on_the_same_days_are_stores(tabs, stores, read_folder):
    assert totals(read_folder({"sales.xlsx": xlsx(tabs)}), "store") == stores


@pytest.mark.parametrize(
    ("tabs", "products"),
    [
        ({"January": lines(DAYS[:2]), "February": lines(DAYS[2:])}, {"roll": 8}),
        ({"Before": lines(DAYS[:2]), "After": lines(DAYS[2:])}, {"roll": 8}),
        ({"Bread": lines(), "Drinks": lines(product="tea")}, {"roll": 8, "tea": 8}),
        ({"Export": lines(), "Export (2)": lines()}, {"roll": 8}),
    ],
)
def test_tabs_for_periods_for_categories_and_copies_are_one_store(tabs, products, read_folder):
    intake = read_folder({"sales.xlsx": xlsx(tabs)})
    assert (intake.tables.keys, totals(intake, "product")) == (["product"], products)


def test_daily_figures_on_tabs_are_not_taken_for_till_lines_nor_stock_for_a_store(read_folder):
    days = [DAYS[0] + datetime.timedelta(day) for day in range(20)]
    figures = {"North": 1, "South": 2, "East": 3, "Stock": 50}
    tabs = {name: [["date", "sales"], *([day, figure] for day in days)] for name, figure in figures.items()}
    intake = read_folder({"sales.xlsx": xlsx(tabs)})
    assert totals(intake, "store") == {"North": 20, "South": 40, "East": 60}
    assert not intake.warnings


def test_unnamed_tabs_of_the_same_days_are_not_summed_in_silence(read_folder):
    intake = read_folder({"sales.xlsx": xlsx({"Sheet1": lines(), "Sheet2": lines(quantity=2)})})
    assert "'Sheet1', 'Sheet2' cover the same days" in intake.warnings[0]


def test_tabs_beside_a_store_column_are_products(read_folder):
    rows = [["date", "store", "sales"], *([day, "north", 2] for day in DAYS)]
    assert totals(read_folder({"sales.xlsx": xlsx({"Roll": rows, "Bun": rows})}), "product") == {"Bun": 8, "Roll": 8}

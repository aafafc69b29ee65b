from pathlib import Path

import pytest

from pipeline.data.reading.tills import known_exports, recognise

ITEMS = {"05-06 Bun": 1, "05-06 Tea": 3}
AT_QUAY = {"05-06 Quay Bun": 1, "05-06 Quay Tea": 3}
SAMPLES = {
    "Square (item details)": (
        """
        Date,Time,Time Zone,Item,Qty,Price Point Name,SKU,Net Sales,Transaction ID,Event Type,Location,Count
        2024-05-06,09:00:00,London,Tea,2.0,Small,,£4.00,a,Payment,Quay,1
        2024-05-06,09:00:00,London,Tea,2.0,Large,,£5.00,a,Payment,Quay,1
        2024-05-06,09:30:00,London,Bun,1.0,,,£2.00,b,Payment,Quay,1
        2024-05-06,09:40:00,London,Tea,-1.0,Small,,-£2.00,a,Refund,Quay,-1
        """,
        AT_QUAY,
    ),
    "Square (transactions)": (
        """
        Date,Time,Time Zone,Net Sales,Total Collected,Net Total,Transaction ID,Description,Location,Deposit Date
        2024-05-06,09:00:00,London,£4.00,£5.00,£4.90,a,Tea (Small),Quay,2024-05-07
        2024-05-06,09:30:00,London,£2.00,£2.00,£2.00,b,Bun,Quay,
        """,
        {"05-06 Quay": 6},
    ),
    "Clover (items report)": (
        """
        Items Report
        "May 6, 2024 12:00 AM - May 6, 2024 11:59 PM"

        Net Sales,$8.00

        Category Name,Name,Net Sales,Sold,Refunded,Modifier Name,Modifier Sold,Avg Item Size
        Counter
        ,Tea,$6.00,3,1," "," ",$2.00
        ,," "," "," ",Lemon,2," "
        ,Bun,$2.00,1,0," "," ",$2.00
        Total (Counter),,$8.00,4,1,-,2,$2.00

        TOTAL,,$8.00,4,1,-," ",$2.00
        """,
        ITEMS,
    ),
    "Loyverse (receipts by item)": (
        """
        Date,Receipt number,Receipt type,SKU,Item,Quantity,Gross sales,Net sales,POS,Store,Status
        06.05.2024 09:00,1-1,Sale,10,Tea,4.000,8.00,8.00,POS 1,Quay,Closed
        06.05.2024 09:10,1-2,Sale,11,Bun,1.000,2.00,2.00,POS 1,Quay,Closed
        06.05.2024 09:20,1-3,Refund,10,Tea,-1.000,-2.00,-2.00,POS 1,Quay,Closed
        06.05.2024 09:30,1-4,Sale,11,Bun,9.000,18.00,18.00,POS 1,Quay,Cancelled
        """,
        AT_QUAY,
    ),
    "Loyverse (receipts)": (
        """
        Date,Receipt number,Receipt type,Gross sales,Net sales,Total collected,Description,Store,Status
        2024-05-06 09:00,1-1,Sale,9.00,8.00,8.00,4 x Tea,Quay,Closed
        2024-05-06 09:20,1-2,Refund,-2.00,-2.00,-2.00,1 x Tea,Quay,Closed
        """,
        {"05-06 Quay": 6},
    ),
    "Shopify (orders)": (
        """
        Name,Financial Status,Subtotal,Total,Created at,Lineitem quantity,Lineitem name,Cancelled at,Location
        #1,paid,8.00,12.00,2024-05-06 22:00:00 -0700,3,Tea,,
        #1,,,,2024-05-06 22:00:00 -0700,1,Bun,,
        #2,paid,8.00,12.00,2024-05-06 23:00:00 -0700,3,Tea,2024-05-07 09:00:00 -0700,
        #2,,,,2024-05-06 23:00:00 -0700,1,Bun,,
        """,
        ITEMS,
    ),
    "Toast (item selection details)": (
        """
        Location,Order Id,Order #,Sent Date,Order Date,Item Selection Id,Item Id,Menu Item,Net Price,Qty,Void?
        Quay,901,1,5/6/24 9:05 AM,5/6/24 9:00 AM,1,41,Tea,6.00,3.0,false
        Quay,901,1,5/6/24 9:05 AM,5/6/24 9:00 AM,2,42,Bun,2.00,1.0,false
        Quay,902,2,5/6/24 1:05 PM,5/6/24 1:00 PM,3,42,Bun,2.00,1.0,true
        """,
        AT_QUAY,
    ),
    "SumUp (sales report)": (
        """
        Date,Time,Type,Transaction ID,Receipt Number,Quantity,Description,Price (Gross),Price (Net),Transaction refunded
        06.05.2024,09:00,Sales,T1,S1,3,Tea,6.00,5.00,
        06.05.2024,09:10,Sales,T2,S2,1,Bun,2.00,1.80,
        06.05.2024,09:20,Sales,T3,S3,2,Bun,4.00,3.60,Refunded
        06.05.2024,09:30,Refund,T3,S4,2,Bun,-4.00,-3.60,
        """,
        ITEMS,
    ),
    "Zettle (sales by line)": (
        """
        Period,2024-05-01 - 2024-05-31

        Date,Time,Receipt number,Staff,Name,Variant,Quantity,Price (GBP),Final price (GBP),SKU
        2024-05-06 09:00,09:00,1,Kim,Tea,Small,3,2.00,6.00,T1
        2024-05-06 09:10,09:10,2,Kim,Bun,,1,2.00,2.00,B1
        """,
        ITEMS,
    ),
    "Zettle (sales by line, in Swedish)": (
        """
        Datum,Tid,Personal,Kvittonummer,Namn,Antal,Slutpris (SEK),Streckkod
        2024-05-06,2024-05-06 09:00:00,Kim,1,Tea,3,60,
        2024-05-06,2024-05-06 09:10:00,Kim,2,Bun,1,20,
        """,
        ITEMS,
    ),
    "Lightspeed (S-Series transactions by item)": (
        """
        Time,Operation Type,Store Code,Line Item,Price,Quantity,Subtotal,Net Total,Transaction ID
        05/06/2024 9:00 AM,SALE,T1,Tea,2.00,4,8.00,8.00,a
        05/06/2024 9:10 AM,SALE,B1,Bun,2.00,1,2.00,2.00,b
        05/06/2024 9:20 AM,RETURN,T1,Tea,2.00,1,-2.00,-2.00,c
        """,
        ITEMS,
    ),
    "Lightspeed (X-Series sales history)": (
        """
        Date,Receipt Number,Line Type,Quantity,Subtotal,Total,Paid,Details,Status,Sku
        2024-05-06 09:00:00,1,Sale,4,8,8,,3 X Tea + 1 X Bun,CLOSED,
        2024-05-06 09:00:00,1,Sale Line,3,6,6,,Tea,,T1
        2024-05-06 09:00:00,1,Sale Line,1,2,2,,Bun,,B1
        2024-05-06 09:00:00,1,Payment,,,,8,Cash,,
        2024-05-06 09:30:00,2,Sale,1,2,2,,1 X Bun,VOIDED,
        2024-05-06 09:30:00,2,Sale Line,1,2,2,,Bun,,B1
        """,
        ITEMS,
    ),
}


@pytest.mark.parametrize("name", [f"{export.till} ({export.name})" for export in known_exports()])
def test_each_known_export_is_named_and_read(sold, name):
    text, expected = SAMPLES[name]
    assert sold(text, note=f"an export from {name}") == expected


def test_the_settings_overrule_a_till(sold):
    text, _ = SAMPLES["Shopify (orders)"]
    assert sold(text, columns={"product": ""}) == {"05-06": 8}


def test_usual_headings_are_no_tills():
    assert recognise(["Date", "Time", "Receipt number", "Item", "Name", "Quantity", "Qty", "Net sales"]) is None


def test_the_manual_names_every_till():
    manual = (Path(__file__).parents[3] / "docs" / "tills.md").read_text("utf-8")
    assert all(f"| {export.till} |" in manual for export in known_exports())

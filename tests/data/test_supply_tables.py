import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError

RECIPES = "product,ingredient,quantity,unit\n"


def records(table, *columns):
    shown = table[list(columns)].astype(object).where(table[list(columns)].notna(), None)
    return [tuple(f"{cell:%F}" if isinstance(cell, pd.Timestamp) else cell for cell in row) for row in shown.to_numpy()]


def said(intake, words):
    return any(words in warning for warning in intake.warnings)


@pytest.mark.parametrize(
    ("written", "days"),
    [
        ("Mon, Thu", "Mon Thu"),
        ("thursday and MONDAY", "Mon Thu"),
        ("Mo./Do.", "Mon Thu"),
        ("Mon–Wed; Sat", "Mon Tue Wed Sat"),
        ("Fri to Mon", "Mon Fri Sat Sun"),
        ("Mon-Wed-Fri", "Mon Wed Fri"),
        ("weekdays", "Mon Tue Wed Thu Fri"),
        ("1|4", "Mon Thu"),
        ("0 3", None),
        ("fortnightly", None),
    ],
)
def test_order_days(read_folder, written, days):
    intake = read_folder({"products.csv": f'product,Order days\nRye knot,"{written}"\nFig tea,\n'})
    assert records(intake.tables.products, "order_days") == [(None,), (days,)]
    assert said(intake, "not weekdays") == (days is None)


def test_shelf_life_and_lead_time_are_whole_days_on_the_cautious_side(read_folder):
    text = "product;Haltbarkeit;Lead time (weeks)\nFig tea;2,5;1\nRye knot;3 Wochen;36 h\nc;0;-1\nd;soon;0\n"
    text += "e;2-3 d;next day\n"
    intake = read_folder({"products.csv": text})
    assert records(intake.tables.products, "shelf_life", "lead_time") == [
        (2, 7),
        (21, 2),
        (None, None),
        (None, 0),
        (2, 1),
    ]
    assert said(intake, "cannot be a shelf life")
    assert said(intake, "cannot be a lead time")


def test_stock_as_a_shop_writes_it(read_folder):
    stock = (
        "Stock take\n\nBranch;Item;On hand;Best before;ETA\nNorth;rye knot;12 pcs;16.03.2024;\nsouth;FLOUR;2,5 kg;;\n"
        "south;Fig tea;2 cases;;18.03.2024\nsouth;Fig tea;3;next week;\nsouth;Figtea;1;;\nTotal;;20,5;;\n"
    )
    files = {"recipes.csv": RECIPES + "Rye knot,flour,80,g\n", "products.csv": "product,Case size\nFig tea,6\n"}
    intake = read_folder({"stock.csv": stock, **files})
    assert records(intake.tables.stock, "store", "product", "quantity", "expires", "arrives")[:3] == [
        ("north", "Rye knot", 12, "2024-03-16", None),
        ("south", "flour", 2500, None, None),
        ("south", "Fig tea", 12, None, "2024-03-18"),
    ]
    assert records(intake.tables.stock, "quantity", "expires")[3] == (3, None)
    assert said(intake, "row 7 (next week)")
    assert said(intake, "neither sold nor an ingredient")


def test_stock_without_a_store_is_not_taken_in_silence(read_folder):
    assert said(read_folder({"stock.csv": "product,quantity\nFig tea,3\n"}), "each of the 2 stores")


def test_a_recipe_card_with_a_yield(read_folder):
    text = "Recipe,Makes,Ingredient,Amount\nrye knot,20,Dough,2 kg\n,,Salt,10 g\ndough,5,flour,3 Kilo\n,,salt,50g\n"
    assert records(read_folder({"recipes.csv": text}).tables.recipes, "product", "ingredient", "quantity", "unit") == [
        ("Rye knot", "Dough", 0.1, "kg"),
        ("Rye knot", "Salt", 0.5, "g"),
        ("Dough", "flour", 0.6, "kg"),
        ("Dough", "Salt", 10, "g"),
    ]


@pytest.mark.parametrize(
    ("rows", "error"),
    [
        (
            "Rye knot,dough,1,kg\ndough,starter,1,kg\nstarter,dough,1,kg\n",
            r"cycle.*row 3 \(dough uses starter\); row 4",
        ),
        ("Rye knot,Rye knot,1,pcs\n", r"cycle.*row 2"),
        ("Rye knot,milk,1,l\nFig tea,milk,50,g\n", r"do not agree.*row 3 \(milk in g, but in l in recipes.csv row 2\)"),
        ("Rye knot,milk,1,l\nFig tea,milk,50,\n", r"row 3 \(milk in no unit"),
        ("Rye knot,dough,80,g\ndough,flour,0.6,kg\n", r"row 3 \(1 g of dough would take 0.6 kg\)"),
    ],
)
def test_recipes_that_cannot_be_right_are_refused_by_row(read_folder, rows, error):
    with pytest.raises(InputError, match=f"recipes.csv.*{error}"):
        read_folder({"recipes.csv": RECIPES + rows})


def test_stock_in_another_kind_of_unit_is_refused(read_folder):
    with pytest.raises(InputError, match=r"stock.csv.*row 2 \(milk in kg, but elsewhere in l\)"):
        read_folder({"recipes.csv": RECIPES + "Fig tea,milk,1,l\n", "stock.csv": "product,quantity,unit\nmilk,2,kg\n"})


def test_adjustments(read_folder):
    text = (
        "From,To,Store,Product,Amount,Factor,Why\n2024-03-15,,North,rye knot,200,,catering\n"
        "2024-03-18,2024-03-22,south,,,0.7,road works\n2024-03-23,,,,-30%,,\n2024-03-24,,,,,+20%,fair\n"
        "2024-03-25,,,,,30%,unclear\n2024-03-26,,,,,70,no sign\n2024-03-28,2024-03-27,,,,2,backwards\n"
    )
    intake = read_folder({"adjustments.csv": text})
    table = intake.tables.adjustments
    assert records(table, "start", "end", "store", "product", "amount") == [
        ("2024-03-15", "2024-03-15", "north", "Rye knot", 200),
        ("2024-03-18", "2024-03-22", "south", None, 0),
        ("2024-03-23", "2024-03-23", None, None, 0),
        ("2024-03-24", "2024-03-24", None, None, 0),
    ]
    assert np.allclose(table["factor"], [1, 0.7, 0.7, 1.2])
    assert table["reason"].tolist() == ["catering", "road works", "adjustment", "fair"]
    assert all(
        said(intake, words)
        for words in ("without a sign", "not from 0 to 10", "end before they start", "for one day only")
    )


def test_an_amount_for_every_series_and_an_unknown_name_are_warned_of(read_folder):
    intake = read_folder({"adjustments.csv": "date,product,amount\n2024-03-15,Fig tea,20\n2024-03-15,Cake,5\n"})
    assert said(intake, "added for each of the 2 stores")
    assert said(intake, "row 3 (Cake)")


def test_recipes_in_grams_for_goods_that_are_bought_and_sold_by_the_kilo(read_folder):
    files = {
        "products.csv": "product,unit,batch_size\nFig tea,Litre,\nflour,,25 kg\ndough,kg,500 g\nsalt,,10\n",
        "recipes.csv": "product,ingredient,quantity,unit,yield\nRye knot,dough,60,g,\nRye knot,Fig tea,200,ml,\n"
        "dough,flour,5500,g,10 kg\ndough,salt,1/2,g,\n",
        "stock.csv": "store,product,quantity\nnorth,flour,50\nnorth,flour,2 sacks\nnorth,salt,8\n",
    }
    intake = read_folder(files)
    recipes = intake.tables.recipes
    assert recipes["unit"].tolist() == ["kg", "l", "kg", "g"]
    assert recipes["quantity"].tolist() == pytest.approx([0.06, 0.2, 0.55, 0.05])
    assert intake.tables.products.set_index("product")["batch_size"].dropna().to_dict() == {
        "dough": 0.5,
        "flour": 25,
        "salt": 10,
    }
    assert intake.tables.stock["quantity"].tolist() == [50, 50, 8]
    assert [warning.split(":")[0] for warning in intake.warnings if "(salt)" in warning] == [
        "products.csv, column 'batch_size'",
        "stock.csv",
    ]


@pytest.mark.parametrize(
    ("files", "error"),
    [
        ({"recipes.csv": RECIPES + "Rye knot,Fig tea,200,ml\n"}, r"also sold.*row 2 \(Fig tea in ml\)"),
        (
            {"stock.csv": "product,quantity\nFig tea,30 l\nFig tea,500 ml\n"},
            r"row 3 \(Fig tea in ml, but elsewhere in l",
        ),
        ({"stock.csv": "product,quantity,unit\nFig tea,2,bags\n"}, "size of a case is not known"),
    ],
)
def test_units_that_cannot_be_added_to_the_sales_are_refused(read_folder, files, error):
    with pytest.raises(InputError, match=error):
        read_folder(files)


def test_columns_that_change_what_a_row_means_are_used_or_named(read_folder):
    files = {
        "products.csv": "product,lead_time,Delivery days\nFig tea,2,Mon Thu\nRye knot,,\n",
        "adjustments.csv": "Order date,Delivery date,Category,Factor\n2024-03-10,2024-03-15,drinks,0.5\n",
    }
    intake = read_folder(files)
    assert records(intake.tables.products, "order_days") == [("Tue Sat",), (None,)]
    assert records(intake.tables.adjustments, "start") == [("2024-03-15",)]
    assert said(intake, "the columns 'Order date', 'Category' are not used")

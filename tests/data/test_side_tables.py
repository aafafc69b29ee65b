import numpy as np
import pandas as pd
import pytest

from pipeline.data.reading import read_tables
from pipeline.errors import InputError
from pipeline.settings import Settings

SALES = "date,store,product,sales\n2024-01-01,007,NA,1\n2024-01-02,007,NA,2\n"


def folder_of(path, **tables):
    path.mkdir(exist_ok=True)
    for name, text in ({"sales": SALES} | tables).items():
        (path / f"{name}.csv").write_text(text, encoding="utf-8")
    return path


def random_tables(random):
    days = pd.date_range("2024-01-10", periods=20)
    return {
        "stores": pd.DataFrame({"store": ["007", "Süd"], "latitude": random.uniform(40, 60, 2).round(2)}),
        "products": pd.DataFrame({"product": ["NA", "Éclair"], "price": random.uniform(1, 9, 2).round(2)}),
        "weather": pd.DataFrame({"date": days, "store": "007", "temperature": random.normal(3, 8, 20).round(1)}),
        "calendar": pd.DataFrame({"start": days[[1, 9]], "end": days[[4, 9]], "name": ["Fête, annual", "Fair"]}),
    }


def save_in_a_random_form(table, stem, random):
    table = table.rename(columns=random.choice([str, str.upper, str.title]))
    kind = random.choice(["csv", "csv", "csv", "xlsx", "parquet"])
    if kind == "xlsx":
        table.to_excel(stem.with_suffix(".xlsx"), index=False, startrow=int(random.integers(3)))
    elif kind == "parquet":
        table.to_parquet(stem.with_suffix(".parquet"))
    else:
        separator, decimal = [(",", "."), (";", ","), ("\t", ".")][random.integers(3)]
        dates = ["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y"][random.integers(3)]
        text = table.to_csv(sep=separator, decimal=decimal, date_format=dates, index=bool(random.integers(2)))
        title = random.choice(["", "Exported list\n\n"])
        stem.with_suffix(".csv").write_text(title + text, encoding=random.choice(["utf-8", "utf-8-sig", "utf-16"]))


@pytest.mark.parametrize("seed", range(12))
def test_random_side_tables_in_random_forms_read_back_equal(seed, tmp_path):
    random = np.random.default_rng(seed)
    tables = random_tables(random)
    for name, table in tables.items():
        save_in_a_random_form(table, folder_of(tmp_path) / name, random)
    read = read_tables(tmp_path, Settings()).tables
    for name, table in tables.items():
        pd.testing.assert_frame_equal(
            getattr(read, name)[table.columns].reset_index(drop=True), table, check_dtype=False
        )


def test_the_faults_of_all_tables_are_shown_at_once(tmp_path):
    faulty = {
        "stores": "store,latitude\n007,48\n007,49\n",
        "calendar": "start,end,name,kind\n2024-01-05,2024-01-01,Refit,dusty\n",
        "weather": "date,rain\n2024-01-01,1\n2024-01-01,2\n",
    }
    warnings = "\n".join(read_tables(folder_of(tmp_path, **faulty), Settings()).warnings)
    for place in "stores.csv, column 'latitude'", "calendar.csv, column 'end'", "column 'kind'", "weather.csv":
        assert place in warnings


def said(intake):
    return "\n".join([*intake.notes, *intake.warnings])


def prices(intake):
    return intake.tables.products.set_index("product")["price"].dropna().to_dict()


@pytest.mark.parametrize("cell", ["variable", "-2.00", "#REF!", "1e99", "2,50,x"])
def test_a_bad_price_costs_that_price_and_a_warning(cell, read_folder):
    intake = read_folder({"products.csv": f"product,cost,price\nRye knot,0.60,2.00\nFig tea,0.40,{cell}\n"})
    assert prices(intake) == {"Rye knot": 2}
    assert "row 3" in intake.warnings[0]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [("latitude", 48, "99"), ("opens", 6, "early"), ("country", "DE", "Atlantis"), ("subdivision", "BW", "XX")],
)
def test_a_bad_cell_of_a_store_is_left_empty(column, good, bad, read_folder):
    stores = f"store,{column}\nnorth,{good}\nsouth,{bad}\n"
    intake = read_folder({"stores.csv": stores}, {"calendar.country": "DE"})
    assert intake.tables.stores[column].dropna().tolist() == [good]
    assert f"column {column!r}" in intake.warnings[0]


def test_prices_that_could_be_thousands_or_decimals_are_not_guessed(read_folder):
    intake = read_folder({"products.csv": "product;price\nRye knot;2,50\nFig tea;1.234\nBun;0.5\n"})
    assert prices(intake) == {"Rye knot": 2.5, "Bun": 0.5}
    assert "ambiguous" in intake.warnings[0]


def test_the_sizes_of_a_product_give_no_price_where_they_disagree(read_folder):
    library = (
        "Token,Item Name,Variation Name,Description,Category,Price\n"
        "A1,Fig tea,Small,Hot and sweet,Drinks,3.00\nA2,Fig tea,Large,Hot and sweet,Drinks,4.00\n"
        "B1,Rye knot,Regular,Baked daily,Bread,2.00\n"
    )
    intake = read_folder({"products.csv": library})
    assert prices(intake) == {"Rye knot": 2}
    assert intake.tables.products["category"].tolist() == ["Drinks", "Bread"]
    assert "name" not in intake.tables.products
    assert "column 'price'" in said(intake)


BY_NAME_AND_SKU = "Date,SKU,Item,Quantity\n2024-03-13,0501,Rye knot,4\n2024-03-14,0502,Fig tea,1\n"
BY_SKU = "Date,SKU,Quantity\n2024-03-13,0501,4\n2024-03-14,0502,1\n"


@pytest.mark.parametrize(
    ("sales", "products", "ids"),
    [
        (
            BY_NAME_AND_SKU,
            "Handle,SKU,Name,Price [Main]\nr,0501,Rye knot,2\nf,0502,Fig tea,3\n",
            ("Rye knot", "Fig tea"),
        ),
        (BY_NAME_AND_SKU, "SKU,Price\n501,2\n502,3\n", ("Rye knot", "Fig tea")),
        (BY_NAME_AND_SKU, "SKU,Name,Price\n0501,Rye knot 80g,2\n0502,Fig tea,3\n", ("Rye knot", "Fig tea")),
        (BY_NAME_AND_SKU, "Was,Verkaufspreis\nRYE KNOT,2\nfig  tea,3\n", ("Rye knot", "Fig tea")),
        (BY_SKU, "Item,Code,Price\nRye knot,0501,2\nFig tea,0502,3\n", ("0501", "0502")),
    ],
)
def test_a_price_list_finds_its_products_by_whichever_column_names_them(sales, products, ids, read_folder):
    assert prices(read_folder({"sales.csv": sales, "products.csv": products})) == dict(zip(ids, (2, 3), strict=True))


def test_neither_a_line_number_nor_a_category_is_a_key(read_folder):
    sales = "ID,Date,Item,Qty\n1,2024-03-13,Tea,4\n2,2024-03-13,Roll,1\n3,2024-03-13,Bun,1\n"
    products = "ID,Name,Category,Price\n1,Sencha,Tea,2\n2,Mocha,Coffee,3\n3,Scone,Cake,4\n"
    assert not set(prices(read_folder({"sales.csv": sales, "products.csv": products}))) & {"Tea", "Roll", "Bun"}


def test_a_description_of_several_lines_does_not_stop_the_run(read_folder):
    products = 'product,notes,price\nRye knot,"Baked daily.\nRye, salt, water",2\n'
    assert prices(read_folder({"products.csv": products})) == {"Rye knot": 2}


def test_a_number_that_equals_an_id_by_chance_is_no_key(read_folder):
    intake = read_folder({"sales.csv": BY_SKU, "products.csv": "product,price,grams\n7,2,501\n8,3,502\n"})
    assert prices(intake) == {"7": 2, "8": 3}


@pytest.mark.parametrize(
    ("products", "calendar", "closed"),
    [
        ("Artikel;Warengruppe;Verkaufspreis;Einkaufspreis", "Anlass;Beginn;Ende;Art", "geschlossen"),
        ("Produit;Famille;Prix de vente;Prix d'achat", "Description;Date de début;Date de fin;Type", "Fermé"),
        ("Producto;Categoría;PVP;Coste", "Nombre;Fecha de inicio;Fecha de fin;Tipo", "cerrado"),
        ("Prodotto;Categoria;Prezzo;Costo", "Evento;Data inizio;Data fine;Tipo", "chiuso"),
        ("Produto;Categoria;Preço;Custo", "Nome;Data de início;Data de fim;Tipo", "fechado"),
        ("Naam;Categorie;Prijs;Kostprijs", "Omschrijving;Begindatum;Einddatum;Soort", "gesloten"),
        ("Namn;Kategori;Pris;Inköpspris", "Händelse;Startdatum;Slutdatum;Typ", "stängt"),
        ("Nazwa;Kategoria;Cena;Koszt", "Wydarzenie;Od;Do;Rodzaj", "zamknięte"),
        ("Item;Category;Price;Cost", "What;First;Last;kind", "shut"),
    ],
)
def test_headings_in_european_languages(products, calendar, closed, read_folder):
    tables = read_folder(
        {
            "products.csv": f"{products}\nRye knot;Bread;2,50;0,60\n",
            "calendar.csv": f"{calendar}\nRefit;16.03.2024;24.03.2024;{closed}\n",
        }
    ).tables
    assert tables.products.to_dict("records") == [
        {"product": "Rye knot", "category": "Bread", "price": 2.5, "cost": 0.6}
    ]
    span = [pd.Timestamp("2024-03-16"), pd.Timestamp("2024-03-24"), "Refit", "closed"]
    assert tables.calendar[["start", "end", "name", "kind"]].to_numpy().tolist() == [span]


@pytest.mark.parametrize(
    ("calendar", "name", "kind"),
    [
        ("date,is_holiday\n2024-03-15,0\n2024-03-16,1\n2024-03-17,0\n", "is_holiday", "event"),
        ("date,holiday\n2024-03-15,None\n2024-03-16,Fair\n", "Fair", "event"),
        ("date,closed\n2024-03-15,no\n2024-03-16,yes\n", "closed", "closed"),
        ("date,name,closed\n2024-03-15,,\n2024-03-16,Refit,x\n", "Refit", "closed"),
        ("Subject,Start Date,End Date,End Time\nFair,3/16/2024,3/17/2024,12:00:00 AM\n", "Fair", "event"),
    ],
)
def test_calendars_with_flags_or_an_end_at_midnight(calendar, name, kind, read_folder):
    intake = read_folder({"calendar.csv": calendar})
    day = pd.Timestamp("2024-03-16")
    assert intake.tables.calendar[["start", "end", "name", "kind"]].to_numpy().tolist() == [[day, day, name, kind]]
    assert not intake.warnings


def test_ambiguous_dates_follow_those_of_the_sales_with_a_warning(read_folder):
    calendar = {"calendar.csv": "start,name\n04/05/2024,Fair\n"}
    intake = read_folder({"sales.csv": "date,sales\n03/12/2024,1\n03/13/2024,2\n"} | calendar)
    assert intake.tables.calendar["start"].tolist() == [pd.Timestamp("2024-04-05")]
    assert "month first" in intake.warnings[0]
    with pytest.raises(InputError, match=r"calendar\.csv.*ambiguous"):
        read_folder({"sales.csv": SALES} | calendar)


def test_bad_rows_of_a_calendar_cost_only_themselves(read_folder):
    rows = "2024-03-01,,Fair\nto be set,,Parade\n2024-03-09,2024-03-02,Refit\n2024-03-20,,\n2024-04-01,,Market\n"
    intake = read_folder({"calendar.csv": f"start,end,name\n{rows}"})
    assert intake.tables.calendar["name"].tolist() == ["Fair", "Market"]
    assert all(f"row {row}" in "\n".join(intake.warnings) for row in (3, 4, 5))


def test_events_at_venues_concern_all_stores_but_a_closure_never_spreads(read_folder):
    rows = "Fair,2024-03-16,Town hall,\nRefit,2024-03-18,nroth,closed\n"
    intake = read_folder({"calendar.csv": f"Subject,Start Date,Location,kind\n{rows}"})
    assert intake.tables.calendar["store"].fillna("all").tolist() == ["all", "nroth"]
    assert "Town hall" in intake.warnings[0]


def test_a_side_table_that_cannot_be_read_at_all_is_refused(read_folder):
    with pytest.raises(InputError, match=r"calendar\.csv.*no start column"):
        read_folder({"calendar.csv": "name,note\nFair,soon\n"})


def test_every_unused_file_is_named(read_folder):
    unused = ["prices.pdf", "notes.txt", "holidays.ics", "calendar.json", "old/sales.csv", "weather/radar.png"]
    intake = read_folder(dict.fromkeys([*unused, ".DS_Store", "~$sales.xlsx", "bandcast.yaml"], "x"))
    assert all(name.removesuffix("sales.csv") in said(intake) for name in unused)
    assert not any(name in said(intake) for name in ("DS_Store", "~$", "bandcast.yaml"))


@pytest.mark.parametrize(("heading", "cell"), [("Unit Cost", "35%"), ("Cost (%)", "35")])
def test_a_percentage_is_no_cost(heading, cell, tmp_path):
    intake = read_tables(folder_of(tmp_path, products=f"product,price,{heading}\nNA,2.90,{cell}\n"), Settings())
    assert intake.tables.products["price"].item() == 2.9
    assert intake.tables.products.reindex(columns=["cost"])["cost"].isna().all()
    assert any("percentages cannot be a cost" in str(warning) for warning in intake.warnings)

import pandas as pd
import pytest

MARKUP = "</td><img src=x onerror=\"document.title='x'\">"
FRIDAY = pd.Timestamp("2023-09-01")


@pytest.fixture(scope="module")
def shop(written, make_sales):
    terms = {"shelf_life": [None, 3, 90], "lead_time": [None, 2, 1], "batch_size": [None, 10, 25]}
    products = pd.DataFrame({"product": ["roll", "pretzel", "flour"], "price": [1, 1, None], "cost": 0.3} | terms)
    recipes = pd.DataFrame(
        {"product": "roll", "ingredient": ["flour", MARKUP], "quantity": [0.05, 2], "unit": ["kg", "g"]}
    )
    stock = pd.DataFrame({"store": "north", "product": ["flour", "pretzel"], "quantity": [500.0, 0], "on_order": False})
    stock = stock.assign(**dict.fromkeys(["date", "expires", "arrives"], pd.NaT))
    days = {"start": pd.Timestamp("2023-08-30"), "end": FRIDAY}
    adjustments = pd.DataFrame(
        [days | {"store": "north", "product": "roll", "amount": 200.0, "factor": 1.0, "reason": MARKUP}]
    )
    return written(make_sales(), products=products, recipes=recipes, stock=stock, adjustments=adjustments)


def cells(row):
    return [text.strip() for text in row.locator("th, td").all_inner_texts()]


def test_the_lists_show_the_files_figures_a_store_at_a_time(visit, shop):
    page = visit(shop)
    bought = pd.read_csv(shop / "purchases.csv").query("store == 'north' and product == 'pretzel'")["quantity"].iloc[0]
    card = page.locator("#purchases .card:visible")
    assert cells(card.locator("tr", has_text="pretzel"))[:3] == [
        "pretzel likely to run out before it arrives",
        f"{bought / 10:.0f} × 10 = {bought:.0f}",
        "Fri 1 Sep",
    ]
    assert "Nothing to order in these days: flour." in card.inner_text()
    page.select_option("#purchases select", "south")
    assert cells(card.locator("tr", has_text="flour"))[1] == "1 × 25 = 25 kg"

    roll = pd.read_csv(shop / "forecast.csv").query("store == 'north' and product == 'roll'").iloc[0]
    assert cells(page.locator("#ingredients .card:visible tr", has_text="<img"))[:2] == [
        f"{MARKUP} g",
        f"{2 * roll.order:.0f}",
    ]
    plan = page.locator("#plan [data-name=north]")
    assert cells(plan.locator("tr", has_text="pretzel"))[-1] == "from stock"
    assert f"roll {MARKUP} (the model alone: {roll.model_median:.0f})" in plan.inner_text()


def test_each_list_prints_alone(visit, shop):
    page = visit(shop)
    page.evaluate("window.print = () => {}")
    for section in ("purchases", "ingredients"):
        page.emulate_media(media="screen")
        page.click(f"#{section} button")
        page.emulate_media(media="print")
        assert page.locator("section:visible").evaluate_all("all => all.map((each) => each.id)") == [section]
        page.evaluate("dispatchEvent(new Event('afterprint'))")


def test_a_shop_without_these_tables_sees_nothing_of_them(written, make_sales):
    out = written(make_sales(), products=pd.DataFrame({"product": ["roll", "pretzel"], "price": 1.0, "cost": 0.3}))
    assert not {"purchases.csv", "ingredients.csv"} & {path.name for path in out.iterdir()}
    assert "Shopping list" not in (out / "report.html").read_text()
    assert list(pd.read_csv(out / "forecast.csv"))[-2:] == ["order", "chance_open"]


def test_a_product_without_a_price_does_not_read_as_none_to_make(written, make_sales):
    out = written(
        make_sales(), parts=["forecast"], products=pd.DataFrame({"product": ["roll"], "price": 1.0, "cost": 0.3})
    )
    median = pd.read_csv(out / "forecast.csv").query("product == 'pretzel'")["median"].iloc[0]
    assert f"no price; expect {median:.0f}<" in (out / "report.html").read_text()

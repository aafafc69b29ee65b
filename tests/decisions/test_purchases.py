"""From tables and a known forecast to purchases, ingredients and adjusted orders."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from pipeline.data.laying_out import build_panel
from pipeline.data.reading import tables_from_frames
from pipeline.data.split_tables import in_parts
from pipeline.errors import InputError
from pipeline.model.dependence import Dependence
from pipeline.quantiles import quantile_columns
from pipeline.reporting.outputs import published, with_orders_and_totals
from pipeline.reporting.tables import write_whole_table
from pipeline.scratch import Scratch
from pipeline.settings import Settings
from pipeline.settings.loading import override

CUTOFF = pd.Timestamp("2024-03-10")  # a Sunday
INDEPENDENT = Dependence(week=0, fortnight=0, products=0)
MEANS = {"milk": 50, "roll": 100, "tart": 20, "toast": 30}
PRICED = "product,price,cost\nroll,1,0.3\ntart,3,1\n"
RECIPES = "product,ingredient,quantity,unit\nroll,dough,0.1,kg\ntart,flour,0.05,kg\ndough,flour,0.6,kg\n"


def plan(sold=("milk",), stores=(), settings=None, split=False, cutoff=CUTOFF, dependence=INDEPENDENT, **texts):
    """Each product's demand is Poisson, and so is its forecast."""
    settings, dates = override(Settings(), settings or {}), pd.date_range(end=CUTOFF, periods=28)
    ids = {"store": stores, "product": sold, "date": dates}
    sales = pd.MultiIndex.from_product([*filter(len, ids.values())], names=[key for key in ids if len(ids[key])])
    frames = {name: pd.read_csv(StringIO(text)) for name, text in texts.items()}
    tables = tables_from_frames(settings, sales.to_frame(index=False).assign(sales=50), **frames).tables
    tables = in_parts(tables, len(dates), Scratch()) if split else tables
    panel, columns = build_panel(tables, settings).cut(cutoff), quantile_columns(settings.all_levels)

    def forecast(part):
        rows = part.series.merge(pd.DataFrame({"horizon": np.arange(settings.horizon) + 1}), how="cross")
        bounds = {name: poisson.ppf(alpha, rows["product"].map(MEANS).fillna(50)) for name, alpha in columns.items()}
        days = {"cutoff": cutoff, "date": cutoff + pd.to_timedelta(rows["horizon"], unit="D")}
        return panel.keep(rows[[*part.keys, "horizon"]].assign(**days, **bounds, closed=False, chance_open=1.0))

    return with_orders_and_totals(panel, settings, panel.map("", forecast), dependence, tables=tables)


def joined(parts):
    return pd.concat([part.load() for part in parts], ignore_index=True)


def purchases(**given):
    return joined(plan(**given).supplies.purchases)


MILK = {"products": "product,shelf_life,lead_time\nmilk,30,2\n", "settings": {"orders.service_level": 0.9}}


@pytest.mark.parametrize(
    ("stock", "first"),
    [
        ("product,quantity\nmilk,130\n", 36),
        ("product,quantity\nmilk,0\n", 59),
        ("product,quantity,arrives\nmilk,70,\nmilk,60,2024-03-12\n", 36),
        ("product,quantity,expires\nmilk,130,2024-03-12\n", 59),
        ("product,quantity,date\nmilk,500,2024-03-09\nmilk,130,2024-03-10\n", 36),
    ],
)
def test_the_worked_case(stock, first):
    rows = purchases(stock=stock, **MILK)
    assert rows["quantity"][0] == pytest.approx(first, abs=1)
    assert rows["order_on"].tolist() == list(pd.date_range("2024-03-11", periods=12))
    assert (rows["arrives"] - rows["order_on"]).dt.days.eq(2).all()
    assert rows["chance_of_running_out"].between(0.07, 0.1).all()


def test_sales_without_a_product_column_are_of_the_one_product_that_is_described():
    assert purchases(sold=(), stock="product,quantity\nmilk,130\n", **MILK)["quantity"][0] == pytest.approx(36, abs=1)


def test_days_that_move_together_need_more_safety_stock():
    rows = purchases(stock="product,quantity\nmilk,130\n", dependence=Dependence(week=0.5), **MILK)
    assert rows["quantity"][0] == pytest.approx(20 + 1.2816 * np.sqrt(50 * (3 + 6 * 0.5)), abs=1.5)


def test_with_the_default_terms_the_purchases_are_the_orders():
    products = "product,price,cost,batch_size,shelf_life,lead_time\nroll,1,0.3,12,1,0\ntart,3,1,,1,0\nmilk,,,6,1,0\n"
    output = plan(("milk", "roll", "tart"), ("a", "b"), {"orders.service_level": 0.8}, products=products)
    bought, rows = joined(output.supplies.purchases), joined(output.parts.values())
    assert bought["quantity"].tolist() == rows["order"].tolist()
    assert bought["arrives"].tolist() == bought["order_on"].tolist() == rows["date"].tolist()
    tart = bought[bought["product"] == "tart"].iloc[0]
    assert tart["chance_of_running_out"] == pytest.approx(poisson.sf(tart["quantity"], 20), abs=0.03)
    assert output.supplies.warnings == []


def test_a_shop_without_these_tables_has_no_purchases():
    assert plan(("roll", "tart"), products=PRICED).supplies is None


def test_a_short_horizon_is_refused_with_the_one_that_is_needed():
    products = "product,shelf_life,lead_time,order_days\nmilk,30,3,Tue Thu\n"
    with pytest.raises(InputError, match=r"'milk'.*need a horizon of 8 days, not 7\. Set horizon=8"):
        plan(products=products, settings={"horizon": 7})
    rows = purchases(products=products, settings={"horizon": 8})
    assert rows[["order_on", "arrives", "lasts_until"]].map("{:%a %d}".format).to_numpy().tolist() == [
        ["Tue 12", "Fri 15", "Sat 16"]
    ]


@pytest.mark.parametrize(
    ("stock", "cutoff", "warning", "first"),
    [
        ("product,quantity,date\nmilk,130,2024-03-07\n", CUTOFF, "stale: they were counted as early as 2024-03-07", 36),
        ("product,quantity,date\nmilk,130,2024-03-10\n", CUTOFF - pd.Timedelta(days=1), "dated after the cutoff", 59),
        ("product,quantity,expires\nmilk,130,2024-03-10\n", CUTOFF, "have expired", 59),
        ("Item,On hand,On order\nmilk,70,60\n", CUTOFF, "on order without a day of arrival", 36),
        ("product,quantity\ncream,130\n", CUTOFF, "start from an empty shelf", 59),
    ],
)
def test_doubtful_stock_is_named(stock, cutoff, warning, first):
    supplies = plan(stock=stock, cutoff=cutoff, **MILK).supplies
    assert [warning in text and text.endswith("'milk'.") for text in supplies.warnings] == [True]
    assert joined(supplies.purchases)["quantity"][0] == pytest.approx(first, abs=1)


def test_a_count_is_not_stale_while_nothing_has_sold_since():
    stock = "product,quantity,date\nmilk,130,2024-03-10\n"
    assert plan(stock=stock, cutoff=CUTOFF + pd.Timedelta(days=1), **MILK).supplies.warnings == []


def test_ingredients_follow_the_orders_through_recipes_within_recipes():
    output = plan(("roll", "tart"), products=PRICED, recipes=RECIPES, dependence=Dependence())
    order = joined(output.parts.values()).groupby("product")["order"].first()
    used = joined(output.supplies.ingredients).groupby("ingredient").first()
    flour = 0.06 * order["roll"] + 0.05 * order["tart"]
    assert used["quantity"].to_dict() == pytest.approx({"dough": 0.1 * order["roll"], "flour": flour})
    week = used.loc["flour"].filter(like="week")
    assert week["week_quantity"] == pytest.approx(7 * flour)
    assert week["week_lower_90"] < week["week_lower_70"] < 7 * flour < week["week_upper_70"] < week["week_upper_90"]
    assert set(joined(output.supplies.purchases)["product"]) == {"roll", "tart"}


def test_the_week_of_goods_that_are_made_to_order_ranges_as_their_sales_do():
    recipes = "product,ingredient,quantity,unit\nroll,ham,2,pcs\ntart,ham,1,pcs\n"
    week = joined(plan(("roll", "tart"), recipes=recipes).supplies.ingredients).iloc[0]
    assert week["week_quantity"] == pytest.approx(7 * 220, rel=0.005)
    assert week["week_upper_90"] - week["week_quantity"] == pytest.approx(1.645 * np.sqrt(7 * 420), rel=0.03)


def test_an_ingredient_is_bought_in_sacks_and_one_made_ahead_needs_its_own_a_day_sooner():
    products = "product,price,cost,shelf_life,lead_time,order_days,batch_size\nroll,1,0.3,,,,\ntart,3,1,,,,\n"
    products += "dough,,,1,1,,0.1\nflour,,,180,2,Mon,25\n"
    given = {"stock": "product,quantity\nflour,30\n", "settings": {"orders.service_level": 0.9}}
    adjustments = "date,product,amount\n2024-03-15,roll,1000\n"
    output = plan(("roll", "tart"), products=products, recipes=RECIPES, adjustments=adjustments, **given)
    used = joined(output.supplies.ingredients).pivot(index="date", columns="ingredient", values="quantity")
    assert used.idxmax().dt.day.to_dict() == {"dough": 15, "flour": 14}
    flour = joined(output.supplies.purchases).set_index("product").loc["flour"]
    assert (flour["quantity"], flour["unit"]) == (25 * np.ceil((used["flour"][:9].sum() - 30) / 25), "kg")


def test_what_is_both_sold_and_used_is_bought_for_both():
    recipes = "product,ingredient,quantity,unit\ntoast,milk,1,l\n"
    rows = purchases(sold=("milk", "toast"), recipes=recipes, **MILK).groupby("product")["quantity"].first()
    assert rows["milk"] == pytest.approx(59 + rows["toast"], abs=1)


def test_orders_and_totals_follow_adjustments_beside_the_models_own_forecast():
    adjustments = (
        "start,end,store,product,amount,factor,reason\n2024-03-15,,a,roll,200,,catering\n"
        "2024-03-14,2024-03-15,a,,,0.7,road works\n"
    )
    before, after = (
        plan(("roll", "tart"), ("a", "b"), products=PRICED, **more) for more in ({}, {"adjustments": adjustments})
    )
    own, rows = (published(joined(each.parts.values()), Settings()) for each in (before, after))
    assert rows["model_upper_90"].equals(own["upper_90"])
    changed = rows[rows["adjustment"].notna()]
    assert changed["adjustment"].tolist() == ["road works", "catering; road works", "road works", "road works"]
    assert changed["median"].tolist() == [70, 270, 14, 14]
    assert changed["order"].tolist() == pytest.approx(0.7 * own["order"][changed.index] + [0, 200, 0, 0], abs=1)
    assert rows.drop(changed.index)[own.columns].equals(own.drop(changed.index))
    weeks = [joined(each.totals).query("store == 'a' and product == 'roll' and days == 7") for each in (before, after)]
    assert weeks[1]["median"].item() - weeks[0]["median"].item() == pytest.approx(200 - 60, abs=1)


@pytest.mark.parametrize("stores", [(), ("a", "b"), tuple("abcde")], ids=["one store", "by product", "by store"])
def test_the_files_do_not_depend_on_the_parts(stores, tmp_path):
    products = "product,price,cost,shelf_life,lead_time\nroll,1,0.3,,\ntart,3,1,3,1\nmilk,,,7,1\nflour,,,90,2\n"
    given = {"products": products, "recipes": RECIPES + "tart,milk,0.2,l\n", "stock": "product,quantity\nmilk,80\n"}
    given["adjustments"] = "date,product,amount\n2024-03-15,roll,200\n"
    whole, parts = (
        plan(("milk", "roll", "tart"), stores, split=split, dependence=Dependence(), **given) for split in (0, 1)
    )
    assert len(parts.parts) > 1
    assert set(whole.supplies.files) == {"purchases.csv", "ingredients.csv"}
    for name, tables in whole.supplies.files.items():
        write_whole_table(tables, Scratch().keep, tmp_path / "whole.csv")
        write_whole_table(parts.supplies.files[name], Scratch().keep, tmp_path / "parts.csv")
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "whole.csv"), pd.read_csv(tmp_path / "parts.csv"))


def test_an_ingredients_own_price_does_not_keep_it_from_being_bought():
    products = "product,price,cost,shelf_life\nroll,1,0.3,\ntart,3,1,\nflour,0,0.9,90\n"
    rows = purchases(sold=("roll", "tart"), products=products, recipes=RECIPES).query("product == 'flour'")
    assert rows["quantity"].iloc[0] == 8


def test_a_firm_order_is_filled_even_where_its_last_batch_does_not_pay():
    products = "product,price,cost,batch_size,shelf_life\nroll,0.5,0.4,1000,\ntart,5,4,1000,2\n"
    output = plan(("roll", "tart"), products=products, adjustments="date,amount\n2024-03-15,70\n")
    bought = joined(output.supplies.purchases).query("quantity > 0")
    assert bought[["product", "quantity"]].to_numpy().tolist() == [["roll", 1000], ["tart", 1000]]
    assert set(bought["arrives"].dt.day) == {15}


def test_stores_without_products_need_name_none_in_their_stock():
    rows = purchases(sold=(), stores=("a", "b"), stock="store,quantity\na,130\n", **MILK)
    assert rows.groupby("store")["quantity"].first().tolist() == pytest.approx([36, 59], abs=1)

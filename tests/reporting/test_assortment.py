"""The page for a café with a long tail of products."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.data.reading import read_tables
from pipeline.data.split_tables import in_parts
from pipeline.data.tables import Tables
from pipeline.evaluation.track_record import TrackRecord
from pipeline.reporting.outputs import write_outputs
from pipeline.reporting.plan import store_plans
from pipeline.reporting.selection import select
from pipeline.reporting.understood import understand
from pipeline.scratch import Scratch
from pipeline.settings import Settings

DATES = pd.date_range("2024-01-01", "2024-04-18")  # so tomorrow is a Friday
DAILY = {
    "Coffee": {"Latte": 90, "Espresso": 40, "Mocha": 9},
    "Cakes": {"Éclair": 100, "Brownie": 12, "Tart": 5},
    None: {"Bag": 300},
}
SLOW = {"Saturday plait": 30 * (DATES.day_of_week == 5), "Gift box": 2 * (DATES.day_of_week == 1)}
GONE = [f"Special {number}" for number in range(1, 41)]


@pytest.fixture(scope="module")
def cafe(make_results):
    """Special 1 sold on the first day only, Special 2 on the second, and so on."""
    sold = {name: size for sizes in DAILY.values() for name, size in sizes.items()} | SLOW
    sold |= {name: 1 * (date == DATES) for name, date in zip(GONE, DATES, strict=False)}
    sales = pd.DataFrame(sold, DATES.rename("date"), dtype=float).rename_axis(columns="product").stack()
    sales = sales[sales > 0].reset_index(name="sales")
    products = pd.DataFrame([(name, kind) for kind in DAILY for name in DAILY[kind]], columns=["product", "category"])

    def make(**settings):
        results = make_results(sales, Settings(**settings), products=products, days=28)
        rows = results.forecast.parts[0].load()
        rows.loc[rows["product"].isin(GONE), rows.filter(regex="^(lower|median|upper|order)").columns] = 0
        return results

    return make


@pytest.fixture(scope="module")
def out(cafe, tmp_path_factory):
    return write_outputs(cafe(), tmp_path_factory.mktemp("cafe"))[0].parent


def names(page, part=".stores"):
    return page.locator(f"{part} tbody th").filter(visible=True).all_inner_texts()


def pages_of(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


@pytest.mark.parametrize("scripts", [True, False])
def test_tomorrow_comes_by_category_and_size_and_the_past_is_folded_away(visit, out, scripts):
    page = visit(out, width=360, **({} if scripts else {"java_script_enabled": False}))
    assert page.locator(".daily thead th:first-child").all_inner_texts() == ["Coffee", "Cakes", "Other"]
    assert names(page) == ["Latte", "Espresso", "Mocha", "Éclair", "Brownie", "Tart", "Bag", *SLOW]
    assert page.locator("#plan-search").is_visible() == scripts
    page.click("text=40 products no longer sold")
    assert names(page, ".gone") == GONE[::-1]
    assert page.locator(".gone td").first.inner_text() == "9 February 2024"
    page.click("#understood summary")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_slow_seller_has_its_weeks_total(visit, out):
    week = pd.read_csv(out / "totals.csv").query("product == 'Saturday plait' and days == 7").iloc[0]
    assert week["median"] == 30
    assert visit(out).locator(".slow td").all_inner_texts()[:2] == [f"{week.lower_80:.0f} to {week.upper_80:.0f}", "30"]


def test_a_slow_sellers_week_is_its_mean_on_the_open_days_as_far_as_the_forecast_allows(make_results):
    def week(median, upper, closed_on=()):
        rows, totals = results.forecast.parts[0].load(), results.forecast.totals[-1].load()
        rows.loc[rows["product"] == "Jam", "median"] = 0
        rows["closed"] = rows["date"].dt.day_of_week.isin(closed_on)
        totals.loc[totals["product"] == "Jam", ["median", "upper_80"]] = median, upper
        return store_plans(select(results), 80, np.zeros(2, int))[0].slow[0].week

    jam = np.zeros(len(DATES))
    jam[[-1, -4, -9, -11, -18, -20, -26]] = 2  # three of them are Mondays
    sales = pd.DataFrame({"Latte": 90.0, "Jam": jam}, DATES.rename("date")).rename_axis(columns="product").stack()
    results = make_results(sales.reset_index(name="sales"), days=7)
    assert [week(1, 6), week(1, 6, closed_on=[0]), week(0, 2), week(9, 20)] == [3.5, 2, 2, 9]


def test_a_forecast_shorter_than_a_week_gives_slow_sellers_their_recent_week(visit, cafe, tmp_path):
    write_outputs(cafe(horizon=1), tmp_path)
    page = visit(tmp_path)
    assert page.locator(".slow td").all_inner_texts() == ["30", "2"]
    assert "what sold in an average recent week" in page.inner_text(".slow")


@pytest.mark.parametrize("seed", range(5))
def test_each_product_is_listed_once_and_none_with_something_coming_is_folded_away(cafe, seed):
    results, random = cafe(orders={"service_level": 0.5}), np.random.default_rng(seed)
    rows = results.forecast.parts[0].load()
    rows[["median", "order"]] = random.random((len(rows), 2)) < 0.04
    rows[["median", "order"]] = rows[["median", "order"]].astype(float)
    (plan,) = store_plans(select(results), 80, np.zeros(49, int))
    daily, slow, gone = ([line.product for line in lines] for lines in (plan.daily, plan.slow, plan.gone))
    wanted = rows[rows["median"] + rows["order"] > 0]
    assert sorted(daily + slow + gone) == sorted(rows["product"].unique())
    assert set(daily) == set(wanted.query("horizon == 1")["product"])
    assert set(gone) == set(GONE) - set(wanted["product"])


def test_search_finds_products_and_categories_even_in_a_fold(visit, out):
    page = visit(out)
    everything = names(page)
    for query, found in {"ECLAIR": ["Éclair"], "coffee": [*DAILY["Coffee"]], "special 40": ["Special 40"]}.items():
        page.fill("#plan-search", query)
        assert names(page) == found
    page.fill("#plan-search", "<b>")
    assert page.locator(".searched:visible").all_inner_texts() == ["Nothing matches “<b>”."]
    page.fill("#plan-search", "")
    assert names(page) == everything
    assert page.locator("#series optgroup[label='No longer sold'] option").all_inner_texts() == GONE


def test_the_sheet_is_one_dated_page_of_quantities_that_owns_up_to_a_search(visit, out):
    page = visit(out)
    page.click(".gone summary")
    page.fill("#plan-search", "l")
    page.evaluate("() => { window.print = () => {} }")
    page.click("#print-sheet")
    page.emulate_media(media="print")
    text = page.inner_text("body")
    assert text.startswith("What to expect on Friday 19 April")
    assert "from sales up to 18 April 2024" in text and "Only what matches “l”" in text
    assert names(page) == ["Latte", "Éclair", "Saturday plait"]
    assert page.locator("input:visible, button:visible, #trust:visible").count() == 0
    assert pages_of(page) == 1
    assert pages_of(page) > 1  # printing has ended, so the whole report is back


def test_each_store_gets_a_sheet_of_its_own(visit, written, make_sales):
    page = visit(written(make_sales(days=40, stores="abcdefgh"), parts=["forecast"], days=1))
    page.fill("#plan-search", "h pretzel")
    assert (page.locator(".stores h3:visible").all_inner_texts(), names(page)) == (["h"], ["pretzel"])
    page.fill("#plan-search", "")
    page.evaluate("() => { window.print = () => {} }")
    page.click("#print-sheet")
    assert pages_of(page) == 8


def test_the_heading_names_the_day_that_the_quantities_are_for(visit, written, make_sales):
    closure = [("2023-08-30", "2023-08-31", "Refit", None, "closed")]
    page = visit(written(make_sales(stores=["north"]), parts=["forecast"], days=1, calendar=closure))
    assert page.inner_text("#plan > h2") == "What to expect on Friday 1 September"
    assert "Closed for 2 days from Wednesday" in page.inner_text(".stores")


def test_products_no_longer_sold_cannot_hide_ranges_that_missed(visit, cafe, tmp_path):
    results = cafe()
    rows = results.evaluation.backtest.rows
    rows = rows.assign(**dict.fromkeys(rows.filter(regex="^(lower|median|upper)"), 0.0))
    write_outputs(replace(results, evaluation=None, issued=TrackRecord(results.panel, rows, list)), tmp_path)
    page = visit(tmp_path)
    assert page.inner_text("#trust .figure") == "68%"
    assert re.search("too narrow.* no longer sold, the 80% range held on 15% of days", page.inner_text(".verdict"))


def test_the_top_gives_the_file_as_read_whatever_the_cutoff_and_the_calendar(visit, make_results, tmp_path):
    lines = [f"{date:%F},{item},{sold}" for date in DATES[:40] for item, sold in (("Latte", 30), ("Tart", 2.5))]
    (tmp_path / "sales.csv").write_text("\n".join(["Day,Item,Qty", *lines]))
    intake = read_tables(tmp_path / "sales.csv", Settings())
    closure = [("2024-01-10", "2024-01-10", "Refit", None, "closed")]
    earlier = make_results(intake.tables.sales.query("date < '2024-02-01'"), days=7, calendar=closure)
    write_outputs(replace(earlier, as_read=intake.tables, notes=("a", "b", "c", *intake.notes)), tmp_path / "out")
    page = visit(tmp_path / "out")
    text = page.inner_text("#understood")
    assert "1,300 in all on 40 days, 1 January 2024 to 9 February 2024, for 2 products" in text
    assert "sales = 'Qty'" in text
    page.click("#understood summary")
    assert sorted(page.locator("#understood li").all_inner_texts()) == sorted([*intake.notes, "a", "b", "c"])
    rows = page.locator("#understood tbody tr").all_inner_texts()
    assert {"Friday 9 February\t32.5", "January 2024\t1,007.5", "Latte\t1,200"} <= set(rows)


@pytest.mark.parametrize("products", [["roll"], ["roll", "tart", "bun", "planned"]])
def test_sales_in_parts_are_understood_alike(make_sales, products):
    sales = make_sales(days=40, products=products)
    tables = Tables(sales.assign(sales=sales["sales"].mask(sales["product"] == "planned")))
    read = understand(in_parts(tables, 40, Scratch()))
    assert read == understand(tables)
    assert read.counts == {"store": 2, "product": min(len(products), 3)}


def test_days_without_a_sale_and_planned_days_are_not_counted():
    read = understand(Tables(pd.DataFrame({"date": DATES[:4], "sales": [5, 0, 7, np.nan]})))
    assert (read.days, read.total, read.last, read.counts) == (2, 12, DATES[2], {})

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.evaluation.monitoring import with_outcomes
from pipeline.reporting.outputs import write_outputs
from pipeline.settings import Settings

MARKUP = "</script><img src=x onerror=\"document.title='x'\"> $\\frac{$ {{ 7 * 7 }} 面包"
CALENDAR = [
    ("2023-08-30", "2023-08-30", "Refit", "south", "closed"),
    ("2023-09-02", "2023-09-02", "Town fair", None, "event"),
    ("2023-08-01", "2023-08-07", "Roadworks", "north", "anomaly"),
]


@pytest.fixture(scope="module")
def shop(written, make_sales):
    sales = make_sales().assign(sold_out_at=lambda table: np.where(table["date"] == "2023-08-20", 15.0, np.nan))
    products = pd.DataFrame({"product": ["roll", "pretzel"], "name": ["Petit pâté", None], "price": 1.0, "cost": 0.3})
    return written(sales, products=products, calendar=CALENDAR, warnings=["Mind the gap."])


def forecast_of(out, store, product):
    return pd.read_csv(out / "forecast.csv").query("store == @store and product == @product")


def cells(row):
    return row.locator("th, td").all_inner_texts()


def test_first_comes_what_to_make_on_each_stores_next_open_day(visit, shop):
    page = visit(shop)
    assert page.locator("h2").first.inner_text() == "What to make for Wednesday 30 August"
    for store, step in (("north", 0), ("south", 1)):
        row = forecast_of(shop, store, "pretzel").iloc[step]
        line = page.locator(f"[data-name={store}] tr", has_text="pretzel")
        assert cells(line) == ["pretzel", f"{row.lower_80:.0f} to {row.upper_80:.0f}", f"{row.order:.0f}"]
    assert "Closed on Wednesday. For Thursday 31 August" in page.inner_text("[data-name=south]")


def test_a_product_leads_to_its_chart_and_its_reasons(visit, shop):
    page = visit(shop, timezone_id="America/Los_Angeles")
    page.locator("[data-name=north] a", has_text="pretzel").click()
    assert page.inner_text("#series-name") == "north · pretzel"
    assert [page.locator(f"#fan .{mark}").count() for mark in ("sold-out", "special", "anomaly")] == [1, 1, 1]
    assert page.locator("#fan circle").count() == 84 - 14
    row = forecast_of(shop, "north", "pretzel").iloc[3]
    day, order, median, _, why = cells(page.locator("#ahead tbody tr").nth(3))
    assert re.match(r"Sat,? 2 Sep", day)
    assert (order, median, why) == (f"{row.order:.0f}", f"{row['median']:.0f}", "Town faircalendar +5")
    assert "not proven causes" in page.inner_text("#coming")
    week = pd.read_csv(shop / "totals.csv").query("store == 'north' and product == 'pretzel' and days == 7").iloc[0]
    assert f"Next 7 days: about {week['median']:.0f}, likely {week.lower_80:.0f} to" in page.inner_text("#totals")


def test_a_day_of_the_chart_can_be_read_by_pointer_and_by_key(visit, shop):
    page = visit(shop)
    page.select_option("#series", label="north · pretzel")
    page.locator("#fan .sold-out").hover(force=True)
    rows = pd.read_csv(shop / "backtest.csv").query("store == 'north' and product == 'pretzel'").set_index("date")
    assert f"20 Aug sold {rows.actual['2023-08-20']:.0f} · sold out" in page.inner_text("#readout")
    held = rows["actual"].between(rows["lower_80"], rows["upper_80"]).mean()
    assert f"held on {held:.0%} of days" in page.inner_text("#series-record")
    page.press("#fan", "ArrowRight")
    row = rows.loc["2023-08-21"]
    assert f"21 Aug sold {row.actual:.0f} · forecast {row['median']:.0f}" in page.inner_text("#readout")


def test_search_ignores_case_accents_and_order(visit, shop):
    page = visit(shop)
    page.fill("#series-search", "PATE nor")
    assert page.locator("#series option").all_inner_texts() == ["north · Petit pâté"]
    assert page.inner_text("#series-name") == "north · Petit pâté"
    page.fill("#series-search", "(")
    assert page.locator("#series option").all_inner_texts() == ["Nothing found"]


def test_the_essentials_show_without_scripts(visit, shop):
    page = visit(shop, java_script_enabled=False)
    for essential in (
        "#understood",
        "[data-name=north] table",
        "#still img",
        ".verdict",
        "#orders",
        "#worst",
        ".warning",
    ):
        assert page.locator(essential).is_visible()
    assert page.locator(".coverage .held").count() == 4 + 14
    assert not page.locator("#live").is_visible()


def test_it_works_in_a_sandboxed_frame_as_in_mlflow(visit, shop, tmp_path):
    (tmp_path / "report.html").write_text('<iframe sandbox="allow-scripts" width="900" height="700"></iframe>')
    page = visit(tmp_path)
    show = "text => document.querySelector('iframe').src = 'data:text/html,' + encodeURIComponent(text)"
    page.evaluate(show, (shop / "report.html").read_text())
    frame = page.frame_locator("iframe")
    frame.locator("[data-name=north] a", has_text="pretzel").click()
    assert frame.locator("#series-name").inner_text() == "north · pretzel"


def test_names_that_look_like_markup_stay_text_and_fit_a_phone(visit, written, make_sales):
    sales = make_sales(stores=[MARKUP, "__proto__"], products=["x" * 80, MARKUP])
    calendar = [("2023-08-30", "2023-08-30", MARKUP, None, "event")]
    page = visit(written(sales, name=MARKUP, warnings=[MARKUP], calendar=calendar), width=360)
    page.fill("#series-search", "onerror onerror frac")
    for place in ("h1", ".stores h3", ".stores a", ".tag.event", "#series-name", "#ahead .event", ".warning"):
        assert MARKUP in page.locator(place).first.inner_text()
    assert (page.locator("img").count(), page.title()) == (1, f"{MARKUP} · Bandcast")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_many_stores_are_cut_short_on_screen_but_not_in_print(visit, written, make_sales):
    sales = make_sales(days=40, stores=map(str, range(1, 121)), products=["all"]).drop(columns="product")
    page = visit(written(sales, parts=["forecast"], days=1))
    shown = page.locator(".stores h3:visible")
    assert shown.all_inner_texts() == [f"Store {number}" for number in range(1, 21)]
    page.emulate_media(media="print")
    assert (shown.count(), page.locator("input:visible, button:visible").count()) == (120, 0)
    page.emulate_media(media="screen")
    page.click("#all-stores")
    assert shown.count() == 120
    page.fill("#plan-search", "12")
    assert shown.all_inner_texts() == ["Store 12", "Store 120"]


def test_a_long_list_of_products_loses_none_and_says_how_old_its_sales_are(visit, written, make_sales):
    products = [f"cake {number:02}" for number in range(20)]
    sales = make_sales(days=40, stores=["north"], products=products)
    closure = [("2023-02-09", "2023-02-10", "Refit", None, "closed")]
    page = visit(written(sales, parts=["forecast"], days=1, calendar=closure))
    assert page.locator(".stores tbody th").all_inner_texts() == products[::-1]
    assert "from sales up to 8 February 2023" in page.inner_text("header")


@pytest.mark.parametrize(
    ("ids", "parts", "settings", "words"),
    [
        ([], ["backtest"], {"levels": [50], "horizon": 1}, "the range that promised 50%"),
        ([], ["forecast"], {"levels": [95, 99], "orders": {"service_level": 0.9}}, "19 days in 20"),
        (["product"], ["forecast"], {"horizon": 3}, "bandcast backtest"),
        (["store"], ["forecast", "issued"], {}, "The real forecasts for 5 July 2023 to 29 August 2023"),
    ],
)
def test_any_ids_levels_and_command_give_a_whole_page(visit, written, make_sales, ids, parts, settings, words):
    sales = make_sales().groupby([*ids, "date"], as_index=False)["sales"].sum()
    page = visit(written(sales, Settings(**settings), parts))
    text = page.inner_text("main")
    assert words in text
    assert not re.search(r"\b(nan|NaN|None|null|undefined)\b", text + page.inner_html("#fan"))
    assert page.locator("#plan").count() == ("forecast" in parts)
    assert page.locator("#fan .median").get_attribute("d")


@pytest.mark.parametrize(("then", "spoken_of"), [((70, 90), 90), ((80, 95), 80), ((50,), 50)])
def test_the_record_keeps_forecasts_from_before_the_levels_changed(
    visit, make_results, make_sales, tmp_path, then, spoken_of
):
    settings = Settings(levels=(80,))
    old, results = (
        make_results(make_sales(), each, ["forecast", "issued"]) for each in (Settings(levels=then), settings)
    )
    before, now = old.issued.rows, results.issued.rows
    last = now["cutoff"] == now["cutoff"].max()
    issued = pd.concat(
        with_outcomes(
            [rows.drop(columns=["actual", "demand", "sold_out"]) for rows in (before[~last], now[last])],
            results.panel,
            settings,
        ),
        ignore_index=True,
    )
    write_outputs(replace(results, issued=replace(results.issued, rows=issued)), tmp_path)
    page = visit(tmp_path)
    assert "The real forecasts for 5 July 2023 to 29 August 2023" in page.inner_text("#trust")
    assert f"the range that promised {spoken_of}%" in page.inner_text("#trust")
    counts = dict(cells(row)[:2] for row in page.locator("#levels tbody tr").all())
    assert counts == {f"{level}%": str(168 * (level in then) + 56 * (level == 80)) for level in {80, *then}}
    page.locator("#fan circle").nth(30).hover(force=True)
    assert "forecast" in page.inner_text("#readout")
    assert ("likely" in page.inner_text("#readout")) == (80 in then)


def test_a_long_horizon_is_summed_up_by_weeks_and_unfolds_on_demand(visit, written, make_sales):
    weather = pd.DataFrame({"date": pd.date_range("2023-01-02", periods=240), "rain": 1.0})
    page = visit(written(make_sales(), Settings(horizon=35), weather=weather), width=390)
    assert re.findall(r"Next (\d+) days", page.locator("#totals").inner_text()) == ["7", "14", "28", "35"]
    assert page.locator("#spans button").all_inner_texts() == ["9 weeks", "15 weeks", "All"]
    assert page.locator("[aria-label='Weeks ahead'] .held").count() == 5
    assert page.get_by_text("Weather counts for the first 14 days only").count() == 1
    assert page.locator("#ahead tbody tr:visible").count() == 14
    page.get_by_text("Show all 35 days").click()
    assert page.locator("#ahead tbody tr:visible").count() == 35

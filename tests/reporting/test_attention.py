from dataclasses import replace
from unittest.mock import Mock

import pandas as pd
import pytest

from flows.tasks import results as publishing
from pipeline.evaluation.track_record import TrackRecord
from pipeline.reporting.outputs import summary, write_outputs
from pipeline.reporting.selection import select
from pipeline.settings import Settings

STORES = [f"s{number:02}" for number in range(20)]


@pytest.fixture(scope="module")
def results(make_results, make_sales):
    """Later stores are larger. The sales end on 29 August."""
    sales = make_sales(stores=STORES)
    age, store, roll = (sales["date"].max() - sales["date"]).dt.days, sales["store"], sales["product"] == "roll"
    sales.loc[(store == "s00") & roll & age.between(60, 62), "sales"] = 4000
    sales.loc[store.between("s03", "s10") & roll & (age < 14), "sales"] //= 2
    sales = sales[~((store == "s01") & (age < 3)) & ~((store == "s02") & roll & (age > 4))]
    results = make_results(sales, Settings(report={"max_series": 20}), days=14)
    coming, issued = results.forecast.parts[0].load(), results.evaluation.backtest.rows
    coming.loc[(coming["store"] == "s11") & (coming["product"] == "roll"), ["lower_80", "median", "upper_80"]] *= 3
    return replace(results, issued=TrackRecord(results.panel, issued, lambda: [issued[:99], issued[99:]]))


@pytest.fixture(scope="module")
def out(results, tmp_path_factory):
    return write_outputs(results, tmp_path_factory.mktemp("chain"))[0].parent


def test_each_series_that_needs_attention_is_listed_once_with_the_most_at_stake_first(results, out):
    found = pd.read_csv(out / "attention.csv", keep_default_na=False)
    assert found[["store", "product", "reason"]].to_numpy().tolist() == [
        ["s00", "roll", "mistyped"],
        ["s01", "", "shut"],
        *([store, "roll", "missed"] for store in STORES[10:2:-1]),
        ["s11", "roll", "far_from_recent"],
        ["s02", "roll", "new"],
    ]
    assert found["note"][0].startswith("Sold 4,000 on 28 June 2023, where 3")
    assert found["note"][1] == "Last sold on 26 August 2023, and has missed 3 usual trading days since."
    rows = results.issued.rows.query("store == 's10' and product == 'roll'")
    assert found["at_stake"][2] == pytest.approx(7 * (rows["median"] - rows["actual"]).mean(), abs=0.1)
    assert (
        f"Sold {rows['actual'].mean():.0f} a day against a forecast of {rows['median'].mean():.0f}" in found["note"][2]
    )
    assert "lists 12 series" in summary(results, out)


def test_a_back_test_finds_the_same_misses_as_the_record(results):
    theirs, ours = (each.attention.found for each in (results, replace(results, issued=None)))
    pd.testing.assert_frame_equal(ours, theirs.replace("missed", "missed_in_backtest"), atol=0.1)


def test_a_rest_day_and_a_declared_closure_need_no_attention(make_results, make_sales):
    sales = make_sales(days=100)
    silent = (sales["date"].dt.day_of_week == 1) | (sales["date"] == "2023-04-10")
    closure = [("2023-04-10", "2023-04-10", "Refit", "north", "closed")]
    sales, settings = sales[~silent | (sales["store"] == "south")], Settings(report={"max_series": 4})
    found = [
        make_results(sales, settings, ["forecast"], days=1, calendar=each).attention.found for each in (closure, None)
    ]
    assert [each["reason"].tolist() for each in found] == [[], ["shut"]]


def test_the_page_leads_with_them_and_says_that_it_is_a_selection(visit, results, out):
    page = visit(out, width=360)
    assert page.locator("main > *").first.get_attribute("id") == "attention"
    assert f"a selection of {page.locator('#series option').count()} series" in page.inner_text("#attention")
    assert "And 2 more" in page.inner_text("[data-reason=missed]")
    assert page.inner_text("[data-reason=shut] a") == "s01"
    assert page.locator(".stores h3").all_inner_texts() == ["s18", "s19"]
    assert "For 2 of the 20 stores" in page.inner_text("#plan")
    for link in page.locator("[data-reason=missed] a, #worst a").all():
        link.click()
        assert page.inner_text("#series-name") == link.inner_text()
    assert f"{results.evaluation.overall['inside_80']:.0%}" in page.locator("#trust .figure").all_inner_texts()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(("most", "leads"), [(40, True), (160, False)])
def test_a_chain_within_the_limit_keeps_every_series(results, most, leads):
    results = replace(results, settings=Settings(report={"max_series": most}))
    assert select(results).planned.tolist() == [True] * 40
    assert (results.attention is not None) == leads


def test_a_store_that_is_too_large_for_the_page_shows_its_largest_products(visit, written, make_sales):
    sales = make_sales(days=40, stores=["north"], products=[f"cake {number}" for number in range(10)])
    page = visit(written(sales, Settings(report={"max_series": 8}), ["forecast"], days=1))
    assert page.locator(".stores tbody th").all_inner_texts() == ["cake 9", "cake 8"]
    assert "The other 8 are in forecast.csv" in page.inner_text(".stores")


def test_large_files_are_not_logged_but_pointed_to(results, out, monkeypatch):
    monkeypatch.setattr(publishing, "LARGEST_LOGGED", 10_000)
    run, names = Mock(), ["report.html", "attention.csv", "forecast.csv", "metrics.json"]
    publishing.log_results(run, results, [out / name for name in names])
    assert [path.name for call in run.log_files.mock_calls for path in call.args[0]] == names[:2]
    assert [call.args[0] for call in run.set_tags.mock_calls] == [
        {f"not_logged.{name}": out / name} for name in names[2:]
    ]
    name, metrics = run.log_json.call_args.args
    assert (name, metrics["overall"]) == ("metrics.json", results.evaluation.metrics["overall"])
    assert "by_series" not in {*metrics, *metrics["baseline"]}

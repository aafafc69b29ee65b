import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.model.dependence import Dependence
from pipeline.reporting.outputs import evaluate, summary, write_forecasts, write_outputs
from pipeline.reporting.trust import verdict
from pipeline.reporting.wording import odds
from pipeline.scratch import AtHand
from pipeline.settings import Settings

BOUNDS = ["median", "lower_70", "upper_70", "lower_75", "upper_75", "lower_80", "upper_80", "lower_90", "upper_90"]
PRICES = pd.DataFrame({"product": ["roll", "pretzel"], "price": 1.0, "cost": [0.05, 0.5]})


@pytest.fixture(scope="module")
def results(make_results, make_sales):
    return make_results(make_sales(), Settings(orders={"assumed_prices": True}), products=PRICES, warnings=["Mind."])


@pytest.fixture(scope="module")
def out(results, tmp_path_factory):
    return write_outputs(results, tmp_path_factory.mktemp("outputs") / "new")[0].parent


def with_rows(backtest, rows):
    return replace(backtest, parts={0: AtHand(replace(backtest.parts[0].load(), rows=rows, uncalibrated=rows))})


def test_the_tables_have_the_promised_columns(out):
    columns = {path.name: path.read_text().splitlines()[0].split(",") for path in out.glob("*.csv")}
    daily = ["store", "product", "cutoff", "date", "horizon", *BOUNDS, "order"]
    assert columns == {
        "forecast.csv": [*daily, "chance_open"],
        "backtest.csv": [*daily, "actual", "chance_open"],
        "totals.csv": ["store", "product", "cutoff", "start", "end", "days", *BOUNDS],
        "anomalies.csv": ["store", "start", "end"],
    }
    assert [path.read_bytes()[:4] for path in out.glob("*.png")] == [b"\x89PNG"] * 2


def test_the_metrics_follow_from_the_back_test_file(out):
    metrics, rows = json.loads((out / "metrics.json").read_text()), pd.read_csv(out / "backtest.csv")
    rows["inside"] = rows["actual"].between(rows["lower_80"], rows["upper_80"])
    assert metrics["version"] == 1
    assert metrics["overall"]["coverage_80"] == pytest.approx(rows["inside"].mean(), abs=1e-6)
    for grouping, by in (("by_horizon", "horizon"), ("by_series", ["store", "product"])):
        expected = rows.groupby(by)["inside"].mean().tolist()
        assert [group["coverage_80"] for group in metrics[grouping]] == pytest.approx(expected, abs=1e-6)
        assert len(metrics["baseline"][grouping]) == len(expected)
    assert metrics["uncalibrated"]["overall"]["coverage_80"] < 0.5
    assert metrics["orders"]["rules"][0]["waste"] == (rows["order"] - rows["actual"]).clip(lower=0).sum()
    assert (metrics["orders"]["assumed_prices"], metrics["warnings"]) == (True, ["Mind."])


def test_the_best_forecast_gains_what_theory_says(make_results, make_sales):
    # Last week's sales carry as much noise again, so the best forecast's loss is 1 ÷ √2 of theirs.
    results = make_results(make_sales(days=500, stores="abcdefghij"), parts=["backtest"], days=112)
    assert results.evaluation.gain == pytest.approx(1 - 0.5**0.5, abs=0.025)


def test_only_totals_that_the_back_test_saw_to_their_end_are_scored(make_results, make_sales):
    totals = make_results(make_sales(), days=38).evaluation.totals
    expected = [["series", 7, 12], ["series", 14, 8], ["store", 1, 76], ["store", 7, 6], ["store", 14, 4]]
    assert totals[["of", "days", "rows"]].to_numpy().tolist() == expected


def test_a_total_rests_on_what_was_known_at_its_own_cutoff(results):
    backtest, settings = results.evaluation.backtest, results.settings
    first, *later = backtest.dependence
    changed = replace(backtest, dependence={first: Dependence()} | dict.fromkeys(later, Dependence(week=1)))

    def widths(tested, rows):
        return evaluate(results.panel, settings, with_rows(tested, rows)).totals["width_80"].tolist()

    early = backtest.rows[backtest.rows["cutoff"] == first]
    assert widths(changed, early.assign(demand=0.0)) == widths(backtest, early)
    assert widths(changed, backtest.rows)[0] > widths(backtest, backtest.rows)[0]


def test_the_summary_gives_coverage_gain_warnings_and_where_to_look(results, out):
    text, overall = summary(results, out), results.evaluation.overall
    line = next(line for line in text.splitlines() if line.startswith("  90%"))
    assert line.split()[1] == f"{overall['inside_90']:.1%}"
    assert f"Coverage is {100 * overall['cover_gap']:.1f} points from" in text
    for words in (f"{results.evaluation.gain:.0%} lower", "assumed prices", "Warning: Mind.", str(out / "report.html")):
        assert words in text


def test_past_forecasts_are_written_like_todays(results, out, tmp_path):
    path = write_forecasts(
        [results.forecast.parts[0].load().drop(columns="order")], results.panel, results.settings, tmp_path
    )
    assert path.read_text() == (out / "forecast.csv").read_text()


def test_sold_out_days_are_marked(make_results, make_sales, tmp_path):
    sales = make_sales().assign(sold_out_at=lambda table: np.where(table.index % 10, np.nan, 15.0))
    write_outputs(make_results(sales, parts=["backtest"]), tmp_path)
    assert pd.read_csv(tmp_path / "backtest.csv").columns[-4:-1].tolist() == ["actual", "demand", "sold_out"]
    overall = json.loads((tmp_path / "metrics.json").read_text())["overall"]
    assert overall["proven_min_80"] < overall["coverage_80"] <= overall["proven_max_80"]
    assert not (tmp_path / "forecast.csv").exists()


@pytest.mark.filterwarnings("error")
def test_a_shop_that_sold_nothing_is_reported_without_a_fuss(make_results, make_sales, tmp_path):
    results = make_results(make_sales(days=9).assign(sales=0.0), days=1)
    write_outputs(results, tmp_path)
    assert json.loads((tmp_path / "metrics.json").read_text())["gain_over_baseline"] is None
    assert "nothing to gain" in summary(results, tmp_path)


def test_a_period_without_sales_is_refused(results):
    backtest = results.evaluation.backtest
    with pytest.raises(InputError, match="--start"):
        evaluate(results.panel, results.settings, with_rows(backtest, backtest.rows[:0]))


@pytest.mark.parametrize(
    ("low", "coverage", "high", "expected"),
    [
        (0.74, 0.78, 0.82, "right"),
        (0.785, 0.79, 0.795, "right"),
        (0.6, 0.7, 0.78, "narrow"),
        (0.86, 0.9, 0.93, "wide"),
        (0.3, 0.7, 0.95, "unknown"),
    ],
)
def test_the_verdict_allows_for_chance(low, coverage, high, expected):
    scores = {"inside_low_80": low, "inside_80": coverage, "inside_high_80": high}
    assert verdict(pd.Series(scores), 80) == expected


def test_levels_are_put_in_plain_words():
    assert list(map(odds, (10, 75, 95, 99))) == ["1 day in 10", "3 days in 4", "19 days in 20", "99 days in 100"]

"""However a chain is split, its scores, its files and its page are the same."""

import json
import pickle
from dataclasses import replace
from functools import partial
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from pipeline.data.laying_out import build_panel
from pipeline.evaluation.backtest import BacktestPart, Fold, combine, replay
from pipeline.evaluation.track_record import of_sample, track_record
from pipeline.lifecycle.status import recent_scores
from pipeline.parallel import executed_by
from pipeline.reporting.outputs import Results, evaluate, with_orders_and_totals, write_forecasts, write_outputs
from pipeline.reporting.selection import select
from pipeline.settings.loading import override
from pipeline.store.forecasts import ForecastStore, Origin

EARLIER = pd.Timestamp("2024-11-20")


def as_on_workers(title, work, items):
    return map(pickle.loads(pickle.dumps(work)), items)


@pytest.fixture(scope="module")
def store(chain, model, tmp_path_factory):
    store = ForecastStore(tmp_path_factory.mktemp("issued"))
    for cutoff in pd.to_datetime(["2024-12-10", "2024-12-16"]):
        store.keep(model.predict(chain, cutoff), cutoff, Origin(1, ""))
    return store


@pytest.fixture(scope="module")
def both(chain, split, settings, model, store):
    """The results of the chain held whole, and of the very same forecasts dealt out to seven parts."""
    settings = override(settings, {"report.max_series": 16})
    # Only some products have an order.
    prices = chain.products[:1]
    whole, parts = (build_panel(replace(tables, products=prices), settings) for tables in (chain, split(1)))
    fold = Fold((EARLIER, EARLIER + pd.Timedelta(days=14)), chain.last_sale, (EARLIER + pd.Timedelta(days=3),))
    backtest, forecast = combine(whole, settings, [replay(whole, model, fold)]), model.predict(chain)

    def results(panel):
        def own(rows, number):
            return rows[np.isin(panel.series_of(rows), panel.positions[number])].reset_index(drop=True)

        def dealt(tested):
            tables = vars(tested[0].load()).values()
            found = {number: BacktestPart(*(own(rows, number) for rows in tables)) for number in panel.parts}
            return {number: panel.keep(part) for number, part in found.items() if len(part.forecasts)}

        tested = replace(backtest, parts=dealt(backtest.parts), slices=(panel, dealt(backtest.slices[1])))
        coming = {number: panel.keep(own(forecast.rows, number)) for number in panel.parts}
        output, issued = (
            with_orders_and_totals(panel, settings, coming, model.dependence),
            track_record(store, panel, settings),
        )
        return Results("chain", panel, settings, evaluate(panel, settings, tested), output, issued)

    with executed_by(as_on_workers):
        return results(whole), results(parts)


@pytest.fixture(scope="module")
def folders(both, tmp_path_factory):
    with executed_by(as_on_workers):
        return [write_outputs(results, tmp_path_factory.mktemp("out"))[0].parent for results in both]


def leaves(content, path=()):
    if not isinstance(content, dict | list):
        return {path: content}
    items = content.items() if isinstance(content, dict) else enumerate(content)
    return {place: leaf for key, value in items for place, leaf in leaves(value, (*path, key)).items()}


def test_the_scores_do_not_depend_on_the_parts(both, folders):
    theirs, ours = (json.loads((out / "metrics.json").read_text()) for out in folders)
    assert list(leaves(ours)) == list(leaves(theirs))
    assert leaves(ours) == pytest.approx(leaves(theirs), abs=2e-6)
    assert ours == both[1].evaluation.metrics | {"warnings": both[1].all_warnings}
    assert ours["orders"] and "proven_min_80" in ours["by_series"][0] and ours["closures"]["days_without_trade"]


@pytest.mark.parametrize("name", ["forecast.csv", "totals.csv", "backtest.csv", "attention.csv", "report.html"])
def test_the_files_do_not_depend_on_the_parts(folders, name):
    theirs, ours = ((out / name).read_text().splitlines() for out in folders)
    assert ours == theirs


def test_stored_forecasts_are_written_in_order_from_their_parts(both, store, tmp_path):
    panel, settings, cutoffs = both[1].panel, both[1].settings, store.cutoffs()
    whole = pd.concat(map(store.read, cutoffs))
    parts = [rows for _, rows in whole.groupby(["cutoff", panel.part_of[panel.series_of(whole)]])]
    ours, theirs = (write_forecasts(each, panel, settings, tmp_path).read_text() for each in (parts, [whole]))
    assert ours == theirs


def test_the_same_series_are_explained_whatever_the_parts(chain, split, settings, model):
    def coming(tables):
        panel, forecast = model.panel(tables), model.predict(tables)
        output = with_orders_and_totals(
            panel, small, forecast.parts, model.dependence, partial(model.explain, pool=forecast.pool)
        )
        rows = select(Results("chain", panel, small, forecast=output)).coming
        return rows[panel.last_records[panel.series_of(rows)] >= 0]  # cold starts have fewer donors

    small = override(settings, {"report.max_series": 8})
    ours, theirs = coming(split(9)), coming(chain)
    assert 0 < ours["calendar"].count() <= 8 * 14
    pd.testing.assert_frame_equal(ours.filter(["store", "product", "date"]), theirs[["store", "product", "date"]])
    np.testing.assert_allclose(ours["known_ahead"], theirs["known_ahead"], atol=0.05)


def test_a_large_chains_coverage_is_that_of_a_sample(both, store):
    (whole, parts), settings = (results.panel for results in both), both[0].settings
    small = override(settings, {"training.sample_size": 9 * 430})
    ours, theirs = (recent_scores(store, panel, small) for panel in (parts, whole))
    pd.testing.assert_frame_equal(ours, theirs)
    assert not ours.equals(recent_scores(store, parts, settings))
    assert [of_sample(parts, each) for each in (small, settings)] == [", in a sample of 9 of the 20 series", ""]
    record = track_record(store, parts, small)
    assert len(record.rows.groupby(["store", "product"])) <= 9
    pd.testing.assert_frame_equal(pd.concat(record.judged()), store.read(pd.Timestamp("2024-12-10")))


def test_a_large_chains_record_reads_few_forecasts_from_every_weekday(both, store):
    panel, settings = both[0].panel, override(both[0].settings, {"training.sample_size": 9 * 430})
    daily = Mock(**{"read.return_value": store.read(store.cutoffs()[0])})
    daily.cutoffs_before.return_value = list(pd.date_range(end="2024-12-17", periods=28))
    track_record(daily, panel, settings)
    assert sorted(call.args[0].day_of_week for call in daily.read.mock_calls) == list(range(7))

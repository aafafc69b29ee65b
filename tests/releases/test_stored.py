"""What a release stored opens whole, and gives the forecasts that it gave then."""

import json
from pathlib import Path

import pandas as pd
import pytest

from pipeline import api
from pipeline.decisions.adjusting import adjusted
from pipeline.model.storage import load_calibration
from pipeline.store.forecasts import ForecastStore

pytestmark = pytest.mark.filterwarnings("ignore::pipeline.api.DataWarning")


def keys_of(value, prefix=""):
    """The path of every key in a JSON document."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, prefix)}
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in {prefix + key, *keys_of(item, f"{prefix}{key}.")}}
    return set()


@pytest.mark.parametrize("name", ["defaults", "window-only", "representations"])
def test_a_saved_model_gives_its_forecast_and_can_be_saved_again(release, name, tmp_path):
    expected = pd.read_csv(release / f"models/{name}.csv", parse_dates=["cutoff", "date"])
    api.load(release / "models" / name).save(tmp_path / "again")
    for folder in release / "models" / name, tmp_path / "again":
        found = api.load(folder).predict(release / "shop", cutoff="2023-12-20")
        pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-4, check_dtype=False)


def test_issued_and_backfilled_forecasts_and_their_calibration_open(release):
    for kind, folder in ("issued", "run"), ("backfilled", "backfill"):
        store, published = ForecastStore.at(release / "home", "shop", kind), release / folder / "forecast.csv"
        expected = pd.read_csv(published, parse_dates=["cutoff", "date"]).drop(columns="order")
        found = pd.concat(map(store.read, expected["cutoff"].unique()), ignore_index=True)
        pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False)
        states = [load_calibration(path) for path in sorted(store.folder.rglob("*.npz"))]
        assert [state.cutoff for state in states] == store.cutoffs()
        assert all(len(state.ledger.day) for state in states)


@pytest.fixture(scope="module")
def backtest_of():
    """Releases that recorded the same shop share one back-test."""
    results = {}

    def run(shop):
        content = frozenset((path.name, path.read_bytes()) for path in shop.iterdir())
        if content not in results:
            results[content] = api.backtest(shop, start="2023-11-21")
        return results[content]

    return run


def test_a_forecast_opens_with_the_adjustments_that_it_was_issued_with():
    store, cutoff = ForecastStore(Path(__file__).with_name("0.2.0")), pd.Timestamp("2024-03-10")
    rows = adjusted(store.read(cutoff), store.adjustments_at(cutoff))
    assert rows["adjustment"].tolist() == ["road works", "catering; road works", "road works"]
    assert (rows["median"] - 0.7 * rows["model_median"]).tolist() == pytest.approx([0, 200, 0], abs=0.001)


def test_metrics_keep_every_key_and_the_backtest_every_column(release, backtest_of):
    then = json.loads((release / "run/metrics.json").read_text())
    result = backtest_of(release / "shop")
    assert keys_of(then) - {"warnings"} <= keys_of(result.metrics)
    assert set(pd.read_csv(release / "run/backtest.csv")) <= set(result.rows)
    assert list(pd.read_csv(release / "run/anomalies.csv")) == list(result.anomalies)

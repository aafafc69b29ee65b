import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline.data.laying_out import lay_out
from pipeline.errors import InputError
from pipeline.model.storage import load_calibration, load_forecaster, save_calibration, save_forecaster
from pipeline.settings.loading import override

FORMAT_1 = Path(__file__).parent / "format_1"


def full_shop(make_tables):
    """A shop that uses every kind of input. Arithmetic stands in for chance, which may differ between versions."""
    dates, day = pd.date_range("2022-01-03", periods=434), np.arange(434)
    frames = []
    for number, (store, product) in enumerate([("a", "rye"), ("a", "bun"), ("b", "rye"), ("b", "bun")]):
        offer = (day + number) % 9 == 0
        sold = (20 + 15 * number) * (1 + 0.3 * (day % 7 == 5) + 0.4 * offer) + (day**2 + 5 * number) % 13
        sold_out_at = np.where((day + number) % 11 == 0, 13 + day % 5, np.nan)
        columns = {"store": store, "product": product, "offer": offer, "sold_out_at": sold_out_at}
        frames.append(pd.DataFrame({"date": dates, "sales": np.where(day < 420, sold.round(), np.nan), **columns}))
    return make_tables(
        pd.concat(frames, ignore_index=True),
        calendar=[(date, date, "Fair", None, "event") for date in dates[14::51]],
        weather=pd.DataFrame({"date": dates, "rain": day * 7 % 10}),
        stores=pd.DataFrame({"store": ["a", "b"], "kind": ["kiosk", "café"], "latitude": [48.0, 52.0]}),
        products=pd.DataFrame({"product": ["rye", "bun"], "category": ["bread", "pastry"]}),
    )


@pytest.fixture(scope="module")
def fitted(make_tables, train, quick):
    tables = full_shop(make_tables)
    return train(tables, override(quick, {"known_ahead": ["offer"]})), tables


def test_a_saved_model_gives_the_same_forecast(fitted, tmp_path):
    model, tables = fitted
    save_forecaster(model, tmp_path)
    assert load_forecaster(tmp_path).predict(tables).rows.equals(model.predict(tables).rows)


def test_a_model_and_calibration_of_format_1_still_give_their_forecast(make_tables):
    model = load_forecaster(FORMAT_1)
    rows = model.predict(full_shop(make_tables), None, load_calibration(FORMAT_1 / "live.npz")).rows
    expected = pd.read_csv(FORMAT_1 / "forecast.csv")
    pd.testing.assert_frame_equal(rows[expected.columns], expected, rtol=1e-3)


def test_a_calibration_of_format_1_gains_empty_far_bands_once(tmp_path):
    stored = np.load(FORMAT_1 / "live.npz")["offsets"]
    save_calibration(load_calibration(FORMAT_1 / "live.npz"), tmp_path / "again.npz")
    offsets = load_calibration(tmp_path / "again.npz").offsets
    np.testing.assert_array_equal(offsets, np.vstack([stored[:7], 0 * stored[:2], stored[7:]]))


def test_a_model_keeps_the_holiday_rules_that_it_was_fitted_with(fitted, make_sales, make_tables, tmp_path):
    save_forecaster(fitted[0], tmp_path)
    stores = pd.DataFrame({"store": ["north", "south"], "country": ["IT", "SE"]})
    tables = make_tables(make_sales(start="2020-06-01"), stores=stores)
    old, new = (set(lay_out(tables, load_forecaster(folder).layout).special.names) for folder in (FORMAT_1, tmp_path))
    assert old - new == {"All Saints' Day; National Unity Day"}
    assert "Midsummer Eve" in new - old


def test_a_damaged_or_newer_model_is_refused_with_the_remedy(fitted, tmp_path):
    save_forecaster(fitted[0], tmp_path)
    (tmp_path / "weights.npz").write_bytes((tmp_path / "weights.npz").read_bytes()[:100])
    with pytest.raises(InputError, match=r"not a readable model.*train again"):
        load_forecaster(tmp_path)
    (tmp_path / "model.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        load_forecaster(tmp_path)

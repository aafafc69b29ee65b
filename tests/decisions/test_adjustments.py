"""What the model learns beside adjustments, and what the monitor says of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.data.adjustments import ordinary_sales
from pipeline.data.laying_out import build_panel
from pipeline.data.tables import Tables
from pipeline.decisions.adjusting import adjusted
from pipeline.decisions.adjustment_record import adjustment_record
from pipeline.store.forecasts import ForecastStore, Origin

FRIDAYS = pd.date_range("2023-07-07", "2023-08-25", freq="7D")


def table(*rows):
    rows = pd.DataFrame(rows, columns=["start", "end", "store", "product", "amount", "factor", "reason"])
    days = dict.fromkeys(["start", "end"], "datetime64[us]")
    return rows.astype(days | {"store": "str", "product": "str", "amount": float, "factor": float})


@pytest.fixture(scope="module")
def plain(make_sales):
    return Tables(make_sales())


@pytest.fixture(scope="module")
def catered(plain):
    """The same shop with 200 more rolls on eight Fridays."""
    ordered = plain.sales.eval("store == 'north' and product == 'roll'") & plain.sales["date"].isin(FRIDAYS)
    orders = table(*((day, day, "north", "roll", 200, 1, "catering") for day in FRIDAYS))
    return Tables(plain.sales.assign(sales=plain.sales["sales"] + 200 * ordered), adjustments=orders)


@pytest.fixture(scope="module")
def model(plain, train, quick):
    return train(plain, quick, "2023-08-10")


def test_a_firm_order_teaches_neither_the_model_nor_the_calibration(plain, catered, model, train, quick):
    def forecast(fitted, tables):
        return fitted.predict(tables, None, fitted.predict(tables, pd.Timestamp("2023-08-17")).calibration).rows

    expected = forecast(model, plain)
    pd.testing.assert_frame_equal(forecast(train(catered, quick, "2023-08-10"), catered), expected)
    friday = expected.eval("store == 'north' and product == 'roll' and horizon == 3")
    misled = forecast(model, replace(catered, adjustments=None))
    assert misled["median"][friday].item() > 1.2 * expected["median"][friday].item()


def test_a_factor_is_not_counted_twice_once_sales_have_fallen(plain, model):
    slump = plain.sales["date"] >= "2023-08-12"
    sales = plain.sales.assign(sales=plain.sales["sales"].mask(slump, (0.7 * plain.sales["sales"]).round()))
    works = table(("2023-08-12", "2023-09-30", None, None, 0, 0.7, "road works"))
    rows = adjusted(model.predict(Tables(sales, adjustments=works)).rows, works)
    assert rows["median"].sum() / model.predict(plain).rows["median"].sum() == pytest.approx(0.7, abs=0.01)


def test_ordinary_sales_stay_whole_and_keep_their_sum():
    sales = np.array([[1, 0, 1, 1, np.nan, 1, 1, 1, 1], [60, 260, 5, 5, 5, 0.5, 5, 5, 5]])
    factor = np.array([[0.7] * 9, [1, 1, 0, 1, 1, 0.5, 1, 1, 1]])
    amount = np.array([[0] * 9, [200, 200, 0, -2, 0, 0, 0, 0, 0]])
    expected = [[1, 0, 2, 1, np.nan, 2, 1, 2, 1], [60, 60, np.nan, 7, 5, 1, 5, 5, 5]]
    np.testing.assert_array_equal(ordinary_sales(sales, factor, amount), expected)


def test_a_firm_order_is_made_on_a_closed_day_and_nothing_else_is():
    rows = pd.DataFrame({"product": ["roll", "tart"], "lower_80": 0.0, "median": 0.0, "upper_80": 30.0, "closed": True})
    result = adjusted(rows.assign(date=FRIDAYS[0]), table((FRIDAYS[0], FRIDAYS[0], None, "roll", 200, 1, "wedding")))
    assert result[["lower_80", "upper_80", "closed"]].to_numpy().tolist() == [[200, 200, False], [0, 30, True]]


def test_the_monitor_judges_adjustments_as_they_were_issued(catered, model, quick, tmp_path):
    store, wrong = ForecastStore(tmp_path), table(("2023-08-22", "2023-08-23", "south", None, 0, 0.5, "rain"))
    withdrawn = table(("2023-08-28", "2023-08-28", None, None, 0, 3, "cancelled fair"))
    issued = {"2023-08-17": pd.concat([catered.adjustments, wrong, withdrawn]), "2023-08-24": None}
    for day, then in issued.items():
        store.keep(model.predict(catered, pd.Timestamp(day)), pd.Timestamp(day), Origin(1, ""), then)
    record = adjustment_record(store, build_panel(catered, quick), catered.adjustments, quick)
    assert record.errors["days"].to_dict() == {"catering": 1, "rain": 4}
    assert record.errors.loc["catering", "model"] == pytest.approx(200, abs=20)
    assert record.errors.loc["catering", "adjusted"] < 20
    assert sorted(line.split(". ")[0] for line in record.lines()) == ["catering: helped", "rain: did harm"]
    assert record.warnings(drifting=True) == []  # deleting a wrong row is right
    (blame,) = replace(record, gone=[]).warnings(drifting=True)
    assert "did harm" in blame and blame.endswith("'rain'.")
    (lost,) = adjustment_record(store, build_panel(catered, quick), wrong, quick).warnings(drifting=False)
    assert lost.endswith("Put the rows back: 'catering'.")
    assert adjustment_record(ForecastStore(tmp_path / "none"), build_panel(catered, quick), None, quick) is None

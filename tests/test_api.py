import re
from pathlib import Path

import pandas as pd
import pytest

from pipeline.api import Data, DataWarning, InputError, fit, load


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[1] / "docs/python.md").read_text(), re.S)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    forecast = names["forecast"]
    bounds = ["lower_80", "upper_80", "lower_95", "upper_95"]
    assert list(forecast) == ["product", "cutoff", "date", "horizon", "median", *bounds, "order", "chance_open"]
    assert forecast.loc[forecast["median"].idxmax(), "date"].day_name() == "Saturday"
    assert forecast.equals(names["model"].predict(names["data"]))
    assert len(names["result"].rows) == 56
    assert names["result"].metrics["gain_over_baseline"] > 0.1


def test_a_frame_and_its_file_give_the_same_forecast(make_sales, quick, tmp_path):
    sales = make_sales().rename(columns={"sales": "units gone"})
    sales.to_csv(tmp_path / "till.csv", index=False)
    columns = {"reading.columns": {"sales": "units gone"}}
    model = fit(sales, quick.model_dump() | columns, cutoff="2023-08-01")
    model.save(tmp_path / "model")
    assert model.trained_through == pd.Timestamp("2023-08-01")
    assert model.predict(sales, horizon=2).equals(
        load(tmp_path / "model", columns).predict(tmp_path / "till.csv", horizon=2)
    )


def test_a_plan_has_the_adjusted_forecast_its_purchases_and_their_ingredients(make_sales, quick):
    sales = make_sales(days=60, stores=["north"])
    data = Data(
        sales,
        products=pd.DataFrame({"product": ["roll", "pretzel"], "price": 1.0, "cost": 0.3}),
        recipes=pd.DataFrame({"product": ["roll"], "ingredient": "flour", "quantity": 0.05, "unit": "kg"}),
        adjustments=pd.DataFrame({"date": ["2023-03-04"], "product": "roll", "amount": 200}),
    )
    model = fit(data, quick.model_dump())
    plan = model.plan(data)
    pd.testing.assert_frame_equal(plan.forecast, model.predict(data))
    assert (plan.forecast["median"] - plan.forecast["model_median"]).sum() == pytest.approx(200, abs=0.01)
    assert plan.purchases["quantity"].tolist() == plan.forecast["order"].tolist()
    assert plan.ingredients["quantity"].tolist() == pytest.approx(0.05 * plan.forecast["order"][14:])
    assert model.plan(sales).purchases is None


def test_problems_come_as_the_documented_warning_and_error(make_sales):
    with pytest.warns(DataWarning, match="too few days"):
        fit(make_sales(days=10))
    with pytest.raises(InputError, match="Did you mean 'horizon'"):
        fit(make_sales(), {"horizons": 3})

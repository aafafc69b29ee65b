import json
import sys
from pathlib import Path

import httpx
import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
from mlflow.models import Model

from pipeline.tracking.registry import Registry
from pipeline.tracking.stores import tracking_uri

UV_PROJECT = ("uv.lock", "pyproject.toml", ".python-version")  # somebody's own, in the working directory


@pytest.fixture
def trained(bandcast, shop, write_shop, make_sales):
    """A champion up to 15 August, with every kind of table. Gives the rows since then, and the command's forecast."""
    random = np.random.default_rng(1)
    sales = make_sales(days=254, stores=("007", "south"))
    sales["promotion"] = (random.random(len(sales)) < 0.2).astype(float)
    sales["sales"] = (sales["sales"] + 30 * sales["promotion"]).where(sales["date"] <= "2023-08-29")
    write_shop(shop, sales)
    weather = sales[["date"]].drop_duplicates().assign(rain=random.integers(0, 9, 254).astype(float))
    weather.to_csv(shop / "weather.csv", index=False)
    (shop / "stores.csv").write_text("store,country\n007,DE\nsouth,FR\n")
    (shop / "calendar.csv").write_text("start,name,store,kind\n2023-09-04,Refit,007,closed\n")
    for name in UV_PROJECT:
        Path(name).touch()
    bandcast("train", shop, "--cutoff", "2023-08-15", "--set", "known_ahead=promotion")
    bandcast("forecast", shop, "--set", "known_ahead=promotion")
    request = sales[sales["date"] > "2023-08-15"].merge(weather)
    return request, pd.read_csv("bandcast-out/forecast.csv", dtype={"store": str})


def test_the_served_champion_gives_the_commands_forecast(trained, spawn, free_port, eventually, monkeypatch):
    request, expected = trained
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking_uri())
    server = spawn(
        "mlflow", "models", "serve", "-m", "models:/shop@champion", "--env-manager", "local", "-p", free_port
    )
    address = f"http://127.0.0.1:{free_port}"
    eventually(lambda: server.poll() is not None or httpx.get(f"{address}/ping").is_success, [httpx.TransportError])

    rows = json.loads(request.astype({"date": str}).to_json(orient="records"))
    answer = httpx.post(f"{address}/invocations", json={"dataframe_records": rows}, timeout=None)

    assert answer.is_success, answer.text
    served = pd.DataFrame(answer.json()["predictions"])
    pd.testing.assert_frame_equal(served, expected, check_dtype=False, atol=0.01)
    assert served.query("store == '007' and date == '2023-09-04'")["upper_90"].tolist() == [0, 0]


def test_the_model_is_plain_files_that_hold_nothing_after_its_cutoff(trained, monkeypatch):
    request, _ = trained
    folder = Path(mlflow.artifacts.download_artifacts(Registry("shop").champion().source))
    assert not [path for path in folder.rglob("*") if path.suffix in (".pkl", ".pickle", ".pyc")]
    assert not [name for name in UV_PROJECT if (folder / name).exists()]
    held = pd.read_parquet(folder / "artifacts/tables/sales.parquet").dropna(subset="sales")
    assert held["date"].max() == pd.Timestamp("2023-08-15")

    monkeypatch.setattr("sys.path", list(sys.path))  # loading puts the model's code first
    model = mlflow.pyfunc.load_model(str(folder))
    answer = model.predict(Model.load(folder).load_input_example(str(folder)), params={"horizon": 2})
    assert set(answer["date"]) == {"2023-08-16", "2023-08-17"}
    with pytest.raises(ValueError, match="Row 2 of the request repeats a day"):
        model.predict(request.iloc[[0, 0]])

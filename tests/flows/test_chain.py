import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter

import flows
from flows.runtime.steps import await_records
from pipeline.tracking.client import connect
from pipeline.tracking.registry import Registry

BOUNDS = [f"{side}_{level}" for level in (70, 75, 80, 90) for side in ("lower", "upper")]
COLUMNS = ["store", "product", "cutoff", "date", "horizon", "median", *BOUNDS, "chance_open"]
FORECAST = Path("bandcast-out/forecast.csv")


def runs_of(name):
    client = connect()
    return {run.info.run_name: run for run in client.search_runs([client.get_experiment_by_name(name).experiment_id])}


def stored(home):
    return {path: path.read_bytes() for path in home.glob("forecasts/*/issued/**/*") if path.is_file()}


def test_run_takes_sales_to_a_logged_forecast(bandcast, shop):
    said = bandcast("run", shop, "--out", "results")

    forecast, tested = pd.read_csv("results/forecast.csv"), pd.read_csv("results/backtest.csv")
    assert list(forecast) == COLUMNS
    assert len(forecast) == 4 * 14 and set(forecast["cutoff"]) == {"2023-08-29"}
    assert {"sales.csv", "metrics.json", "anomalies.csv", "report.html"} <= {p.name for p in Path("results").iterdir()}
    assert "Coverage" in said.out and "report.html" in said.out

    client, runs = connect(), runs_of("shop")
    whole = runs.pop("run 2023-08-29")
    assert set(runs) == {"train 2023-08-29", "backtest 2023-08-29", "forecast 2023-08-29"}
    assert {run.data.tags["mlflow.parentRunId"] for run in runs.values()} == {whole.info.run_id}
    covered = tested["actual"].between(tested["lower_90"], tested["upper_90"]).mean()
    assert whole.data.metrics["coverage_90"] == pytest.approx(covered, abs=0.01)
    assert whole.data.params["training.epochs"] == "5"
    assert len(client.get_metric_history(runs["train 2023-08-29"].info.run_id, "validation_loss")) == 5
    artifacts = {artifact.path for artifact in client.list_artifacts(whole.info.run_id)}
    assert {"report.html", "data-docs", "validation.json", "promotion.json", "forecast.csv"} <= artifacts

    champion = client.get_model_version_by_alias("shop", "champion")
    assert champion.tags["data_fingerprint"] == whole.data.tags["data_fingerprint"]
    assert "4 series" in champion.description and "coverage_90" in champion.description

    assert await_records()
    with get_client(sync_client=True) as prefect:
        only = FlowRunFilter(id={"any_": [whole.data.tags["prefect.flow_run_id"]]})
        finished = {task.name for task in prefect.read_task_runs(flow_run_filter=only) if task.state.is_completed()}
    assert {"validate", "train", "run fold", "evaluate", "promote", "forecast"} <= finished

    bandcast("forecast", shop)
    assert FORECAST.read_bytes() == Path("results/forecast.csv").read_bytes()


def test_an_earlier_cutoff_gets_what_would_have_been_forecast_then(bandcast, home, shop, write_shop, make_sales):
    bandcast("train", shop)
    bandcast("forecast", shop)
    live = stored(home)

    bandcast("forecast", shop, "--cutoff", "2023-08-01", "--out", "past")
    bandcast("forecast", shop, "--cutoff", "2023-08-03", "--out", "reused")

    assert live and stored(home) == live
    assert Registry("shop").champion().number == 1
    assert runs_of("shop")["forecast 2023-08-03"].data.tags["model_version"] == "2"
    then = write_shop(Path("then"), make_sales().query("date <= '2023-08-01'"))
    bandcast("train", then)
    bandcast("forecast", then)
    assert Path("past/forecast.csv").read_bytes() == FORECAST.read_bytes()


def test_promotion_is_logged_and_can_be_rolled_back(bandcast, shop):
    name = """Jo's "best" 100% café"""
    named = [shop, "--set", f"name={json.dumps(name)}"]
    lenient = ["--set", "promotion.loss_tolerance=10", "--set", "promotion.coverage_tolerance=1"]
    bandcast("train", *named, "--cutoff", "2023-08-15")
    assert "first champion" in bandcast("rollback", *named, status=2).err

    assert "version 1 stays champion" in bandcast("train", *named, "--cutoff", "2023-08-01").err
    refusal = runs_of(name)["train 2023-08-01"].data.tags
    assert refusal["promotion"] == "refused" and "later sales" in refusal["promotion_reasons"]
    bandcast("train", *named, *lenient)
    assert Registry(name).champion().number == 3

    bandcast("rollback", *named)
    assert "version 1..." in bandcast("forecast", *named).err
    assert "no version 9" in bandcast("rollback", *named, "--version", 9, status=2).err
    bandcast("rollback", *named, "--version", 3)
    assert Registry(name).champion().number == 3


def test_a_forecast_keeps_within_the_models_horizon_and_levels(bandcast, shop):
    bandcast("train", shop, "--horizon", 3, "--set", "levels=80")
    said = bandcast("forecast", shop)
    forecast = pd.read_csv(FORECAST)
    assert forecast["horizon"].max() == 3 and list(forecast)[-3:-1] == ["lower_80", "upper_80"]
    assert "looks 3 days ahead, not 14" in said.out


def test_a_flow_can_be_called_from_python(home, shop):
    metrics = flows.backtest_flow(shop, start="2023-08-02", assignments=["horizon=7", "backtest.days=14"])
    tested = pd.read_csv("bandcast-out/backtest.csv")
    assert sorted(set(tested["cutoff"])) == ["2023-08-01", "2023-08-08"]
    assert runs_of("shop")["backtest 2023-08-29"].data.metrics["quantile_loss"] == metrics["quantile_loss"]
    assert Registry("shop").champion() is None


def test_forecast_without_a_champion_says_what_to_run(bandcast, shop):
    folder = shutil.move(shop, "my shop")
    assert "bandcast train 'my shop'" in bandcast("forecast", folder, status=2).err


def test_daily_forecasts_carry_their_calibration_as_the_backtest_does(bandcast, shop):
    one_day = [shop, "--horizon", 1]
    bandcast("backtest", *one_day, "--start", "2023-08-20", "--days", 3, "--refit-every", 0)
    bandcast("train", *one_day, "--cutoff", "2023-08-19")
    for cutoff in ("2023-08-19", "2023-08-20", "2023-08-21"):
        bandcast("forecast", *one_day, "--cutoff", cutoff)
    tested = pd.read_csv("bandcast-out/backtest.csv").query("cutoff == '2023-08-21'").reset_index()
    pd.testing.assert_frame_equal(pd.read_csv(FORECAST), tested[COLUMNS])


def test_a_weather_outage_is_only_a_warning(bandcast, shop, free_port):
    (shop / "stores.csv").write_text("store,latitude,longitude\nnorth,53,9\nsouth,48,9\n")
    source = ["--set", "weather.source=open_meteo", "--set", f"weather.server=http://127.0.0.1:{free_port}"]
    assert "Warning: Open-Meteo: no usable answer" in bandcast("validate", shop, *source).err

"""Commands on a chain that is kept in parts."""

import sys
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
import pytest

from flows.runtime import console
from flows.runtime.steps import command
from flows.runtime.workers import workers
from pipeline.errors import InputError
from pipeline.parallel import each
from pipeline.settings.compute import Compute
from pipeline.tracking import packaging
from pipeline.tracking.registry import Registry

IN_PARTS = ("--set", "compute.part_size=1000")


@pytest.fixture
def chain(tmp_path, write_shop, make_sales):
    return write_shop(tmp_path / "chain", make_sales(stores=[f"s{number}" for number in range(6)]))


def test_a_chain_gets_the_same_files_whole_in_parts_and_on_dask(bandcast, chain, home, monkeypatch):
    monkeypatch.setattr(console, "_LOGGED_EVERY", 0)
    (chain / "recipes.csv").write_text("product,ingredient,quantity,unit\nroll,flour,0.05,kg\n")
    (chain / "stock.csv").write_text("store,product,quantity\ns1,flour,3\n")
    (chain / "adjustments.csv").write_text("start,end,store,factor\n2023-08-20,2023-09-01,s4,0.7\n")
    assert "Forecasting: 2 of 3 parts" in bandcast("run", chain, "--out", "parts", *IN_PARTS).err
    assert "parts" not in bandcast("forecast", chain, "--out", "whole").err
    bandcast("forecast", chain, "--out", "dask", "--set", "compute.dask=local", *IN_PARTS)
    bandcast("backfill", chain, "--from", "2023-08-29", "--to", "2023-08-29", "--out", "backfill", *IN_PARTS)
    for name in "forecast.csv", "totals.csv", "purchases.csv", "ingredients.csv":
        assert Path("dask", name).read_bytes() == Path("parts", name).read_bytes()
        pd.testing.assert_frame_equal(*(pd.read_csv(Path(out, name)) for out in ("whole", "parts")), rtol=1e-4)
    assert Path("backfill/forecast.csv").read_bytes() == Path("parts/forecast.csv").read_bytes()
    assert pd.read_csv("parts/backtest.csv").shape[0] == 12 * 28
    assert not list((home / "scratch").iterdir())


def test_a_very_large_chains_model_holds_a_sample_and_asks_for_the_others_history(bandcast, chain, monkeypatch):
    monkeypatch.setattr(packaging, "_MOST_HELD", 1000)
    monkeypatch.setattr("sys.path", list(sys.path))  # loading puts the model's code first
    for _ in range(2):  # the second time, the chain has to be recognised by that sample
        bandcast("train", chain, "--set", "training.sample_size=1000", *IN_PARTS)
    folder = Path(mlflow.artifacts.download_artifacts(Registry("chain").champion().source))
    held = pd.read_parquet(folder / "artifacts/tables/sales.parquet")["store"].unique()
    assert len(held) == 2
    sales = pd.read_csv(chain / "sales.csv", parse_dates=["date"])
    other = sales[sales["store"] == min(set(sales["store"]) - set(held))]
    model = mlflow.pyfunc.load_model(str(folder))
    assert model.predict(other)["median"].mean() == pytest.approx(other["sales"].mean(), rel=0.1)
    with pytest.raises(ValueError, match="Send all of its rows"):
        model.predict(other[other["date"] > "2023-08-20"])


PART = """
import os, pathlib, time
with open({marks!r}, "a") as marks:
    marks.write("{number}")
if {number} == 2 and pathlib.Path({marks!r}).read_text().count("2") == 1:
    while not os.path.exists({marks!r} + ".two-delivered"):
        time.sleep(0.05)
    os._exit(9)
"""


def test_a_killed_worker_costs_only_its_part_and_a_missing_file_is_explained(home, tmp_path):
    marks = tmp_path / "attempts"

    def work():
        with workers(Compute(dask="local")):
            parts = [PART.format(marks=str(marks), number=number) for number in range(3)]
            for number, _ in enumerate(each("Work", exec, parts)):
                if number == 1:
                    marks.with_suffix(".two-delivered").touch()
            with pytest.raises(InputError, match=r"cannot find nowhere\.csv\. Every worker must see the data"):
                list(each("Work", open, ["nowhere.csv"] * 2))

    command("test")(work)()
    assert sorted(marks.read_text()) == ["0", "1", "2", "2"]

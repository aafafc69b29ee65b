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
    assert "Forecasting: 2 of 3 parts" in bandcast("run", chain, "--out", "parts", *IN_PARTS).err
    assert "parts" not in bandcast("forecast", chain, "--out", "whole").err
    bandcast("forecast", chain, "--out", "dask", "--set", "compute.dask=local", *IN_PARTS)
    bandcast("backfill", chain, "--from", "2023-08-29", "--to", "2023-08-29", "--out", "backfill", *IN_PARTS)
    for name in "forecast.csv", "totals.csv":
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


def test_a_killed_worker_costs_only_its_part_and_a_missing_file_is_explained(home, tmp_path):
    def part(number):
        """Code that leaves a mark at each attempt. The third part kills its worker the first time."""
        marks = f"open({str(tmp_path / f'{number}.marks')!r}, 'ab', 0)"
        return f"(marks := {marks}).write(b'x') and ({number} == 2 == marks.tell() + 1 and __import__('os')._exit(9))"

    def work():
        with workers(Compute(dask="local")):
            assert list(each("Work", eval, [f"{part(number)} or {number}" for number in range(6)])) == [*range(6)]
            with pytest.raises(InputError, match=r"cannot find nowhere\.csv\. Every worker must see the data"):
                list(each("Work", open, ["nowhere.csv"] * 2))

    command("test")(work)()
    attempts = [(tmp_path / f"{number}.marks").stat().st_size for number in range(6)]
    assert attempts[2] == 2
    assert sum(attempts) <= 8  # the part before may have been lost on its way back

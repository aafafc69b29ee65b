import pandas as pd
import pytest

from benchmarks import paper
from benchmarks.harness import ROOT, Source
from pipeline.settings.loading import load_settings


def test_the_recipe_adds_nothing():
    recipe = load_settings(config=ROOT / "conf" / "paper.yaml")
    assert (len(recipe.all_levels), recipe.network.members, recipe.training.learning_rate) == (1, 1, 1e-3)
    assert not any([recipe.calibration.enabled, recipe.training.final_fit])
    assert recipe.features.weight("context") == recipe.features.weight("last_year") == 0


def test_the_study_runs_and_draws_its_forecasts(folder, measure, tmp_path, monkeypatch):
    left_out = {("joint", 1, 75), *(("separate", 1, level) for level in (70, 75, 80))}  # not drawn, and like others
    monkeypatch.setattr(paper, "_RUNS", [run for run in paper._RUNS if run not in left_out])
    tiny = ["--set=training.epochs=2", "--set=backtest.days=8"]
    runs = list(measure(paper.main, folder, "--seeds", 0, "--figures", tmp_path, *tiny).values())
    assert {run["rows"] for run in runs[:-1]} == {4 * 8}
    assert runs[0]["crossed"] == 0
    assert set(runs[-1]) >= {"context", "calendar", "weather"}
    assert {path.name for path in tmp_path.glob("*.png")} == {"paper-shop.png", "paper-shop-horizons.png"}


def test_the_study_takes_fifteen_series_and_the_last_21_july(tmp_path, make_sales):
    make_sales(days=560, stores="abcdefgh", start="2022-12-01").to_csv(tmp_path / "sales.csv", index=False)
    panel = paper.study_panel(Source(tmp_path))
    assert (len(panel.series), panel.cutoff) == (15, pd.Timestamp("2023-07-21"))


def test_sales_that_miss_the_period_are_refused(tmp_path, make_sales, capsys):
    make_sales(days=150).to_csv(tmp_path / "sales.csv", index=False)
    with pytest.raises(SystemExit, match="2"):
        paper.main([str(tmp_path), "--journal", str(tmp_path / "journal.jsonl")])
    assert "needs sales from 2 April to 21 July" in capsys.readouterr().err

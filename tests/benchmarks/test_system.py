import pandas as pd

from benchmarks import experiments, system
from benchmarks.harness import Source

TINY = ["--seeds", 0, "--set=training.epochs=1", "--set=backtest.days=14"]


def by_variant(results, experiment):
    (figures,) = (figures for key, figures in results.items() if key.startswith(f"shop {experiment}"))
    return {(row.get("part"), row["variant"]): row for row in figures}


def test_each_experiment_runs_where_the_data_have_its_part(folder, measure):
    results = measure(system.main, folder, *TINY, "--recovery", "2023-06-01")
    assert by_variant(results, "sell-outs") == {}
    assert by_variant(results, "special-days")["special", "boosted"]["rows"] == 4
    weather, products = by_variant(results, "missing-weather"), by_variant(results, "new-products")
    assert weather[None, "missing"]["loss"] != weather[None, "given"]["loss"]
    assert {row["rows"] for row in products.values()} == {4 * 14}
    assert products[None, "no history"]["loss"] > 2 * products[None, "unseen"]["loss"]
    shifts = by_variant(results, "level-shift")
    assert shifts["horizon 14", "× 0.7"]["weeks 1-2"] < shifts["horizon 14", "× 1.0"]["weeks 1-2"] - 0.3
    assert len(by_variant(results, "recovery")) == 6


def test_sell_outs_are_scored_on_the_true_demand(folder, measure, tmp_path):
    sales = pd.read_csv(folder / "sales.csv")
    sales.to_csv(tmp_path / "truth.csv", index=False)
    stock = sales.groupby(["store", "product"])["sales"].transform("median")
    times = (8 + 10 * stock / sales["sales"]).where(sales["sales"] > stock).map("{:.0f}:00".format, na_action="ignore")
    sales.assign(sales=sales["sales"].clip(upper=stock), sold_out_at=times).to_csv(folder / "sales.csv", index=False)
    results = measure(system.main, folder, *TINY, "--only", "sell-outs", "--truth", tmp_path / "truth.csv")
    losses = {variant: row["loss"] for (_, variant), row in by_variant(results, "sell-outs").items()}
    assert max(losses["true demand"], losses["corrected"]) < losses["uncorrected"]


def test_a_lockdown_in_one_store_of_two_flags_half_the_days(folder):
    sales = pd.read_csv(folder / "sales.csv")
    sales.loc[sales["date"].between("2023-05-01", "2023-05-31") & (sales["store"] == "north"), "sales"] = 1
    sales.to_csv(folder / "sales.csv", index=False)
    span = pd.Timestamp("2023-05-05"), pd.Timestamp("2023-05-25")
    assert [row["flagged"] for row in experiments.flagged(Source(folder), span)] == [0.5, 0.5]

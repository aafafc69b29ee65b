import json

from benchmarks import decisions

SMALL = ["training.epochs=2", "training.steps_per_epoch=8", "network.width=16", "network.members=2", "backtest.days=28"]


def test_it_reports_orders_at_assumed_prices_every_ratio_and_totals(make_sales, tmp_path, capsys):
    (tmp_path / "shop").mkdir()
    make_sales().to_csv(tmp_path / "shop" / "sales.csv", index=False)
    journal = tmp_path / "journal.jsonl"
    decisions.main([str(tmp_path / "shop"), "--journal", str(journal), *(f"--set={each}" for each in SMALL)])
    result = json.loads(journal.read_text())["result"]
    profit = {rule["rule"]: rule["profit"] for rule in result["rules"]}
    assert profit["order"] > profit["last_week"]
    enough = [ratio["enough"] for ratio in result["ratios"]]
    assert enough == sorted(enough)
    assert enough[0] < 0.1 < 0.9 < enough[-1]
    assert {(total["of"], total["days"]) for total in result["totals"]} >= {("series", 14), ("store", 1)}
    assert "assumed" in capsys.readouterr().out

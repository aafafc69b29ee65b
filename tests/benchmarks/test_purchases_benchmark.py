from benchmarks import purchases


def test_it_reports_each_rule_the_weekly_ranges_and_the_time(folder, measure, monkeypatch, capsys):
    for name, values in {"SHELF_LIVES": (3,), "LEAD_TIMES": (1,), "SERVICE_LEVELS": (0.8,)}.items():
        monkeypatch.setattr(purchases, name, values)
    (result,) = measure(purchases.main, folder, "--stores=1", "--set=backtest.days=10", "--set=horizon=10").values()
    cost = {rule["rule"]: rule["cost"] for rule in result["rules"] if rule["aim"] == "profit"}
    assert cost["purchases"] < cost["textbook"]
    assert 0 < result["ranges"]["70"] <= result["ranges"]["90"]
    assert result["speed"]["orders"] > result["speed"]["series"] == 100
    assert "Cost of purchases" in capsys.readouterr().out

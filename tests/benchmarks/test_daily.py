from benchmarks import daily


def test_forecasts_and_imports_take_turns_in_a_used_home(folder, measure, monkeypatch, capsys):
    calls = []
    monkeypatch.setattr(daily, "time_command", lambda command, *_: calls.append(command) or {"cpu_seconds": 6})
    monkeypatch.setattr(daily, "time_imports", lambda _: calls.append("imports") or {"cpu_seconds": 4})
    measure(daily.main, folder, "--rounds", 2)
    assert calls == ["train", "forecast", "forecast", "imports", "forecast", "imports"]
    assert ["median", "6", "4", "1.5"] in [line.split() for line in capsys.readouterr().out.splitlines()]

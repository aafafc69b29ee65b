import json

import numpy as np
import pandas as pd
import pytest
import yaml


@pytest.fixture
def folder(tmp_path, make_sales, quick):
    """A data folder with weather and events, whose sales run from 2022-12-01 to 2023-07-28."""
    data, sales = tmp_path / "shop", make_sales(start="2022-12-01")
    data.mkdir()
    dates = sales["date"].unique()
    sales.to_csv(data / "sales.csv", index=False)
    pd.DataFrame({"date": dates, "rain": np.arange(len(dates)) % 5}).to_csv(data / "weather.csv", index=False)
    pd.DataFrame({"start": dates[::10], "name": "Market"}).to_csv(data / "calendar.csv", index=False)
    settings = quick.model_dump(mode="json", exclude_defaults=True) | {"backtest": {"days": 28}}
    (data / "bandcast.yaml").write_text(yaml.safe_dump(settings))
    return data


@pytest.fixture
def measure(tmp_path):
    """Runs a benchmark's `main`, and returns its journal's results by key."""
    journal = tmp_path / "journal.jsonl"

    def run(main, *arguments):
        main([*map(str, arguments), "--journal", str(journal)])
        return {entry["key"]: entry["result"] for entry in map(json.loads, journal.read_text().splitlines())}

    return run

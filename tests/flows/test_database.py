import os
from pathlib import Path

import httpx
import pandas as pd
import pytest

from flows import forecast_flow
from flows.runtime.steps import await_records
from pipeline.errors import InputError
from pipeline.store.forecasts import ForecastStore


def test_from_postgresql_and_back(bandcast, home, shop, postgres, prefect_api, tmp_path, monkeypatch):
    sales = pd.read_csv(shop / "sales.csv")
    (shop / "sales.csv").unlink()
    postgres.run("CREATE TABLE sales (date date, store text, product text, sales real)")
    postgres.run(
        "INSERT INTO sales SELECT * FROM json_populate_recordset(NULL::sales, ?)", sales.to_json(orient="records")
    )
    with (shop / "bandcast.yaml").open("a") as file:
        file.write(f"database: {{url: '{postgres.url}', tables: {{sales: sales}}, forecast_table: forecasts}}")
    # The first insert hangs up. A sequence counts on through the rollback.
    postgres.run("""
        CREATE TABLE forecasts (model text, cutoff date, store text, product text, date date, median float8);
        CREATE SEQUENCE attempts;
        CREATE FUNCTION hang_up() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('attempts') = 1 THEN PERFORM pg_terminate_backend(pg_backend_pid()); END IF; RETURN NULL;
        END $$;
        CREATE TRIGGER hang_up AFTER INSERT ON forecasts EXECUTE FUNCTION hang_up()""")

    said = [bandcast("run", shop, "--cutoff", "2023-08-28", "--days", "14")]
    assert postgres.run("SELECT last_value FROM attempts") == [(2,)]
    written = pd.read_csv("bandcast-out/forecast.csv").sort_values(["store", "product", "date"])
    columns = ", ".join(f"{name}::text" if name in ("cutoff", "date") else name for name in written)
    table = f"SELECT {columns} FROM forecasts WHERE model = 'shop' ORDER BY store, product, date"
    rows = postgres.run(table)
    pd.testing.assert_frame_equal(pd.DataFrame(rows, written.index, written.columns), written, check_dtype=False)

    said.append(bandcast("forecast", shop, "--set", "database.forecast_table=sales", status=2))
    assert "The forecast is stored and its files are written" in said[-1].err
    assert set(pd.read_csv("bandcast-out/forecast.csv")["cutoff"]) == {"2023-08-29"}
    assert ForecastStore.at(home, "shop").cutoffs()[-1] == pd.Timestamp("2023-08-29")
    said.append(bandcast("forecast", shop, "--cutoff", "2023-08-28", "--horizon", "3"))
    assert "does not go on record" in said[-1].out and postgres.run(table) == rows
    said += [bandcast("forecast", shop, "--cutoff", day) for day in ("2023-08-31", "2023-08-30")]
    assert ["later cutoff 2023-08-31" in each.err for each in said[-2:]] == [False, True]

    runs = httpx.post(f"{prefect_api}/flow_runs/count").json()
    assignment = f"database.url={postgres.url}?password={postgres.password}"
    said.append(bandcast("forecast", shop, "--set", assignment, status=2))
    with pytest.raises(InputError, match="cannot take a password"):
        forecast_flow(shop, assignments=[assignment])
    assert httpx.post(f"{prefect_api}/flow_runs/count").json() == runs
    monkeypatch.setenv("BANDCAST_DATABASE_PASSWORD", f"{postgres.password} mistyped")
    said += [bandcast("forecast", shop, status=2), bandcast("status", shop)]
    assert "authentication failed" in said[-2].err and "authentication failed" in said[-1].out
    assert "Coverage:      unknown" in said[-1].out

    await_records()
    telltale = postgres.password.partition("@")[0]  # the same in any encoding of a URL
    files = [
        path for root in (tmp_path, Path(os.environ["PREFECT_HOME"])) for path in root.rglob("*") if path.is_file()
    ]
    assert {"mlflow.db", "prefect.db", "report.html"} <= {path.name for path in files}
    assert not [path for path in files if telltale.encode() in path.read_bytes()]
    assert telltale not in str(said)

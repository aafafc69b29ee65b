import json
import re
from pathlib import Path

import httpx
import pandas as pd
from prefect.events.schemas.automations import EventTrigger
from prefect.events.schemas.events import ReceivedEvent

from pipeline.data.tables import Tables
from pipeline.store.forecasts import ForecastStore, Origin
from pipeline.tracking.client import connect

DOCS = Path(__file__).parents[2] / "docs" / "operations.md"


def test_scores_are_published_and_a_slump_raises_the_documented_event(
    bandcast, home, shop, write_shop, make_sales, train, quick, prefect_api, eventually
):
    assert "No forecast" in bandcast("monitor", shop).out
    sales, days = make_sales(), pd.date_range("2023-08-15", "2023-08-28")
    tables = Tables(sales)
    model = train(tables, quick, days[0])
    wedding = {"start": days[-1], "end": days[-1], "store": "north", "product": "roll", "reason": "wedding"}
    adjustments = pd.DataFrame([wedding | {"amount": 300.0, "factor": 1.0}])
    for day in days:
        ForecastStore.at(home, "shop").keep(model.predict(tables, day), day, Origin(1, ""), adjustments)
    calm = bandcast("monitor", shop)
    assert "Over 7 day(s) up to 2023-08-29" in calm.out and "drifted" not in calm.err
    assert "wedding: did harm. Over 1 adjusted" in calm.out

    sales.loc[sales["date"] >= "2023-08-25", "sales"] //= 4
    assert "drifted" in bandcast("monitor", write_shop(shop, sales)).err
    client = connect()
    slump, usual = client.search_runs([client.get_experiment_by_name("shop").experiment_id])
    assert slump.data.metrics["rolling_coverage_90"] < 0.3 < 0.7 < usual.data.metrics["rolling_coverage_90"]
    assert usual.data.metrics["adjusted_error"] > 280 > 20 > usual.data.metrics["unadjusted_error"]
    assert slump.data.metrics["rolling_quantile_loss"] > usual.data.metrics["rolling_quantile_loss"]
    assert len(client.get_metric_history(slump.info.run_id, "rolling_coverage_90")) == len(days)

    newest = json.loads(httpx.get(f"{prefect_api}/artifacts/coverage-shop/latest").json()["data"])[0]
    assert (newest["date"], newest["drifting"]) == ("2023-08-29", True)
    trigger = EventTrigger.model_validate_json(re.findall("```json(.*?)```", DOCS.read_text(), re.DOTALL)[0])
    wanted = {"filter": {"event": {"name": list(trigger.expect)}}}
    (found,) = eventually(lambda: httpx.post(f"{prefect_api}/events/filter", json=wanted).json()["events"])
    event = ReceivedEvent.model_validate(found)
    assert event.resource.name == "shop"
    assert "2023-08-25" <= event.payload["since"] <= "2023-08-28"

"""What orders would have wasted and earned, how well each ratio is served, and how often totals hold.

Products without prices get the assumed ones of --price and --cost.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Source, command_line, show, started
from pipeline.data.panel import Panel
from pipeline.decisions.orders import with_orders
from pipeline.evaluation.backtest import backtest
from pipeline.reporting.evaluation import evaluate
from pipeline.settings import Settings
from pipeline.settings.loading import override

RATIOS = (0.02, 0.05, 0.1, 0.25, 0.5, 0.67, 0.8, 0.9, 0.95, 0.98)


def measure(source: Source, price: float, cost: float) -> dict[str, Any]:
    panel, settings = source.panel(), source.settings()
    tested = backtest(panel, settings)
    assumed = not {"price", "cost"} <= set(panel.products)
    priced = replace(panel, products=panel.products.assign(price=price, cost=cost)) if assumed else panel
    evaluation = evaluate(priced, settings, tested)
    assert evaluation.orders is not None
    coverage = ["of", "days", "rows", *(f"inside_{level}" for level in settings.levels)]
    prices = "assumed" if assumed or settings.orders.assumed_prices else "given"
    return {
        "rules": evaluation.orders.assign(prices=prices).to_dict("records") if "product" in panel.keys else [],
        "ratios": [served(tested.rows, panel, settings, ratio) for ratio in RATIOS],
        "totals": evaluation.totals[coverage].to_dict("records"),
    }


def served(rows: pd.DataFrame, panel: Panel, settings: Settings, ratio: float) -> dict[str, float]:
    """A right order leaves something `over` on at most a share `ratio` of days, and is `enough` on at least that."""
    rows = rows[rows["demand"].notna() & ~rows["closed"]]
    unpriced = replace(panel, products=panel.products[["product"]])
    order = with_orders(rows, unpriced, override(settings, {"orders.service_level": ratio}))["order"]
    over, enough = (order > rows["demand"]).mean(), (order >= rows["demand"]).mean()

    def regret(made: pd.Series) -> float:
        return np.maximum(ratio * (rows["demand"] - made), (1 - ratio) * (made - rows["demand"])).sum()

    return {
        "ratio": ratio,
        "over": over,
        "enough": enough,
        "gap": max(over - ratio, ratio - enough, 0),
        "cost_against_median": regret(order) / regret(rows["median"].round()),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("decisions", __doc__)
    parser.add_argument("--price", type=float, default=1.0, help="default: %(default)s")
    parser.add_argument("--cost", type=float, default=0.3, help="default: %(default)s")
    with started(parser, arguments) as (options, sources, journal):
        prices = options.price, options.cost
        results = {
            source.name: journal.recall(source, str(prices), partial(measure, source, *prices)) for source in sources
        }
        rules, ratios, totals = (
            pd.DataFrame({"data": name} | record for name, result in results.items() for record in result[part])
            for part in ("rules", "ratios", "totals")
        )
        if len(rules):
            sums = dict.fromkeys(["made", "waste", "lost_sales", "profit"], int)
            show("Orders", rules.set_index(["data", "prices", "rule"]).astype(sums))
        show("Ratios, mean of the data sets", ratios.drop(columns="data").groupby("ratio").mean())
        show("Each ratio's gap", ratios.pivot(index="ratio", columns="data", values="gap"))
        if len(totals):
            totals = totals.set_index(["of", "days", "data"]).sort_index()
            show("Totals", totals)
            show("Totals, mean of the data sets", totals.drop(columns="rows").groupby(["of", "days"]).mean())
            weighted = totals.drop(columns="rows").mul(totals["rows"], axis=0).groupby(["of", "days"]).sum()
            show("Totals, all rows pooled", weighted.div(totals["rows"].groupby(["of", "days"]).sum(), axis=0))


if __name__ == "__main__":
    main()

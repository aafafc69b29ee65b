"""The top of the page: for each store, what to make on the next day that it opens."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.decisions.totals import ALL_PRODUCTS
from pipeline.reporting import wording
from pipeline.reporting.results import Outlook, Results


@dataclass(frozen=True)
class Line:
    series: int
    product: str
    median: float
    lower: float
    upper: float
    order: float  # NaN if there is none


@dataclass(frozen=True)
class StorePlan:
    """`date` is None if the store is closed on every day of the forecast."""

    name: str
    date: pd.Timestamp | None
    event: str
    lines: list[Line]
    together: list[float]  # the lower and upper bound for all products, if there are several


def store_plans(results: Results, outlook: Outlook, decimals: np.ndarray) -> list[StorePlan]:
    """`decimals` says how each series is rounded."""
    panel, level = results.panel, wording.main_level(results.settings.levels)
    columns = ["median", f"lower_{level}", f"upper_{level}"]
    rows = outlook.rows.reindex(columns=["date", "closed", *columns, "order"])
    rows = rows.assign(series=panel.series_of(outlook.rows)).sort_values("series")
    rows = rows.assign(store=panel.store_of[rows["series"]])
    next_open = rows["date"].mask(rows["closed"]).groupby(rows["store"]).min()
    rows = rows[rows["date"] == next_open[rows["store"]].to_numpy()]

    products = wording.names_of(panel, "product")
    lines: dict[int, list[Line]] = {store: [] for store in next_open.index}
    for store, series, bounds, order in zip(
        rows["store"], rows["series"], rows[columns].to_numpy(), rows["order"], strict=True
    ):
        median, lower, upper = bounds.round(decimals[series])
        lines[store].append(Line(series, products[series], median, lower, upper, order))

    totals = outlook.totals.reindex(columns=["store", "product", "start", "days", *columns], fill_value="")
    totals = totals[(totals["product"] == ALL_PRODUCTS) & (totals["days"] == 1)]
    together = {(store, start): bounds for store, _, start, _, _, *bounds in totals.itertuples(index=False)}
    names, ids = (
        dict(zip(panel.store_of, wording.names_of(panel, "store"), strict=True)),
        panel.stores["store"].tolist(),
    )
    plans = []
    for store, date in next_open.items():
        if pd.isna(date):
            plans.append(StorePlan(names[store], None, "", [], []))
            continue
        event = panel.special.names[panel.special.event[store, panel.day_of(date)]]
        places = min(decimals[line.series] for line in lines[store])
        total = [round(bound, places) for bound in together[ids[store], date]] if len(lines[store]) > 1 else []
        plans.append(StorePlan(names[store], date, event, lines[store], total))
    return sorted(plans, key=lambda plan: wording.natural_order(plan.name))

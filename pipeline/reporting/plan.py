"""The top of the page: for each store, what to make on the next day that it opens."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.decisions.adjusting import OWN
from pipeline.decisions.totals import ALL_PRODUCTS
from pipeline.evaluation.discontinued import discontinued
from pipeline.model.closures import in_doubt
from pipeline.reporting import wording
from pipeline.reporting.selection import Selection

_RECENT_WEEKS = 4
_REMARKS = ["adjustment", f"{OWN}median", "from_stock"]


@dataclass(frozen=True)
class Line:
    """One series. The bounds are those of the store's next open day, and `order` is NaN if there is none."""

    series: int
    product: str
    category: str
    median: float
    lower: float
    upper: float
    order: float
    week: float  # expected in the next 7 days; sold in an average week if the forecast is shorter
    week_bounds: list[float]  # NaN if the forecast is shorter
    last_sold: pd.Timestamp | None
    adjustment: str  # its reasons, if the day has any
    model_median: float
    from_stock: bool  # it is on the shopping list, and none is made on the day

    @property
    def due(self) -> bool:
        return self.median > 0 or self.order > 0 or bool(self.adjustment)

    @property
    def unpriced(self) -> bool:
        return bool(np.isnan(self.order))

    @property
    def quantity(self) -> float:
        return self.median if self.unpriced else self.order


@dataclass(frozen=True)
class StorePlan:
    """`date` is None if the store is closed on every day of the forecast. Each product is in one of the three lists."""

    name: str
    date: pd.Timestamp | None = None
    event: str = ""
    doubts: dict[pd.Timestamp, float] = field(default_factory=dict)  # the chance of opening, on days up to `date`
    daily: list[Line] = field(default_factory=list)  # by category, and the largest first in both
    slow: list[Line] = field(default_factory=list)  # still sold, but with nothing to make or expect on that day
    gone: list[Line] = field(default_factory=list)  # the most recently sold first
    together: list[float] = field(default_factory=list)  # the bounds for all products, if there are several
    left_out: int = 0  # how many smaller products the page has no room for


def no_longer_sold(selection: Selection) -> np.ndarray:
    """[series]: discontinued, and with nothing to make or expect on any coming day."""
    panel, coming = selection.panel, selection.coming
    gone = discontinued(panel) & ("product" in panel.keys)
    if len(coming):
        gone[panel.series_of(coming[coming.filter(["median", "order"]).max(axis=1) > 0])] = False
    return gone


def store_plans(selection: Selection, level: int, decimals: np.ndarray) -> list[StorePlan]:
    """`decimals` says how each series is rounded. Stores that stay closed come last."""
    panel, columns = selection.panel, ["median", f"lower_{level}", f"upper_{level}"]
    rows = selection.coming.reindex(columns=["date", "closed", "chance_open", *columns, "order", *_REMARKS])
    rows = rows.assign(series=panel.series_of(selection.coming)).sort_values("series")
    rows = rows[selection.planned[rows["series"]]]
    rows = rows.assign(store=panel.store_of[rows["series"]])
    next_open = rows["date"].mask(rows["closed"]).groupby(rows["store"]).min()
    doubts = _doubts_by_store(rows[~(rows["date"] > next_open[rows["store"]].to_numpy())])
    rows = rows[rows["date"] == next_open[rows["store"]].to_numpy()]
    lines, gone = _lines_by_store(selection, rows, columns, decimals), no_longer_sold(selection)

    totals = selection.totals.reindex(columns=["store", "product", "start", "days", *columns], fill_value="")
    totals = totals[(totals["product"] == ALL_PRODUCTS) & (totals["days"] == 1)]
    together = {(store, start): bounds for store, _, start, _, _, *bounds in totals.itertuples(index=False)}
    names, ids = dict(zip(panel.store_of, wording.names_of(panel, "store"), strict=True)), panel.stores["store"]
    plans = []
    for store, date in next_open.items():
        if pd.isna(date):
            plans.append(StorePlan(names[store], doubts=doubts[store]))
            continue
        own = lines[store]
        daily = [line for line in own if line.due or "product" not in panel.keys]
        slow = [line for line in own if not line.due and not gone[line.series] and "product" in panel.keys]
        stopped = [line for line in own if gone[line.series]]
        places = min(decimals[line.series] for line in own)
        plans.append(
            StorePlan(
                name=names[store],
                date=date,
                event=panel.special.names[panel.special.event[store, panel.day_of(date)]],
                doubts=doubts[store],
                daily=_by_category_and_size(daily),
                slow=sorted(slow, key=lambda line: -line.week),
                gone=sorted(stopped, key=lambda line: line.last_sold or pd.Timestamp.min, reverse=True),
                together=[round(bound, places) for bound in together[ids[store], date]] if len(own) > 1 else [],
                left_out=int(selection.assortments[store]) - len(own),
            )
        )
    return sorted(plans, key=lambda plan: (plan.date is None, wording.natural_order(plan.name)))


def _doubts_by_store(rows: pd.DataFrame) -> dict[int, dict[pd.Timestamp, float]]:
    """Of a longer run of days in doubt, the first and the last tell enough."""
    doubts: dict[int, dict[pd.Timestamp, float]] = defaultdict(dict)
    for store, own in rows[in_doubt(rows["chance_open"].to_numpy())].groupby("store"):
        chances = own.groupby("date")["chance_open"].first()
        doubts[store] = chances.iloc[[0, -1]].to_dict()
    return doubts


def _lines_by_store(
    selection: Selection, rows: pd.DataFrame, columns: list[str], decimals: np.ndarray
) -> dict[int, list[Line]]:
    """In the order of their names, which later sorting keeps among equals."""
    panel = selection.panel
    products = wording.names_of(panel, "product")
    categories = panel.products.reindex(columns=["category"])["category"].astype(object).fillna("").astype(str)
    categories = categories.to_numpy()[panel.product_of]
    weekly = selection.totals[selection.totals["days"] == 7]
    weeks = weekly[columns].set_axis(panel.series_of(weekly)).drop(index=-1, errors="ignore")
    weeks = weeks.reindex(range(len(products))).to_numpy(float)
    expected, sold = _expected_week(panel, selection.coming, weeks), panel.sales > 0
    last_sold = panel.last_day - sold[:, ::-1].argmax(axis=1)
    lines = defaultdict(list)
    further = rows[["series", "order", *_REMARKS]].itertuples(index=False)
    for bounds, (series, order, reasons, own, from_stock) in zip(rows[columns].to_numpy(), further, strict=True):
        median, lower, upper = bounds.round(decimals[series])
        line = Line(
            series=series,
            product=products[series],
            category=categories[series],
            median=median,
            lower=lower,
            upper=upper,
            order=order,
            week=expected[series],
            week_bounds=weeks[series, 1:].round(decimals[series]).tolist(),
            last_sold=panel.date_of(last_sold[series]) if sold[series].any() else None,
            adjustment="" if pd.isna(reasons) else reasons,
            model_median=np.round(own, decimals[series]),
            from_stock=from_stock is True,
        )
        lines[panel.store_of[series]].append(line)
    return {store: sorted(own, key=lambda line: wording.natural_order(line.product)) for store, own in lines.items()}


def _expected_week(panel: Panel, rows: pd.DataFrame, weeks: np.ndarray) -> np.ndarray:
    """[series]: a slow seller's mean week. `weeks` has the median, lower and upper bound of each forecast total.

    The total's median runs low: sales are skewed, and daily bounds in whole units hide most of a small rate. So this is
    the sum of each weekday's recent mean, which gaps do not lower. The forecast keeps it in step with what is coming.
    """
    recent = pd.DataFrame(panel.sales[:, ::-1][:, : 7 * _RECENT_WEEKS].T)
    by_day_ahead = recent.groupby(7 - recent.index % 7).mean().reindex(range(1, 8)).fillna(0).to_numpy(copy=True)
    if rows["horizon"].max() < 7:
        return by_day_ahead.sum(axis=0)
    closed = rows[rows["closed"] & (rows["horizon"] <= 7)]
    by_day_ahead[closed["horizon"].to_numpy() - 1, panel.series_of(closed)] = 0
    return by_day_ahead.sum(axis=0).clip(weeks[:, 0], weeks[:, 2])


def _by_category_and_size(lines: list[Line]) -> list[Line]:
    """Products without a category come last."""
    sizes: dict[str, float] = defaultdict(float)
    for line in lines:
        sizes[line.category] += line.quantity
    return sorted(lines, key=lambda line: (not line.category, -sizes[line.category], line.category, -line.quantity))

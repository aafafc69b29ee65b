"""Purchases against the textbook rule, how often the ingredients' weekly range holds, and how long purchases take.

All prices are assumed.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Source, command_line, show, started
from pipeline.data.laying_out import build_panel
from pipeline.data.panel import Panel
from pipeline.data.tables import Tables
from pipeline.decisions.orders import with_orders
from pipeline.decisions.purchases import Purchasing
from pipeline.decisions.stock_outcomes import compare_stock_rules
from pipeline.evaluation.backtest import backtest
from pipeline.evaluation.daily_forecasts import DailyForecasts
from pipeline.model.dependence import Dependence
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings
from pipeline.settings.loading import override

SHELF_LIVES, LEAD_TIMES, SERVICE_LEVELS = (3, 7), (1, 3), (0.8, 0.9, 0.95)
PRICES = {"price": 1.0, "cost": 0.3}


def forecast_daily(source: Source, earlier: int) -> tuple[Panel, DailyForecasts]:
    """Of all series, over a back-test that ends so many days `earlier` than the sales."""
    panel = source.panel()
    panel = panel.cut(panel.date_of(panel.last_day - earlier))
    settings = source.settings(f"training.sample_size={100 * panel.sales.size}")
    daily = backtest(replace(panel, products=panel.products.assign(shelf_life=2)), settings, plays_stock=True).daily
    assert daily is not None
    return panel, daily


def rules(daily: DailyForecasts, settings: Settings) -> list[dict[str, Any]]:
    """Aiming at profit, and at each service level. The cost is always at the assumed prices."""
    found = []
    for life, lead, level in product(SHELF_LIVES, LEAD_TIMES, (None, *SERVICE_LEVELS)):
        products = daily.products[["product"]].assign(shelf_life=life, lead_time=lead, **({} if level else PRICES))
        sums = compare_stock_rules(
            replace(daily, products=products), override(settings, {"orders.service_level": level})
        )
        cost = (PRICES["price"] - PRICES["cost"]) * sums["lost_sales"] + PRICES["cost"] * sums["waste"]
        case = {"shelf_life": life, "lead_time": lead, "aim": str(level or "profit")}
        found += sums.drop(columns="profit").assign(cost=cost, **case).to_dict("records")
    return found


def weekly_ranges(panel: Panel, daily: DailyForecasts, settings: Settings) -> dict[str, float]:
    """Every product takes one unit of flour. The outcome is what the plans of the week's seven mornings take."""
    recipes = panel.products[["product"]].assign(ingredient="flour", quantity=1.0, unit="kg")
    priced = replace(panel, products=panel.products[["product"]].assign(**PRICES))
    tables, firsts = Tables(_one_day(panel), products=priced.products, recipes=recipes), []
    for day in range(len(daily.bounds)):
        rows = with_orders(
            _rows(panel.series[panel.keys], daily.bounds[day], daily.closed[day], settings), priced, settings
        )
        purchasing = Purchasing.of(tables, panel, settings, daily.dependence[day], settings.horizon)
        assert purchasing is not None
        firsts.append(purchasing.of_part(rows, np.ones(len(rows)))[1][:: settings.horizon])
    used = pd.DataFrame([first["quantity"].to_numpy() for first in firsts]).rolling(7).sum().to_numpy()[6:]

    def bounds(name: str) -> np.ndarray:
        return np.array([first[f"week_{name}"] for first in firsts[: len(used)]])

    return {
        str(level): ((bounds(f"lower_{level}") <= used) & (used <= bounds(f"upper_{level}")))[used > 0].mean()
        for level in settings.levels
    }


def seconds(daily: DailyForecasts, settings: Settings, stores: int) -> dict[str, float]:
    """CPU time for stores of 100 priced products, with all sorts of terms, two lots each and ten ingredients."""
    random, names = np.random.default_rng(0), [f"p{number:02}" for number in range(100)]
    ids = pd.MultiIndex.from_product([[f"s{at:04}" for at in range(stores)], names], names=["store", "product"])
    series, cutoff = ids.to_frame(index=False), daily.first_cutoff
    terms = {"shelf_life": (2, 3, 7, 14, 30, 180), "lead_time": (0, 1, 3), "order_days": (None, "Mon Thu", "Tue")}
    products = pd.DataFrame({"product": names} | {name: random.choice(np.array(of), 100) for name, of in terms.items()})
    stock = pd.concat([series, series]).assign(quantity=30.0, on_order=False, date=cutoff, arrives=cutoff)
    stock["expires"] = cutoff + pd.to_timedelta(random.integers(1, 30, len(stock)), unit="D")
    recipes = pd.DataFrame(product(names, map(str, range(10))), columns=["product", "ingredient"])
    tables = Tables(series.assign(date=cutoff, sales=1.0), products=products.assign(**PRICES), stock=stock)
    tables = replace(tables, recipes=recipes.assign(quantity=0.1, unit="kg"))
    panel, drawn = build_panel(tables, settings), random.integers(len(daily.products), size=len(series))
    rows = with_orders(_rows(series, daily.bounds[-1, drawn], daily.closed[-1, drawn], settings), panel, settings)
    began = time.process_time()
    purchasing = Purchasing.of(tables, panel, settings, Dependence(), settings.horizon)
    assert purchasing is not None
    orders = len(purchasing.of_part(rows, np.ones(len(rows)))[0])
    return {"series": len(series), "orders": orders, "cpu_seconds": time.process_time() - began}


def _one_day(panel: Panel) -> pd.DataFrame:
    return panel.series[panel.keys].assign(date=panel.cutoff, sales=1.0)


def _rows(series: pd.DataFrame, bounds: np.ndarray, closed: np.ndarray, settings: Settings) -> pd.DataFrame:
    rows = series.merge(pd.DataFrame({"horizon": np.arange(settings.horizon) + 1}), how="cross")
    columns = dict(zip(quantile_columns(settings.all_levels), bounds.reshape(len(rows), -1).T, strict=True))
    return rows.assign(**columns, closed=closed.ravel())


def measure(source: Source, earlier: int, stores: int) -> dict[str, Any]:
    (panel, daily), settings = forecast_daily(source, earlier), source.settings()
    speed = seconds(daily, settings, stores) if stores else {}
    return {"rules": rules(daily, settings), "ranges": weekly_ranges(panel, daily, settings), "speed": speed}


def show_rules(rows: pd.DataFrame) -> None:
    cases = rows.set_index(["aim", "data", "shelf_life", "lead_time", "rule"])
    cost = cases["cost"].unstack()
    ratios = cost.drop(columns="purchases").rdiv(cost["purchases"], axis=0)
    show("Cost of purchases ÷ each rule's, aiming at profit", ratios.loc["profit"])
    show("The same, mean of the cases", ratios.groupby(["aim", "data"]).mean().unstack())
    show("The same, mean of the cases and the data sets", ratios.groupby("aim").mean())
    reached = cases["service_level"].unstack()
    show("Service level of the purchases", reached["purchases"].unstack("aim"))
    show("Service level, mean of the cases", reached.groupby(["aim", "data"]).mean())
    show(
        "Cycles with stock left over",
        cases["left_over"].unstack()["purchases"].groupby(["aim", "data"]).mean().unstack(),
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("purchases", __doc__)
    parser.add_argument("--earlier", type=int, default=0, help="days by which the back-test ends before the sales")
    parser.add_argument("--stores", type=int, default=100, help="of 100 products, to time on the first data set")
    with started(parser, arguments) as (options, sources, journal):
        results = {}
        for source in sources:
            own = options.earlier, options.stores * (source is sources[0])
            results[source.name] = journal.recall(source, str(own), partial(measure, source, *own))
        show_rules(pd.DataFrame({"data": name} | row for name, own in results.items() for row in own["rules"]))
        show("Coverage of a week's ingredients", pd.DataFrame({name: own["ranges"] for name, own in results.items()}).T)
        show("Time", results[sources[0].name]["speed"])


if __name__ == "__main__":
    main()

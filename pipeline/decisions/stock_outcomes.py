"""What stocked goods would have wasted, lost and earned, played day by day beside the textbook rule."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipeline.decisions.distribution import mean_of
from pipeline.decisions.goods import check_horizon, purchase_terms
from pipeline.decisions.paths import continued, correlation_over, demand_paths
from pipeline.decisions.replenishment import Cycle, Group, Replenishment, groups_of
from pipeline.decisions.shelf import Shelf
from pipeline.evaluation.daily_forecasts import DailyForecasts
from pipeline.model.dependence import spread_of
from pipeline.quantiles import alphas_of
from pipeline.settings import Settings
from pipeline.settings.decisions import HIGHEST_RATIO, LOWEST_RATIO

_TEXTBOOK_DAYS = 28


@dataclass(frozen=True)
class _Play:
    """Day 0 follows the first cutoff. A rule gives the [item] quantities to order on a day, given the shelf."""

    daily: DailyForecasts
    group: Group
    alphas: np.ndarray

    def purchases(self, day: int, shelf: Shelf, cycle: Cycle) -> np.ndarray:
        bounds = continued(self._bounds(day), self.group.days_to_draw([cycle]))
        correlation = correlation_over(self.group.days_needed, self.daily.dependence[day])
        paths = demand_paths(bounds, self.alphas, self.daily.whole_units[day, self.group.items], correlation)
        return Replenishment(self.group, paths).plan(shelf.copy(day), [cycle]).quantity[:, 0]

    def textbook(self, day: int, shelf: Shelf, cycle: Cycle) -> np.ndarray:
        past = self._calendar_demand[:, : self.daily.first_day + day][:, -_TEXTBOOK_DAYS:]
        mean, variance = past.mean(axis=1).filled(0), past.var(axis=1, ddof=1).filled(0)
        return self._up_to(shelf, cycle.end * mean, cycle.end * variance)

    def textbook_on_forecast(self, day: int, shelf: Shelf, cycle: Cycle) -> np.ndarray:
        bounds = self._bounds(day)[:, : cycle.end]
        spread = spread_of(bounds, self.alphas)
        return self._up_to(shelf, mean_of(bounds, self.alphas).clip(0).sum(axis=1), (spread**2).sum(axis=1))

    def _up_to(self, shelf: Shelf, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        group = self.group
        level = mean + ndtri(group.ratio.clip(LOWEST_RATIO, HIGHEST_RATIO)) * np.sqrt(variance)
        batches = np.maximum(level - shelf.position(len(mean)), 0) / group.batch * (group.ratio > 0)
        return group.batch * (np.floor(batches + 0.5) if group.priced else np.ceil(batches.round(6)))

    def _bounds(self, day: int) -> np.ndarray:
        return self.daily.bounds[day, self.group.items]

    @cached_property
    def _calendar_demand(self) -> np.ma.MaskedArray:
        """[item, day]. A closed day is one without demand, and the days before a series began are masked."""
        demand = self.daily.demand[self.group.items]
        return np.ma.array(np.nan_to_num(demand), mask=np.logical_and.accumulate(np.isnan(demand), axis=1))

    def outcomes(self, rule: Callable[[int, Shelf, Cycle], np.ndarray]) -> pd.DataFrame:
        """By item. The shelf starts empty, so only the days from a series' first possible delivery on are counted."""
        daily, items, shelf, days = self.daily, self.group.items, Shelf(), len(self.daily.bounds)
        recorded = daily.demand[items, daily.first_day :].T
        demand, counted = np.nan_to_num(recorded).astype(np.float32), np.zeros(recorded.shape, bool)
        cycles = [cycle for cycle in self.group.cycles(daily.first_cutoff, days) if cycle.arrives < days]
        due, (bought, lost, waste) = {cycle.order_on: cycle for cycle in cycles}, np.zeros((3, *demand.shape))
        for day in range(days):
            if cycle := due.get(day):
                ahead, own = Cycle(0, cycle.arrives - day, cycle.end - day), slice(cycle.arrives, cycle.end)
                bought[cycle.arrives] = daily.listed[day, items] * rule(day, shelf, ahead)
                shelf.receive(cycle.arrives, cycle.arrives + self.group.shelf_life - 1, bought[cycle.arrives])
                closed = daily.closed[day, items, ahead.arrives : ahead.end].T[: len(demand[own])]
                counted[own] = daily.listed[day, items] & ((demand[own] > 0) | (~closed & ~np.isnan(recorded[own])))
            lost[day], waste[day] = (each[:, 0] for each in shelf.trade(demand[..., None], range(day, day + 1)))

        def cycles_with(happened: np.ndarray) -> np.ndarray:
            return np.logical_or.reduceat(counted & happened, [0, *(cycle.arrives for cycle in cycles)]).sum(axis=0)

        sold, negligible = demand - lost, 1e-3 * self.group.batch
        unsold = (bought - sold - waste).cumsum(axis=0) + waste
        sums = {"bought": bought, "sold": sold, "waste": waste, "lost_sales": lost * counted}
        counts = {"cycles": counted, "short": lost > negligible, "emptied": unsold < negligible}
        totals = {name: each.sum(axis=0) for name, each in sums.items()}
        return pd.DataFrame(totals | {name: cycles_with(each) for name, each in counts.items()}, items)


def compare_stock_rules(daily: DailyForecasts, settings: Settings) -> pd.DataFrame:
    """One row a `rule`. A cycle runs from one delivery to the next.

    `service_level` is the share of the cycles without a lost sale, and `left_over` that in which some stock remained.
    `cost` is that of waste and lost margin. It and the `profit` count the priced products only, and are NaN if there
    are none. Stock that is left at the end keeps the value that was paid for it.
    """
    terms = purchase_terms(daily.products, settings)
    check_horizon(terms, daily.bounds.shape[2])
    plays = [_Play(daily, group, alphas_of(settings.all_levels)) for group in groups_of(terms)]
    terms, rules = terms.reset_index(drop=True), {}
    margin, loss = (terms["price"] - terms["cost"]).clip(lower=0), terms["cost"] - terms["salvage"]
    for rule in ("purchases", "textbook", "textbook_on_forecast"):
        own = pd.concat(play.outcomes(getattr(play, rule)) for play in plays)
        wasted = loss * own["waste"]
        money = {"cost": margin * own["lost_sales"] + wasted, "profit": margin * own["sold"] - wasted}
        rules[rule] = own.assign(**money).sum(min_count=1)
    sums = pd.DataFrame(rules).T.rename_axis("rule").reset_index()
    sums = sums.assign(service_level=1 - sums["short"] / sums["cycles"], left_over=1 - sums["emptied"] / sums["cycles"])
    return sums[["rule", "bought", "waste", "lost_sales", "service_level", "left_over", "cost", "profit"]]

"""How much of a stocked good to order, chosen on sample paths of its demand. docs/purchases.md gives the method."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from pipeline.data.supply_terms import longest_cycle, weekdays_of
from pipeline.decisions.shelf import Shelf
from pipeline.settings.decisions import HIGHEST_RATIO, LOWEST_RATIO

_ITEMS_AT_ONCE = 96
_LONGEST_RISK = 56  # days: what keeps longer is taken to sell before it expires
_TOLERANCE = 1e-5  # relative, for the rounding of sums in single precision


@dataclass(frozen=True)
class Cycle:
    """An order's days, counted from the day after the cutoff. The next delivery arrives on day `end`."""

    order_on: int
    arrives: int
    end: int


@dataclass(frozen=True)
class Group:
    """Items that are ordered alike. `ratio` is each one's critical ratio if they are `priced`, or the service level."""

    items: np.ndarray
    shelf_life: int
    lead_time: int
    order_days: str
    priced: bool
    ratio: np.ndarray
    batch: np.ndarray

    @property
    def days_needed(self) -> int:
        return self.lead_time + longest_cycle(self.order_days)

    @property
    def weighs_waste(self) -> bool:
        return self.priced and self.shelf_life <= _LONGEST_RISK

    def cycles(self, cutoff: pd.Timestamp, days: int) -> list[Cycle]:
        """Of the orders that can be placed within so many days, or else of the first one after them."""
        weekdays = weekdays_of(self.order_days)
        possible = [day for day in range(days + 14) if (cutoff.day_of_week + 1 + day) % 7 in weekdays]
        cycles = [Cycle(day, day + self.lead_time, later + self.lead_time) for day, later in pairwise(possible)]
        return [cycle for cycle in cycles if cycle.order_on < days] or cycles[:1]

    def days_to_draw(self, cycles: list[Cycle]) -> int:
        return max(cycles[-1].end, cycles[-1].arrives + self.shelf_life * self.weighs_waste)


def groups_of(terms: pd.DataFrame) -> Iterator[Group]:
    """`terms` has a row for each item. Those without a ratio are not ordered."""
    ratio, batch = terms["ratio"].to_numpy(float), terms["batch_size"].to_numpy(float)
    alike = terms.groupby(["shelf_life", "lead_time", "order_days", "priced"]).indices
    for (shelf_life, lead_time, order_days, priced), items in alike.items():
        items = items[~np.isnan(ratio[items])]
        for first in range(0, len(items), _ITEMS_AT_ONCE):
            own = items[first : first + _ITEMS_AT_ONCE]
            yield Group(own, int(shelf_life), int(lead_time), order_days, bool(priced), ratio[own], batch[own])


@dataclass(frozen=True)
class Planned:
    """Arrays of [item, order]. The chance and the waste are those from the order's arrival until the next delivery."""

    quantity: np.ndarray
    chance_of_running_out: np.ndarray
    expected_waste: np.ndarray
    chance_of_running_out_before: np.ndarray  # [item]: before the first of them arrives


@dataclass(frozen=True)
class Replenishment:
    """A group with its [day, item, path] demand, and the [day, item] part of it that is `firm`."""

    group: Group
    demand: np.ndarray
    firm: np.ndarray | None = None

    def plan(self, stock: Shelf, cycles: list[Cycle], decided: np.ndarray | None = None) -> Planned:
        """Each order takes those before it as placed. `decided` is [item, order], and NaN where the choice is open."""
        shelf = stock.copy()
        early = self._chance(shelf.trade(self.demand, range(cycles[0].arrives))[0])
        planned = np.full((3, len(self.group.items), len(cycles)), np.nan)
        for at, cycle in enumerate(cycles):
            quantity = planned[0, :, at] if decided is None else decided[:, at]
            if np.isnan(quantity).any():
                quantity = np.where(np.isnan(quantity), self._quantity(shelf, cycle), quantity)
            shelf.receive(cycle.arrives, cycle.arrives + self.group.shelf_life - 1, quantity)
            lost, waste = shelf.trade(self.demand, range(cycle.arrives, cycle.end))
            planned[:, :, at] = quantity, self._chance(lost), waste.mean(axis=1)
        return Planned(planned[0], planned[1], planned[2], early)

    @cached_property
    def _demand_before(self) -> np.ndarray:
        before = np.zeros((len(self.demand) + 1, *self.demand.shape[1:]), np.float32)
        for day, demand in enumerate(self.demand):  # many times quicker than `cumsum` along this axis
            np.add(before[day], demand, out=before[day + 1])
        return before

    @cached_property
    def _negligible(self) -> np.ndarray:
        """[item]: a shortage that is only the rounding of sums."""
        return np.minimum(_TOLERANCE * self.demand[:, :, 0].sum(axis=0) + 1e-9, 0.01 * self.group.batch)

    def _chance(self, lost: np.ndarray) -> np.ndarray:
        return (lost > self._negligible[:, None]).mean(axis=1)

    def _quantity(self, shelf: Shelf, cycle: Cycle) -> np.ndarray:
        group, first, last = self.group, cycle.arrives, cycle.arrives + self.group.shelf_life - 1
        end = min(cycle.end, last + 1)
        # Each unit that is ordered saves one of the sales that would be lost without the order.
        need = shelf.copy().trade(self.demand, range(first, end))[0]
        batches = self._batches_to_cover(need, HIGHEST_RATIO if group.priced else group.ratio[0]) * (group.ratio > 0)
        if group.weighs_waste:
            before = self._demand_before
            room = np.maximum(shelf.room(before, first, last), need)
            usual = self._usual_waste(before[end] - before[first], before[last + 1] - before[first])
            batches = self._batches_that_pay(need, room, usual, batches)
        if self.firm is not None:  # what has been promised is set aside first, and bought even at a loss
            firm = np.broadcast_to(self.firm[..., None].astype(np.float32), (*self.firm.shape, need.shape[1]))
            short = shelf.copy().trade(firm, range(first, min(end, len(firm))))[0]
            batches = np.maximum(batches, self._batches_to_cover(short, HIGHEST_RATIO))
        return np.round(batches * group.batch, 9)

    def _batches_to_cover(self, need: np.ndarray, share: float) -> np.ndarray:
        rank = int(np.ceil(round(share * need.shape[1], 9))) - 1
        return np.ceil(np.maximum(np.partition(need, rank)[:, rank] - self._negligible, 0) / self.group.batch)

    def _usual_waste(self, need: np.ndarray, room: np.ndarray) -> np.ndarray:
        """[item]: what a delivery to an empty shelf wastes for each unit that it sells."""
        most = self._batches_to_cover(need, HIGHEST_RATIO)
        batches = self._batches_that_pay(need, room, np.zeros(len(need)), most)
        quantity = np.maximum(batches, 1) * self.group.batch
        sold = np.minimum(room, quantity[:, None].astype(np.float32)).mean(axis=1)
        return quantity / np.maximum(sold, 1e-9) - 1

    def _batches_that_pay(self, need: np.ndarray, room: np.ndarray, usual: np.ndarray, most: np.ndarray) -> np.ndarray:
        """A unit earns its margin if it sells in this cycle, and costs its loss if it expires.

        If it sells later it only takes the place of a later purchase, and so saves the `usual` waste of one. Each
        batch gains less than the one before, so the last that pays is found by bisection.
        """
        margin = self.group.ratio.clip(LOWEST_RATIO, HIGHEST_RATIO)
        loss, batch = 1 - margin, self.group.batch[:, None].astype(np.float32)
        saving, least = np.minimum(loss * usual, margin), np.zeros_like(most)
        while (least < most).any():
            tried = np.ceil((least + most) / 2)
            before = (tried[:, None] - 1).astype(np.float32) * batch
            soon, ever = (np.clip(limit - before, 0, batch).mean(axis=1) / batch[:, 0] for limit in (need, room))
            pays = margin * soon + saving * (ever - soon) > loss * (1 - ever)
            least, most = np.where(pays, tried, least), np.where(pays, most, np.maximum(tried - 1, least))
        return least

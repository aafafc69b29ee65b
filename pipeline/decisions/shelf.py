"""Stock played forward a day at a time. What expires first sells first, and unmet demand is lost."""

from bisect import insort
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Lot:
    """Goods of some `items` that are on sale from day `first` to day `last`, inclusive."""

    first: int
    last: int
    items: np.ndarray
    quantity: np.ndarray  # [item, path], or [item, 1] while it is the same on all paths


@dataclass
class Shelf:
    """The stock of several items on several paths of demand, with the deliveries that are still to come."""

    lots: list[Lot] = field(default_factory=list)

    def copy(self, days_later: int = 0) -> Self:
        """With its days counted from a later one, if wanted."""
        return type(self)([replace(lot, first=lot.first - days_later, last=lot.last - days_later) for lot in self.lots])

    def receive(self, first: int, last: int, quantity: np.ndarray) -> None:
        """`quantity` is [item]."""
        if len(items := np.flatnonzero(quantity)):
            lot = Lot(first, last, items, quantity[items, None].astype(np.float32))
            insort(self.lots, lot, key=lambda each: (each.last, each.first))

    def trade(self, demand: np.ndarray, days: range) -> tuple[np.ndarray, np.ndarray]:
        """Meets the [day, item, path] demand of these days. Gives the [item, path] lost sales and waste."""
        lost, waste = np.zeros((2, *demand.shape[1:]), np.float32)
        for day in days:
            unmet, kept = demand[day].copy(), []
            for lot in self.lots:
                if lot.first > day:
                    kept.append(lot)
                    continue
                wanted = unmet[lot.items]
                sold = np.minimum(lot.quantity, wanted)
                unmet[lot.items], left = wanted - sold, lot.quantity - sold
                if lot.last <= day:
                    waste[lot.items] += left
                elif (remaining := left.any(axis=1)).any():
                    kept.append(Lot(lot.first, lot.last, lot.items[remaining], left[remaining]))
            self.lots = kept
            lost += unmet
        return lost, waste

    def room(self, demand_before: np.ndarray, first: int, last: int) -> np.ndarray:
        """[item, path]: how much of a delivery that is on sale from `first` to `last` would sell.

        `demand_before` is [day, item, path], summed over all earlier days. Later deliveries sell after this one, and
        so do not matter.
        """
        unmet, day = np.zeros(demand_before.shape[1:], np.float32), first
        for lot in self.lots:
            if lot.last > last:
                break
            unmet += demand_before[lot.last + 1] - demand_before[day]
            unmet[lot.items] = np.maximum(unmet[lot.items] - lot.quantity, 0)
            day = lot.last + 1
        return unmet + (demand_before[last + 1] - demand_before[day])

    def position(self, items: int) -> np.ndarray:
        """[item]: all that is on hand or on its way, on the first path."""
        total = np.zeros(items)
        for lot in self.lots:
            total[lot.items] += lot.quantity[:, 0]
        return total

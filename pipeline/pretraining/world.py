"""The frame of one simulated business, and the random draws that all its effects are made of."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.signal import lfilter

from pipeline.features.date_parts import DateParts

Scope = Literal["shop", "store", "product", "series"]
SCOPES: tuple[Scope, ...] = ("shop", "store", "product", "series")


@dataclass(frozen=True)
class World:
    """Every store has every product. An effect is a log factor on sales that broadcasts to [series, day]."""

    random: np.random.Generator
    date_parts: DateParts
    stores: int
    products: int
    totals: bool  # each series is a whole store's trade
    volatility: float  # a factor on the size of all its random effects, about 1

    @property
    def series(self) -> int:
        return self.stores * self.products

    @property
    def days(self) -> int:
        return len(self.date_parts.dates)

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def lognormal(self, median: float, spread: float) -> float:
        """A log-normal draw."""
        return float(median * np.exp(spread * self.random.normal()))

    def member_of(self, scope: Scope) -> np.ndarray:
        """[series]: the number of the group that each series is in."""
        return self._members[scope]

    @cached_property
    def _members(self) -> dict[Scope, np.ndarray]:
        series = np.arange(self.series)
        store, product = np.divmod(series, self.products)
        return {"shop": 0 * series, "store": store, "product": product, "series": series}

    def groups(self, scope: Scope) -> int:
        return {"shop": 1, "store": self.stores, "product": self.products, "series": self.series}[scope]

    def normal(self, scope: Scope, columns: int = 1) -> np.ndarray:
        """[series, column]: standard normal draws that each group shares."""
        return self.random.standard_normal((self.groups(scope), columns))[self.member_of(scope)]

    def some(self, scope: Scope, share: float) -> np.ndarray:
        """[series, 1]: whether the group is among a random `share` of them."""
        return (self.random.random((self.groups(scope), 1)) < share)[self.member_of(scope)]

    def correlated(self, columns: int = 1) -> np.ndarray:
        """[series, column]: draws of variance 1, partly shared by the shop, by a store and by a product."""
        shares = self.random.dirichlet([3, 1, 1.5, 0.4])
        parts = [np.sqrt(share) * self.normal(scope, columns) for scope, share in zip(SCOPES, shares, strict=True)]
        return np.add.reduce(parts)

    def response(self, variety: float = 0.3) -> np.ndarray:
        """[series, 1]: how strongly each series responds to a common cause, 1 on average."""
        return 1 + self.lognormal(variety, 0.5) * (0.8 * self.normal("product") + 0.6 * self.normal("store"))

    def autoregression(self, scope: Scope, half_life: float) -> np.ndarray:
        """[series, day]: an autoregression of variance 1."""
        memory = 0.5 ** (1 / half_life)
        shocks = self.random.standard_normal((self.groups(scope), self.days))
        shocks[:, 1:] *= np.sqrt(1 - memory**2)
        return lfilter([1], [1, -memory], shocks)[self.member_of(scope)]

    def spells(self, scope: Scope, a_year: float, length: float, spread: float = 0.7) -> np.ndarray:
        """[series, day]: 0 outside the spells, and within each spell a random number from 0 to 1 that it keeps."""
        marks, lead = np.zeros((self.groups(scope), self.days)), int(2 * length)
        for _ in range(self.random.poisson(a_year * len(marks) * (self.days + lead) / 365)):
            first, days = self.random.integers(-lead, self.days), max(round(self.lognormal(length, spread)), 1)
            marks[self.random.integers(len(marks)), max(first, 0) : max(first + days, 0)] = self.random.uniform(0.01, 1)
        return marks[self.member_of(scope)]

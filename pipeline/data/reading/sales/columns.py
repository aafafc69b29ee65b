"""What is known so far about the columns of a sheet of sales. Each stage adds to it."""

from dataclasses import dataclass, field, replace
from typing import Self

from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.tills import Export

# The headings of columns that are made from titles, from section rows and from the names of tabs.
DATE, STORE, TAB, SECTION = "(date)", "(store)", "(tab)", "(section)"
MADE = [DATE, STORE, TAB, SECTION]


@dataclass(frozen=True)
class SalesColumns:
    """Headings by role, and by `known_ahead` and `past_only` name. A wide sheet has `products` and no sales column.

    `names` are those products' names where their headings say more, and `tenders` the columns that add up to the
    sales where no column has them.

    `barred` are the roles that stay empty, `summed_over` the columns that tell a day's rows apart without being a
    store or a product, and `timed` says that the rows have a time or a receipt.
    """

    roles: dict[str, str]
    known: dict[str, str]
    past: dict[str, str] = field(default_factory=dict)
    barred: frozenset[str] = frozenset()
    till: Export | None = None
    timed: bool = False
    products: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    tenders: list[str] = field(default_factory=list)
    summed_over: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[str]:
        return [*self.roles.values(), *self.known.values(), *self.past.values(), *self.products, *self.tenders]

    @property
    def ids(self) -> list[str]:
        return self.of("store", "product")

    @property
    def is_report(self) -> bool:
        """Whether the days come from titles, section rows or file names."""
        return self.roles.get("date") == DATE

    @property
    def own_date(self) -> str | None:
        return None if self.is_report else self.roles.get("date")

    @property
    def measures(self) -> list[str]:
        return self.products or self.tenders or self.of("sales")

    def of(self, *roles: str) -> list[str]:
        return [self.roles[role] for role in roles if role in self.roles]

    def lacks(self, role: str) -> bool:
        """Whether a column may still be found for the role."""
        return role not in self.roles and role not in self.barred

    def spare(self, sheet: Sheet) -> list[str]:
        used = set(self.used)
        return [heading for heading in sheet.headings if heading not in used]

    def with_role(self, role: str, heading: str | None) -> Self:
        return replace(self, roles=self.roles | {role: heading}) if heading else self

    def without(self, role: str) -> Self:
        roles = {name: heading for name, heading in self.roles.items() if name != role}
        return replace(self, roles=roles, barred=self.barred | {role})

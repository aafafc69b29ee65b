"""One cutoff's purchases and ingredients, by parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.decisions.goods import Goods
from pipeline.decisions.purchases import Purchasing
from pipeline.model.prediction import in_whole_units
from pipeline.scratch import Keep, Kept

_Table = Kept[pd.DataFrame]


@dataclass(frozen=True)
class Supplies:
    """Each list has the parts' tables, and last that of the stores that lie in several parts."""

    goods: Goods
    purchases: list[_Table]
    ingredients: list[_Table]
    warnings: list[str]

    @property
    def files(self) -> dict[str, list[_Table]]:
        bought, used = self.goods.terms["ratio"].notna().any(), len(self.goods.recipes)
        return ({"purchases.csv": self.purchases} if bought else {}) | (
            {"ingredients.csv": self.ingredients} if used else {}
        )


def plan_supplies(panel: AnyPanel, purchasing: Purchasing, parts: Mapping[int, _Table]) -> Supplies:
    """`parts` are the forecast's, adjusted and with their orders."""
    planned = panel.map("Working out purchases", partial(_of_part, purchasing, panel.keep), parts)
    purchases, ingredients, shares = zip(*planned.values(), strict=True)
    bought, used = map(panel.keep, purchasing.of_shared_stores(shares))
    return Supplies(purchasing.goods, [*purchases, bought], [*ingredients, used], purchasing.warnings)


def _of_part(purchasing: Purchasing, keep: Keep, panel: Panel, part: _Table) -> tuple[_Table, ...]:
    rows = part.load()
    return tuple(map(keep, purchasing.of_part(rows, in_whole_units(panel.sales)[panel.series_of(rows)])))

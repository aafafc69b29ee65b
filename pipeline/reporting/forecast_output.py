"""One cutoff's forecast with its adjustments, orders, totals and purchases, by parts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.shared_stores import shared_stores
from pipeline.data.split_tables import AnyTables
from pipeline.decisions.adjusting import adjusted
from pipeline.decisions.orders import order_terms, ordered_on
from pipeline.decisions.purchases import Purchasing
from pipeline.decisions.totals import Totals
from pipeline.model.dependence import Dependence
from pipeline.parallel import each
from pipeline.reporting.supplies import Supplies, plan_supplies
from pipeline.scratch import Keep, Kept
from pipeline.settings import Settings

Explain = Callable[[Panel], pd.DataFrame]
_Table = Kept[pd.DataFrame]


@dataclass(frozen=True)
class ForecastOutput:
    parts: Mapping[int, _Table]  # adjusted, and with `order` if `ordered`
    totals: list[_Table]  # first those of the stores that lie in several parts, and then each part's
    first: pd.Timestamp
    last: pd.Timestamp
    ordered: bool
    explain: Explain | None = None  # gives the effects of a selection's inputs, as `Forecaster.explain` does
    on_record: bool = False  # whether it was issued, and so stored
    supplies: Supplies | None = None

    @property
    def horizon(self) -> int:
        return (self.last - self.first).days + 1

    def read_parts(self) -> Iterator[pd.DataFrame]:
        return (part.load() for part in self.parts.values())


def with_orders_and_totals(
    panel: AnyPanel,
    settings: Settings,
    parts: Mapping[int, _Table],
    dependence: Dependence,
    explain: Explain | None = None,
    tables: AnyTables | None = None,
) -> ForecastOutput:
    """`panel` is cut at the cutoff of the forecast that has these `parts`.

    Adjustments and purchases need the `tables`.
    """
    dates, terms = next(iter(parts.values())).load()["date"], order_terms(panel, settings)
    last = pd.Series({panel.cutoff: dates.max()})
    totals = Totals(settings.all_levels, {panel.cutoff: dependence}, last, shared_stores(panel))
    work = partial(_decide, settings, tables.adjustments if tables else None, terms, totals, panel.keep)
    rows, own, shares = zip(*each("Working out orders and totals", work, list(parts.values())), strict=True)
    decided, sums = dict(zip(parts, rows, strict=True)), [panel.keep(totals.of_shared_stores(shares)), *own]
    ordered = bool(terms["ratio"].notna().any())
    purchasing = Purchasing.of(tables, panel, settings, dependence, dates.nunique()) if tables else None
    supplies = plan_supplies(panel, purchasing, decided) if purchasing else None
    return ForecastOutput(decided, sums, dates.min(), dates.max(), ordered, explain, supplies=supplies)


def _decide(
    settings: Settings, adjustments: pd.DataFrame | None, terms: pd.DataFrame, totals: Totals, keep: Keep, part: _Table
) -> tuple[_Table, _Table, _Table]:
    rows = adjusted(part.load(), adjustments)
    own, share = totals.of_part(rows)
    return keep(ordered_on(terms, rows, settings)), keep(own), keep(share)

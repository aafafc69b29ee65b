"""One cutoff's forecast with its orders and totals, by parts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.shared_stores import shared_stores
from pipeline.decisions.orders import order_terms, ordered_on
from pipeline.decisions.totals import Totals
from pipeline.model.dependence import Dependence
from pipeline.parallel import each
from pipeline.scratch import Keep, Kept
from pipeline.settings import Settings

Explain = Callable[[Panel], pd.DataFrame]
_Table = Kept[pd.DataFrame]


@dataclass(frozen=True)
class ForecastOutput:
    parts: Mapping[int, _Table]  # with `order`, if `ordered`
    totals: list[_Table]  # first those of the stores that lie in several parts, and then each part's
    first: pd.Timestamp
    last: pd.Timestamp
    ordered: bool
    explain: Explain | None = None  # gives the effects of a selection's inputs, as `Forecaster.explain` does
    on_record: bool = False  # whether it was issued, and so stored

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
) -> ForecastOutput:
    """`panel` is cut at the cutoff of the forecast that has these `parts`."""
    dates, terms = next(iter(parts.values())).load()["date"], order_terms(panel, settings)
    last = pd.Series({panel.cutoff: dates.max()})
    totals = Totals(settings.all_levels, {panel.cutoff: dependence}, last, shared_stores(panel))
    work = partial(_decide, settings, terms, totals, panel.keep)
    rows, own, shares = zip(*each("Working out orders and totals", work, list(parts.values())), strict=True)
    tables = [panel.keep(totals.of_shared_stores(shares)), *own]
    ordered = bool(terms["ratio"].notna().any())
    return ForecastOutput(dict(zip(parts, rows, strict=True)), tables, dates.min(), dates.max(), ordered, explain)


def _decide(
    settings: Settings, terms: pd.DataFrame, totals: Totals, keep: Keep, part: _Table
) -> tuple[_Table, _Table, _Table]:
    rows = part.load()
    own, share = totals.of_part(rows)
    return keep(ordered_on(terms, rows, settings)), keep(own), keep(share)

"""A panel that is kept in parts, of which a process opens one at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.grids import PanelSpec, lay_out_rows, with_both_ids
from pipeline.data.panel import Panel, Whole, combine_series
from pipeline.data.pooling import Pool, crossing_pool, pool_sums
from pipeline.data.series_index import index_series
from pipeline.data.special_days import special_names
from pipeline.data.split_tables import SplitTables, split_key
from pipeline.parallel import each
from pipeline.scratch import Keep, Kept, Scratch


@dataclass(frozen=True)
class _Part:
    """Parts are kept as they were laid out, and are cut when they are opened."""

    kept: Kept[Panel]
    whole: Whole | None = None
    cutoffs: tuple[pd.Timestamp, ...] = ()

    def load(self) -> Panel:
        return _cut(replace(self.kept.load(), whole=self.whole), self.cutoffs)


@dataclass(frozen=True)
class SplitPanel(AnyPanel):
    """Each part holds whole groups of `split_key`: whole stores, or whole products."""

    spec: PanelSpec
    scratch: Scratch
    split_key: str
    kept: Mapping[int, Kept[Panel]]
    part_of: np.ndarray  # [series]
    whole: Whole  # before any cut
    cutoffs: tuple[pd.Timestamp, ...] = ()

    @property
    def last_day(self) -> int:
        return self.day_of(self.cutoffs[-1] if self.cutoffs else self.spec.last_sale)

    @cached_property
    def recorded(self) -> np.ndarray:
        whole = self.whole
        for cutoff in self.cutoffs:
            whole = whole.cut(self.day_of(cutoff))
        return whole.recorded

    @property
    def parts(self) -> dict[int, Kept[Panel]]:
        return {number: _Part(self.kept[number], self.whole, self.cutoffs) for number in self.positions}

    @cached_property
    def positions(self) -> dict[int, np.ndarray]:
        return {int(number): own for number, own in pd.Series(self.part_of).groupby(self.part_of).indices.items()}

    @property
    def keep(self) -> Keep:
        return self.scratch.keep

    @property
    def pool(self) -> Pool:
        return crossing_pool(self, self.split_key)

    def cut(self, cutoff: pd.Timestamp) -> Self:
        cutoff = pd.Timestamp(cutoff)
        if not 0 <= self.day_of(cutoff) <= self.last_day:
            self.map("Checking the cutoff", partial(_check_cutoff, cutoff))
        kept = np.flatnonzero(self.listed_from <= self.day_of(cutoff))
        listed_from, part_of, cutoffs = self.listed_from[kept], self.part_of[kept], (*self.cutoffs, cutoff)
        return replace(self, **self.narrowed(kept)[0], listed_from=listed_from, part_of=part_of, cutoffs=cutoffs)

    def select(self, series: np.ndarray) -> Panel:
        wanted = self.series.iloc[series].groupby(self.part_of[series])
        pieces = list(each("Gathering series", _selected, [(self.kept[number], ids) for number, ids in wanted]))
        index, _ = self.narrowed(series)
        order = np.concatenate(list(wanted.indices.values())).argsort()
        totals = np.full((len(index["stores"]), pieces[0].last_day + 1), np.nan, np.float32)
        for piece in pieces:
            total, recorded = piece.store_totals
            rows = pd.Index(index["stores"]["store"]).get_indexer(piece.stores["store"])
            totals[rows] = np.where(recorded, total, np.nan)
        special, weather = self.spec.days_of(index["stores"])
        arrays = combine_series(pieces, lambda arrays: np.concatenate(arrays)[order])
        joined = replace(pieces[0], **index, **arrays, special=special, weather=weather, whole=self.whole)
        panel = _cut(replace(joined, whole_stores=totals), self.cutoffs)
        return replace(panel, whole=None, whole_stores=None) if len(series) == len(self.series) else panel


def lay_out_parts(tables: SplitTables, spec: PanelSpec) -> SplitPanel:
    key, layout = split_key(tables.series), spec.layout
    # An attribute's type depends on whether any store or product lacks it, so all are matched first.
    index = index_series(tables.keys, with_both_ids(tables.series), tables.stores, tables.products)
    names = special_names(spec.calendar, index.stores, spec.dates, layout.calendar, layout.holiday_rules)
    spec = replace(spec, stores=index.stores, products=index.products, event_names=names)
    pool = Pool() if key == "store" else crossing_pool(index, key)
    pool = pool_sums("Adding up the stores", partial(_lay_out_part, spec), tables.parts, pool)
    surveys = each("Laying out the sales", partial(_survey, spec, pool, tables.scratch), tables.parts)
    found = {number: survey for number, survey in enumerate(surveys) if survey}
    series = pd.concat(own.assign(part=number) for number, (_, own, _) in found.items())
    series = series.sort_values(["store", "product"], ignore_index=True)
    panel = SplitPanel(
        **index.narrowed(index.series_of(series))[0],
        layout=layout,
        listed_from=series["listed_from"].to_numpy(),
        start=spec.dates[0],
        spec=spec,
        scratch=tables.scratch,
        split_key=key,
        kept={number: kept for number, (kept, _, _) in found.items()},
        part_of=series["part"].to_numpy(),
        whole=Whole(np.any([recorded for _, _, recorded in found.values()], axis=0), {}),
    )
    return replace(panel, whole=Whole.of(panel))


def _lay_out_part(spec: PanelSpec, pool: Pool, sales: Kept[pd.DataFrame]) -> Panel | None:
    return lay_out_rows(spec, pool, sales.load())


def _survey(
    spec: PanelSpec, pool: Pool, scratch: Scratch, sales: Kept[pd.DataFrame]
) -> tuple[Kept[Panel], pd.DataFrame, np.ndarray] | None:
    panel = _lay_out_part(spec, pool, sales)
    if panel is None:
        return None
    return (scratch.keep(panel), panel.series.assign(listed_from=panel.listed_from), panel.recorded)


def _cut(panel: Panel, cutoffs: tuple[pd.Timestamp, ...]) -> Panel:
    for cutoff in cutoffs:
        panel = panel.cut(cutoff)
    return panel


def _check_cutoff(cutoff: pd.Timestamp, panel: Panel) -> None:
    panel.cut(cutoff)


def _selected(item: tuple[Kept[Panel], pd.DataFrame]) -> Panel:
    panel = item[0].load()
    return panel.select(panel.series_of(item[1]))

"""From the typed rows of chunks, in any order, to finished parts."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.data.reading import limits
from pipeline.data.reading.cells import stack
from pipeline.data.reading.chunks.cleaning import Cleaned
from pipeline.data.reading.chunks.rounds import Answers, until_agreed
from pipeline.data.reading.chunks.spilling import Spilled
from pipeline.data.reading.log import Log
from pipeline.data.reading.ordering import sorted_by
from pipeline.data.reading.sales.days import TRACEABLE, merged_days
from pipeline.data.reading.sales.further import FurtherColumns
from pipeline.data.split_tables import split_key
from pipeline.data.tables import id_columns
from pipeline.parallel import each
from pipeline.scratch import Kept, Scratch

# A chunk with rows for so few piles is not dealt out. Each of them picks its own rows from it.
_FEW_PILES = 3


@dataclass(frozen=True)
class Finishing:
    """What `merged_days` needs, the `columns` of every part, and the days that are refused as `strays`."""

    to_sum: str
    further: FurtherColumns
    columns: list[str]
    strays: np.ndarray


@dataclass(frozen=True)
class _Plan:
    """A part's rows lie in one or more piles, by their day, since its till lines may be far more than its days."""

    names: dict[str, pd.Index]  # the sorted values of each id; rows in piles have positions in these
    key: str | None
    part_of: np.ndarray  # [value of the key]
    piles: np.ndarray  # [part]: how many it has

    def positions(self, name: str, ids: pd.Index) -> np.ndarray:
        """Of distinct ids; 0 for one that no row has. They are often far fewer than the names, so they are hashed."""
        found = np.asarray(pc.index_in(pa.array(self.names[name]), pa.array(ids)).fill_null(len(ids)))
        positions = np.zeros(len(ids) + 1, np.int32)
        positions[found] = np.arange(len(found))
        return positions[:-1]

    def numbered(self, rows: pd.DataFrame) -> pd.DataFrame:
        ids = {name: self.positions(name, rows[name].array.categories)[rows[name].array.codes] for name in self.names}
        return rows.assign(**ids).astype({"receipt": "str"} if "receipt" in rows else {})

    def pile_of(self, rows: pd.DataFrame) -> np.ndarray:
        """[numbered row]"""
        part = self.part_of[rows[self.key].to_numpy()] if self.key else np.zeros(len(rows), np.int16)
        if (self.piles == 1).all():
            return part
        day = rows["date"].to_numpy().astype("datetime64[D]").view(np.int64)
        return part + len(self.piles) * (day % self.piles[part])

    def piles_of(self, part: int) -> range:
        return range(part, len(self.piles) * self.piles[part], len(self.piles))


@dataclass(frozen=True)
class _Share:
    """What one chunk gives to a pile. Unless `dealt`, these are all the chunk's rows as they were cleaned."""

    rows: Spilled
    are_lines: bool
    dealt: bool


def finished_parts(
    cleaned: list[Cleaned], series: pd.DataFrame, size: int, how: Finishing, scratch: Scratch, log: Log
) -> tuple[Kept[pd.DataFrame], ...]:
    """`series` has each one's `part`, and the `size` of its rows. A pile has about as many as the argument `size`."""
    plan = scratch.keep(_plan(series, size))
    shares: list[dict[int, list[_Share]]] = [defaultdict(list) for _ in range(series["part"].max() + 1)]
    for dealt in each("Sorting the sales into parts", partial(_deal, kept=plan, scratch=scratch), cleaned):
        for pile, share in dealt.items():
            shares[pile % len(shares)][pile].append(share)
    told: Answers = {TRACEABLE: set().union(*(chunk.traceable for chunk in cleaned))}
    finish = partial(_finish, kept=plan, how=how, scratch=scratch)
    outcomes = until_agreed("Finishing the parts", finish, shares, log.files, lambda _: told)
    log.absorb(outcome.log for outcome in outcomes)
    for share in (share for piles in shares for pile in piles.values() for share in pile if share.dealt):
        share.rows.discard()
    return tuple(outcome.result for outcome in outcomes if outcome.result)


def _plan(series: pd.DataFrame, size: int) -> _Plan:
    names = {name: pd.Index(series[name].unique()).sort_values() for name in id_columns(series)}
    key = split_key(series) if names else None
    part_of = series.groupby(key)["part"].first() if key else series["part"]
    piles = -(-series.groupby("part")["size"].sum() // size)
    # NumPy sorts short integers in linear time.
    return _Plan(names, key, part_of.to_numpy().astype(np.min_scalar_type(part_of.max())), piles.to_numpy())


def _deal(chunk: Cleaned, kept: Kept[_Plan], scratch: Scratch) -> dict[int, _Share]:
    plan = kept.load()
    parts = (
        plan.part_of[plan.positions(plan.key, pd.Index(chunk.series.load()[plan.key].unique()))] if plan.key else [0]
    )
    if len(piles := [pile for part in np.unique(parts).tolist() for pile in plan.piles_of(part)]) <= _FEW_PILES:
        return dict.fromkeys(piles, _Share(chunk.rows, chunk.are_lines, dealt=False))
    rows = plan.numbered(chunk.rows.load())
    pile_of = plan.pile_of(rows)
    rows, sizes = rows.take(pile_of.argsort(kind="stable")), np.bincount(pile_of)
    return {
        pile: _Share(Spilled.of(rows.iloc[end - size : end], scratch), chunk.are_lines, dealt=True)
        for pile, (size, end) in enumerate(zip(sizes, sizes.cumsum(), strict=True))
        if size
    }


def _finish(
    piles: dict[int, list[_Share]], log: Log, kept: Kept[_Plan], how: Finishing, scratch: Scratch
) -> Kept[pd.DataFrame]:
    plan, merged = kept.load(), []
    for pile, shares in piles.items():
        days, lines = (
            _gathered([share for share in shares if share.are_lines == are], pile, plan) for are in (False, True)
        )
        if days or lines:
            merged.append(merged_days(days, lines, how.to_sum, how.further, log))
    sales = stack(merged).reindex(columns=how.columns).astype(dict.fromkeys(plan.names, "category"))
    limits.check_strays(sales, how.strays, log)
    return scratch.keep(sorted_by(sales, [*plan.names, "date"]))


def _gathered(shares: list[_Share], pile: int, plan: _Plan) -> list[pd.DataFrame]:
    """The pile's rows in one frame, or no frame if there are none."""
    found = []
    for share in shares:
        rows = share.rows.load()
        if not share.dealt and not (own := plan.pile_of(rows := plan.numbered(rows)) == pile).all():
            rows = rows[own]
        found += [rows] if len(rows) else []
    if not found:
        return []
    rows = stack(found)
    return [rows.assign(**{name: _named(rows[name].to_numpy(), values) for name, values in plan.names.items()})]


def _named(numbers: np.ndarray, names: pd.Index) -> pd.Categorical:
    """With only the names that occur."""
    used = np.zeros(len(names), bool)
    used[numbers] = True
    return pd.Categorical.from_codes((used.cumsum(dtype=np.int32) - 1)[numbers], names[used], validate=False)

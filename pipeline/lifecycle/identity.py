"""Whether some data come from the shop that a name's model was trained on. Two shops' files may share a name."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.data.reading import read_in_parts
from pipeline.data.samples import only_series
from pipeline.data.split_tables import AnyTables
from pipeline.data.tables import id_columns
from pipeline.errors import InputError
from pipeline.lifecycle.champion import InService
from pipeline.lifecycle.versions import REFERENCE_ROWS, Registry, Version, in_good_standing
from pipeline.scratch import Scratch
from pipeline.settings import Settings
from pipeline.store.forecasts import ForecastStore

_FEWEST_SHARED_DAYS, _MOST_SHARED_DAYS = 7, 364
_ABOVE_CHANCE = 0.15
_LEVEL_SLACK = 2


def reference_versions(registry: Registry, found: InService) -> list[Version]:
    """Returns the version whose training sales identify the shop: the champion, or else the model of a backfill."""
    return [found.champion.version] if found.champion else in_good_standing(registry.versions())[:1]


def check_same_shop(
    registry: Registry, versions: list[Version], tables: AnyTables, source: str, issued: ForecastStore | None = None
) -> None:
    """Refuses `tables` unless they continue the training sales of one of `versions`.

    If all those sales are lost, the series are compared with those of the last `issued` forecast.
    """
    held = [sales for sales in map(registry.training_sales, versions) if sales is not None]
    belongs = any(is_same_shop(sales, later) for sales in held for later in _to_compare(sales, tables))
    if not held and issued is not None and issued.cutoffs():
        held = [issued.read(issued.cutoffs()[-1]).rename(columns={"median": "sales"})]
        keys = [key for key in id_columns(held[0]) if key in tables.keys]
        belongs = not keys or any(held[0][key].isin(tables.series[key]).any() for key in keys)
    if held and not belongs:
        raise InputError(
            f"{source}: these sales have nothing in common with those that the model {registry.name!r} knows "
            f"({_described(held[0])}), so nothing was changed. If this is another shop, or the figures are in another "
            "unit, give it a name of its own with --set name=NAME or in bandcast.yaml. If it is the same export, read "
            "it with the --column flags and reading settings that the model was trained with."
        )


def check_files(registry: Registry, versions: list[Version], data: Path, settings: Settings, scratch: Scratch) -> None:
    """Like `check_same_shop`, for a command that does not otherwise need the data. Unreadable data pass."""
    if not versions:
        return
    try:
        tables = read_in_parts(data, settings, scratch).tables
    except (InputError, ConnectionError):
        return
    check_same_shop(registry, versions, tables, str(data))


def _to_compare(held: pd.DataFrame, tables: AnyTables) -> Iterator[pd.DataFrame]:
    """Yields the sales to compare with those that a version has `held`.

    A large chain's version holds only some series, so the sales of those series come first. The first part follows,
    since it may match after series were renamed.
    """
    keys = tables.keys
    large = len(tables.parts) > 1 or len(held) > REFERENCE_ROWS / 2
    if large and keys == id_columns(held) and len(same := only_series(tables, held[keys]).sales):
        yield same
    yield tables.parts[0].load().astype(dict.fromkeys(keys, "str"))


def is_same_shop(earlier: pd.DataFrame, later: pd.DataFrame) -> bool:
    """Both are daily sales tables. Corrections, renamed products, new stores and a trimmed history are all allowed."""
    earlier, later = (sales[sales["sales"] > 0] for sales in (earlier, later))
    if earlier.empty or later.empty:
        return True
    keys = [key for key in id_columns(earlier) if key in later]
    first, last = max(earlier["date"].min(), later["date"].min()), min(earlier["date"].max(), later["date"].max())
    shared_days = pd.date_range(first, last)[-_MOST_SHARED_DAYS:]
    if len(shared_days):
        ours, theirs = (sales[sales["date"].isin(shared_days)] for sales in (earlier, later))
        groupings = sorted({tuple(keys), *((key,) for key in keys), ()}, key=len, reverse=True)
        if any(_figures_agree(ours, theirs, list(ids)) for ids in groupings) or _runs(ours) & _runs(theirs):
            return True
    return len(shared_days) < _FEWEST_SHARED_DAYS and _alike(earlier, later, keys)


def _figures_agree(earlier: pd.DataFrame, later: pd.DataFrame, ids: list[str]) -> bool:
    """Whether the sums by day and `ids` are equal clearly more often than they are seven trading days apart."""
    ours, theirs = (_by_day(sales, ids) for sales in (earlier, later))
    series, days = ours.index.intersection(theirs.index), ours.columns.union(theirs.columns)
    ours, theirs = (table.reindex(index=series, columns=days).fillna(0).to_numpy() for table in (ours, theirs))

    def share_equal(first: np.ndarray, second: np.ndarray) -> float:
        sold = (first > 0) | (second > 0)
        return float(np.isclose(first, second)[sold].mean()) if sold.any() else 0

    equal, by_chance = share_equal(ours, theirs), share_equal(ours[:, 7:], theirs[:, :-7])
    return equal > 0.9 or equal > by_chance + _ABOVE_CHANCE + 1 / np.sqrt(max(ours.shape[1], 1))


def _runs(sales: pd.DataFrame) -> set[tuple[float, ...]]:
    """Returns each series' last figures, if they are too varied to recur by chance. They survive any renaming."""
    table = _by_day(sales, id_columns(sales)).fillna(0).to_numpy()[:, -4 * _FEWEST_SHARED_DAYS :]
    return {tuple(row) for row in table if len(set(row)) >= _FEWEST_SHARED_DAYS}


def _by_day(sales: pd.DataFrame, ids: list[str]) -> pd.DataFrame:
    """[series, day]."""
    return sales.assign(all="").groupby([*(ids or ["all"]), "date"])["sales"].sum().unstack().sort_index(axis=1)


def _alike(earlier: pd.DataFrame, later: pd.DataFrame, keys: list[str]) -> bool:
    """The test when few days overlap: most series must be the same, and sell about as much as they once did."""
    if keys:
        series = [sales[keys].drop_duplicates() for sales in (earlier, later)]
        shared = series[0].merge(series[1])
        if 2 * len(shared) < min(map(len, series)):
            return False
        earlier, later = earlier.merge(shared), later.merge(shared)
    before, now = (sales.groupby("date")["sales"].sum() for sales in (earlier, later))
    return bool(before.quantile(0.05) / _LEVEL_SLACK <= now.median() <= before.quantile(0.95) * _LEVEL_SLACK)


def _described(sales: pd.DataFrame) -> str:
    sales, keys = sales[sales["sales"].notna()], id_columns(sales)
    count = len(sales[keys].drop_duplicates()) if keys else 1
    some = "at least " if len(sales) > REFERENCE_ROWS / 2 else ""
    return f"{some}{count:,} series, {sales['date'].min():%Y-%m-%d} to {sales['date'].max():%Y-%m-%d}"

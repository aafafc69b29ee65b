"""The series that the page shows, held whole: all, or of a large chain some. The data decide, and never the parts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel, joined_rows
from pipeline.data.panel import Panel
from pipeline.data.split_tables import split_key
from pipeline.data.tables import ID_COLUMNS, id_columns
from pipeline.decisions.adjusting import adjusted
from pipeline.decisions.goods import Goods
from pipeline.decisions.totals import ALL_PRODUCTS
from pipeline.evaluation.monitoring import with_outcomes
from pipeline.features.anomalies import list_anomalies
from pipeline.parallel import each
from pipeline.reporting.results import Results
from pipeline.reporting.supplies import Supplies
from pipeline.reporting.trust import worst_series
from pipeline.reporting.wording import names_of_groups
from pipeline.scratch import Kept


@dataclass(frozen=True)
class Selection:
    """The tables have the rows of the `panel`'s series, and `totals` also those of their whole stores."""

    panel: Panel
    positions: np.ndarray  # [series]: among all
    complete: bool
    planned: np.ndarray  # [series]: whether it is on its store's card
    assortments: np.ndarray  # [store]: how many series it has in all
    worst: pd.DataFrame | None  # see `worst_series`
    past: list[pd.DataFrame]  # the back-test's forecasts, and then the real ones
    anomalies: pd.DataFrame  # without a back-test, only those of the stores shown
    coming: pd.DataFrame  # with the effects, where they were worked out; this and the next are empty with no forecast
    totals: pd.DataFrame
    purchases: pd.DataFrame  # this and the next also have the stores' ingredients, and are empty without supplies
    ingredients: pd.DataFrame

    def located(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With their `series` numbered as in the selection."""
        return rows.assign(series=self.positions.searchsorted(rows["series"]))


def select(results: Results) -> Selection:
    chain, settings, evaluation, forecast = results.panel, results.settings, results.evaluation, results.forecast
    worst = worst_series(chain, evaluation) if evaluation else None
    ranked = largest = np.arange(len(chain.series))
    if results.attention and len(ranked) > settings.report.max_series:
        largest = _largest_stores(chain, results.attention.sizes, settings.report.few_series)
        linked = [results.attention.listed["series"], *([] if worst is None else [worst["series"]])]
        ranked = pd.unique(np.concatenate([*linked, largest]))
    shown, assortments = np.sort(ranked), np.bincount(chain.store_of)
    panel, effects = _with_effects(results, ranked)
    ids, stores = panel.series[panel.keys], chain.store_of[shown]
    past = [_rows_of(ids, evaluation.parts)] if evaluation else []
    coming = _rows_of(ids, forecast.parts.values()) if forecast else pd.DataFrame()
    with_stores = pd.concat([ids, ids.assign(product=ALL_PRODUCTS)]) if "product" in ids else ids
    detect = settings.features.detect_anomalies
    planned = np.isin(shown, largest) | (np.bincount(stores)[stores] == assortments[stores])
    purchases = ingredients = pd.DataFrame()
    if forecast and (supplies := forecast.supplies):
        purchases, ingredients = _supplies_of(panel.series[planned], panel.keys, supplies, settings.report.max_series)
        coming = _as_stocked(coming, purchases, supplies.goods)
    adjustments = results.as_read.adjustments if results.as_read else None
    return Selection(
        panel=_named_as_among_all(panel, chain),
        positions=shown,
        complete=len(shown) == len(chain.series),
        planned=planned,
        assortments=assortments[np.unique(stores)],
        worst=worst,
        past=[adjusted(rows.assign(closed=False), adjustments) for rows in (*past, *_issued(results, panel))],
        anomalies=evaluation.backtest.anomalies if evaluation else list_anomalies(panel, detect),
        coming=coming if effects is None else coming.merge(effects, how="left", on=[*panel.keys, "date"]),
        totals=_rows_of(with_stores, forecast.totals) if forecast else pd.DataFrame(),
        purchases=purchases,
        ingredients=ingredients,
    )


def _supplies_of(
    series: pd.DataFrame, keys: list[str], supplies: Supplies, most: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The purchases of the `series`, and the purchases and needs of the ingredients in as many stores as fit."""
    terms, by_store = supplies.goods.terms, ["store"] if "store" in keys else []
    used = pd.DataFrame({"product": terms.index[terms["depth"] > 0]})
    stores = series[["store"]].drop_duplicates().head(max(most // max(len(used), 1), 1))
    sold = series if "product" in keys else series.assign(product=supplies.goods.sole_product)
    items = pd.concat([sold, stores.merge(used, how="cross")])[[*by_store, "product"]]
    return _rows_of(items, supplies.purchases), _rows_of(stores[by_store], supplies.ingredients)


def _as_stocked(coming: pd.DataFrame, purchases: pd.DataFrame, goods: Goods) -> pd.DataFrame:
    """The `order` knows nothing of stock or recipes. Where they matter, that day's purchase takes its place."""
    if "order" not in coming:
        return coming
    ids = coming.filter(["store", "date"]).assign(product=coming.get("product", goods.sole_product))
    same_day = purchases[purchases["order_on"] == purchases["arrives"]].rename(columns={"arrives": "date"})
    quantity, terms = ids.merge(same_day, how="left", on=list(ids))["quantity"], goods.terms.loc[ids["product"]]
    order = np.where(terms["stocked"] | (terms["depth"] > 0), quantity, coming["order"])
    return coming.assign(order=order, from_stock=terms["stocked"].to_numpy() & np.isnan(order))


def _largest_stores(chain: AnyPanel, sizes: np.ndarray, most: int) -> np.ndarray:
    """The series of as many whole stores as fit, or else the largest series of the largest store."""
    stores = chain.store_of
    order = np.lexsort((-sizes, stores, -np.bincount(stores, sizes)[stores]))
    whole = stores[order[:most]] != stores[order[most]]
    return order[:most][whole] if whole.any() else order[:most]


def _with_effects(results: Results, ranked: np.ndarray) -> tuple[Panel, pd.DataFrame | None]:
    """The panel of the `ranked` series, and the effects for as many of them as can be afforded.

    Effects take further forecasts of whole stores, or whole products. Those that have most of the series come first.
    """
    chain, shown = results.panel, np.sort(ranked)
    if results.forecast is None or results.forecast.explain is None:
        return chain.select(shown), None
    group_of = chain.groups(split_key(chain.series))[1]
    groups = pd.Series(group_of[ranked]).value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    affordable = (np.bincount(group_of)[groups].cumsum() <= results.settings.report.max_series).sum()
    wanted = np.isin(group_of, groups[: max(affordable, 1)])
    # A single part has pooled no sums for a selection to draw on, and is small enough to be forecast again.
    explained = np.flatnonzero(wanted | (len(chain.parts) == 1))
    held = np.union1d(shown, explained)
    panel = chain.select(held)
    effects = results.forecast.explain(panel.select(held.searchsorted(explained)))
    return panel.select(held.searchsorted(shown)), effects[wanted[held[panel.series_of(effects)]]]


def _issued(results: Results, panel: Panel) -> list[pd.DataFrame]:
    """All recent forecasts where all series' were read, and otherwise the one on which each series was judged."""
    if results.issued is None:
        return []
    if len(results.issued.sample.series) == len(results.panel.series) == len(panel.series):
        return [results.issued.rows]
    own = [rows[panel.series_of(rows) >= 0] for rows in results.issued.judged() if id_columns(rows) == panel.keys]
    return list(with_outcomes([pd.concat(own, ignore_index=True)], panel, results.settings)) if own else []


def _rows_of(ids: pd.DataFrame, parts: Iterable[Kept[pd.DataFrame]]) -> pd.DataFrame:
    found = each("Gathering the series to show", partial(_rows_in_part, ids.drop_duplicates()), list(parts))
    return joined_rows(found, ["cutoff", *ID_COLUMNS, "horizon", "days", "start", "order_on", "ingredient", "date"])


def _rows_in_part(ids: pd.DataFrame, part: Kept[pd.DataFrame]) -> pd.DataFrame:
    return part.load().merge(ids) if len(ids.columns) else part.load()


def _named_as_among_all(panel: Panel, chain: AnyPanel) -> Panel:
    """A name gets its id added if another has it too, which a selection alone cannot tell."""
    stores, products = (
        table.assign(name=names_of_groups(among, key).set_axis(among[key])[table[key]].to_numpy())
        for key, table, among in (("store", panel.stores, chain.stores), ("product", panel.products, chain.products))
    )
    return replace(panel, stores=stores, products=products)

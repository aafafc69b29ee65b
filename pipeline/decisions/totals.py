"""Intervals for sums over days and over a store's products.

Summed bounds are right only if all errors move as one. Otherwise their spread and their skew about the mean are shrunk
to those of a sum under a Gaussian copula, to first order. That needs no simulation, and of a total's terms only sums:
of their bounds, and of the first three powers of their spreads. So a store's products may lie in several parts.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.data.shared_stores import merged, own_and_shared
from pipeline.data.tables import id_columns
from pipeline.decisions.distribution import mean_of
from pipeline.model.closures import in_doubt
from pipeline.model.dependence import Dependence, span_of, spread_of
from pipeline.quantiles import alphas_of, quantile_columns
from pipeline.scratch import Kept

ALL_PRODUCTS = ""
_WHEN = ["cutoff", "start", "end"]


@dataclass(frozen=True)
class Totals:
    """Each series' first 7, 14 and 28 days, and all the days of a horizon beyond 14.

    Each store's products are also taken together, on every day and over those days. A table of totals has the ids
    (`product` is blank for all together), `cutoff`, `start`, `end`, `days`, the quantiles, and the sum of `demand` if
    the rows have it.
    """

    levels: tuple[int, ...]
    dependence: dict[pd.Timestamp, Dependence]
    last: pd.Series  # the last day forecast from each cutoff; a longer total is left out
    shared: list[str]  # the stores whose products lie in several parts

    def of_part(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The totals that these rows complete, and what they add to those of the `shared` stores."""
        rows = rows.assign(doubted=in_doubt(np.asarray(rows.get("chance_open", np.ones(len(rows))))))
        horizon, day = (self.last - self.last.index).max().days, pd.Timedelta(days=1)
        last, spans = self.last[rows["cutoff"]].to_numpy(), []
        for days in [7, 14, *(sorted({min(28, horizon), horizon}) if horizon > 14 else [])]:
            spanned = rows.assign(start=rows["cutoff"] + day, end=rows["cutoff"] + days * day)
            sums = self._sums(spanned[(rows["horizon"] <= days) & (spanned["end"] <= last)])
            spans.append(self._finished(sums, self._correlation(span_of(days), sums)))
        of_series = pd.concat(spans, ignore_index=True)
        if "product" not in rows:
            return _in_order(of_series), self._sums(of_series[:0])
        terms = of_series, rows.assign(start=rows["date"], end=rows["date"])
        sums = pd.concat([self._sums(each.assign(product=ALL_PRODUCTS)) for each in terms], ignore_index=True)
        own, shared = own_and_shared(sums, self.shared)
        return _in_order(pd.concat([of_series, self._of_stores(own)])), shared

    def of_shared_stores(self, shares: Iterable[Kept[pd.DataFrame]]) -> pd.DataFrame:
        return _in_order(self._of_stores(merged(shares, _added_up)))

    def _of_stores(self, sums: pd.DataFrame) -> pd.DataFrame:
        daily, lasting = (self._correlation(name, sums) for name in ("products", "products_over_days"))
        return self._finished(sums, np.where(sums["start"] == sums["end"], daily, lasting))

    def _correlation(self, name: str, sums: pd.DataFrame) -> np.ndarray:
        by_cutoff = pd.Series({cutoff: getattr(each, name) for cutoff, each in self.dependence.items()})
        return by_cutoff[sums["cutoff"]].to_numpy()

    def _sums(self, terms: pd.DataFrame) -> pd.DataFrame:
        columns = list(quantile_columns(self.levels))
        spread = spread_of(terms[columns].to_numpy(float), alphas_of(self.levels))
        powers = {f"spread_{power}": spread**power for power in (1, 2, 3)}
        kept = terms[[*id_columns(terms), *_WHEN, *columns, *terms.filter(["demand"])]]
        return _added_up(kept.assign(**powers, in_doubt=spread * terms["doubted"], fractions=terms["median"] % 1))

    def _finished(self, sums: pd.DataFrame, usual: np.ndarray) -> pd.DataFrame:
        columns = list(quantile_columns(self.levels))
        spreads = sums[["spread_1", "spread_2", "spread_3"]].to_numpy(float)
        # Terms in doubt share one question, whether the store opens, so among them the errors move as one.
        doubt = sums["in_doubt"].to_numpy() / np.maximum(spreads[:, 0], 1e-12)
        correlation = usual + (1 - usual) * doubt**2
        quantiles = add_up(sums[columns].to_numpy(float), spreads, alphas_of(self.levels), correlation)
        # Small counts are forecast in whole units, and a lower bound of 0.3 would exclude a week without a sale.
        quantiles = np.where(sums[["fractions"]] == 0, quantiles.round(), quantiles.round(4))
        table = sums[[*id_columns(sums), *_WHEN]].assign(days=(sums["end"] - sums["start"]).dt.days + 1)
        return table.assign(**dict(zip(columns, quantiles.T, strict=True)), **sums.filter(["demand"]), doubted=doubt)


def add_up(summed: np.ndarray, spreads: np.ndarray, alphas: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """[total, quantile] from the sums of the terms' bounds, and the [total, 3] sums of the powers of their spreads."""
    # A term weighs by its share of the spread, and its covariance with its total is shared + own × its weight.
    weights, squares, cubes = (spreads / np.maximum(spreads[:, :1], 1e-12) ** np.arange(1, 4)).T[..., None]
    shared, own = correlation[:, None], 1 - correlation[:, None]
    variance = np.maximum(shared * weights + own * squares, 0)
    skew = (shared**2 * weights + 2 * shared * own * squares + own**2 * cubes) / np.maximum(variance, 1e-12)
    mean, mirrored = mean_of(summed, alphas)[:, None], summed[:, ::-1]
    quantiles = mean + np.sqrt(variance) * (summed - mirrored) / 2 + skew * ((summed + mirrored) / 2 - mean)
    return np.maximum(quantiles, 0)


def _added_up(terms: pd.DataFrame) -> pd.DataFrame:
    by = [*id_columns(terms), *_WHEN]
    total = terms.groupby(by).ngroup().to_numpy()
    table = terms[by].iloc[np.unique(total, return_index=True)[1]].reset_index(drop=True)
    return table.assign(
        **{name: np.bincount(total, values).astype(float) for name, values in terms.drop(columns=by).items()}
    )


def _in_order(totals: pd.DataFrame) -> pd.DataFrame:
    order = [*id_columns(totals), "cutoff", "days", "start"]
    return totals.drop(columns="doubted").sort_values(order, ignore_index=True)

"""Intervals for sums over days and over a store's products."""

import numpy as np
import pandas as pd

from pipeline.data.tables import id_columns
from pipeline.decisions.distribution import mean_of
from pipeline.model.closures import in_doubt
from pipeline.model.dependence import SPANS, Dependence, spread_of
from pipeline.quantiles import alphas_of, quantile_columns

ALL_PRODUCTS = ""


def totals_of(
    rows: pd.DataFrame, levels: tuple[int, ...], dependence: dict[pd.Timestamp, Dependence], last: pd.Series
) -> pd.DataFrame:
    """Each series' first 7, 14 and 28 days, and all the days of a horizon beyond 14.

    Each store's products are also taken together, on every day and over those days.
    Gives the ids (`product` is blank for all together), `cutoff`, `start`, `end`, `days`, the quantiles, and the sum
    of `demand` if the rows have it.
    `last` gives the last day forecast from each cutoff; a longer total is left out.
    """
    keys = id_columns(rows)
    rows = rows.assign(doubted=in_doubt(np.asarray(rows.get("chance_open", np.ones(len(rows))))))
    correlation = pd.DataFrame([each.model_dump() for each in dependence.values()], index=list(dependence))
    by, totals = [*keys, "cutoff", "start", "end"], []
    horizon = (last - last.index).max().days
    for days in [7, 14, *(sorted({min(28, horizon), horizon}) if horizon > 14 else [])]:
        name = next(name for name, longest in SPANS.items() if days <= longest)
        spanned = rows.assign(start=rows["cutoff"] + pd.Timedelta(days=1), end=rows["cutoff"] + pd.Timedelta(days=days))
        chosen = (rows["horizon"] <= days) & (spanned["end"] <= last[rows["cutoff"]].to_numpy())
        totals.append(_added(spanned[chosen], by, levels, correlation[name]))
    if "product" in keys:
        # Over several days chance averages out, and what lasts, like a turn of the season, is more often shared.
        lasting = correlation["products"] + (1 - correlation["products"]) * correlation["fortnight"]
        daily = rows.assign(start=rows["date"], end=rows["date"])
        for parts, among in ((pd.concat(totals), lasting), (daily, correlation["products"])):
            totals.append(_added(parts.assign(product=ALL_PRODUCTS), by, levels, among))
    table = pd.concat(totals, ignore_index=True).drop(columns="doubted")
    table.insert(len(by), "days", (table["end"] - table["start"]).dt.days + 1)
    return table.sort_values([*keys, "cutoff", "days", "start"], ignore_index=True)


def add_up(bounds: np.ndarray, alphas: np.ndarray, total: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """[total, quantile] from `bounds`, [part, quantile], the number of each part's `total`, and [total] correlations.

    Summed bounds are right only if all errors move as one. Otherwise their spread and their skew about the mean are
    shrunk to those of a sum under a Gaussian copula, to first order, which needs no simulation.
    """
    spread = spread_of(bounds, alphas)
    weight = spread / np.maximum(np.bincount(total, spread), 1e-12)[total]
    with_total = correlation[total] + (1 - correlation[total]) * weight  # each part's covariance with its total
    variance = np.bincount(total, weight * with_total)[:, None]
    skew = np.bincount(total, weight * with_total**2)[:, None] / np.maximum(variance, 1e-12)
    summed = np.stack([np.bincount(total, bound) for bound in bounds.T], axis=1)
    mean, mirrored = mean_of(summed, alphas)[:, None], summed[:, ::-1]
    quantiles = mean + np.sqrt(variance) * (summed - mirrored) / 2 + skew * ((summed + mirrored) / 2 - mean)
    return np.maximum(quantiles, 0)


def _added(parts: pd.DataFrame, by: list[str], levels: tuple[int, ...], correlation: pd.Series) -> pd.DataFrame:
    columns, total = list(quantile_columns(levels)), parts.groupby(by).ngroup().to_numpy()
    table = parts[by].iloc[np.unique(total, return_index=True)[1]].reset_index(drop=True)
    bounds = parts[columns].to_numpy(float)
    # Parts in doubt share one question, whether the store opens, so among them the errors move as one.
    spread = spread_of(bounds, alphas_of(levels))
    doubt = np.bincount(total, spread * parts["doubted"]) / np.maximum(np.bincount(total, spread), 1e-12)
    usual = correlation[table["cutoff"]].to_numpy()
    quantiles = add_up(bounds, alphas_of(levels), total, usual + (1 - usual) * doubt**2)
    # Small counts are forecast in whole units, and a lower bound of 0.3 would exclude a week without a sale.
    counted = np.bincount(total, parts["median"] % 1)[:, None] == 0
    table[columns] = np.where(counted, quantiles.round(), quantiles.round(4))
    table["doubted"] = doubt
    return table.assign(demand=np.bincount(total, parts["demand"])) if "demand" in parts else table

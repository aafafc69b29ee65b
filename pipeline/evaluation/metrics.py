"""Scores for each row first, then their means over any grouping. docs/outputs.md defines each one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pipeline.data.panel import Panel
from pipeline.data.tables import id_columns
from pipeline.model.loss import asymmetric_loss
from pipeline.quantiles import alphas_of, quantile_columns

_LABELS = ("store", "product", "cutoff", "date", "horizon", "weekday", "special")
_SCALE_DAYS = 364
_BAND_CONFIDENCE = 0.95
_BLOCKS_WANTED = 8


def headline_of(summary: pd.Series, levels: Sequence[int]) -> dict[str, float]:
    """The few numbers by which runs are compared; none if no row had a `demand`."""
    names = [f"{name}_{level}" for name in ("coverage", "width") for level in levels]
    names += ["coverage_error", "quantile_loss", "scaled_loss", "median_error", "bias"]
    return {name: float(summary[name]) for name in names if pd.notna(summary.get(name))}


def score_rows(rows: pd.DataFrame, levels: Sequence[int], scale: np.ndarray | None = None) -> pd.DataFrame:
    """Scores the bounds against `demand`; NaN where that is unknown. With each row's `scale`, adds `scaled_loss`."""
    demand, columns = rows["demand"].to_numpy(float), quantile_columns(levels)
    unknown = np.where(np.isnan(demand), np.nan, 0)
    loss = asymmetric_loss(demand[:, None], rows[list(columns)].to_numpy(float), alphas_of(levels)).mean(axis=1)
    excess = rows["median"].to_numpy(float) - demand
    scores = {"demand": demand, "quantile_loss": loss, "median_error": np.abs(excess), "bias": excess}
    if scale is not None:
        scores["scaled_loss"] = loss / scale
    for level in levels:
        lower, upper = rows[f"lower_{level}"].to_numpy(float), rows[f"upper_{level}"].to_numpy(float)
        missed_by = np.maximum(lower - demand, 0) + np.maximum(demand - upper, 0)
        at_level = {
            "coverage": (lower <= demand) & (demand <= upper),
            "on_bound": (demand == lower) | (demand == upper),
            "below": demand < lower,
            "above": demand > upper,
            "width": upper - lower,
            "interval_score": upper - lower + 200 / (100 - level) * missed_by,
        }
        scores |= {f"{name}_{level}": values + unknown for name, values in at_level.items()}
        if "sold_out" in rows and rows["sold_out"].any():
            # All that is certain of a sold-out day is that demand was no less than sales.
            sold, sold_out = rows["actual"].to_numpy(float), rows["sold_out"].to_numpy(bool)
            scores[f"proven_min_{level}"] = ~sold_out & (lower <= sold) & (sold <= upper)
            scores[f"proven_max_{level}"] = (sold_out | (lower <= sold)) & (sold <= upper)
    labels = rows[[label for label in _LABELS if label in rows]].assign(weekday=rows["date"].dt.day_of_week + 1)
    return pd.concat([labels, pd.DataFrame(scores, index=rows.index, dtype=float)], axis=1)


def summarise(scores: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each group: the columns `by`, the number of `rows` scored, and the mean of each score."""
    group = _numbered(scores, by)
    first = np.unique(group, return_index=True)[1]
    means = scores.drop(columns=[*_LABELS, *by], errors="ignore").groupby(group).mean()
    summary = {"rows": np.bincount(group, scores["demand"].notna()).astype(int)} | dict(means.items())
    if "scaled_loss" in scores:  # each series counts alike, however many days it has
        of_series = scores["scaled_loss"].groupby([group, _numbered(scores, id_columns(scores))]).mean()
        summary["scaled_loss"] = of_series.groupby(level=0).mean()
    block, gaps = _blocks(scores), []
    for level in (int(name.removeprefix("coverage_")) for name in means if name.startswith("coverage_")):
        band = _coverage_band(scores[f"coverage_{level}"].to_numpy(), group, block)
        summary[f"coverage_low_{level}"], summary[f"coverage_high_{level}"] = band
        # An outcome on a bound, like no sales on a bound of zero, may count on either side.
        surplus = means[f"coverage_{level}"] - level / 100
        gaps.append(np.maximum(surplus - means[f"on_bound_{level}"], -surplus).clip(lower=0))
    summary["coverage_error"] = sum(gaps) / len(gaps)
    return pd.concat([scores[list(by)].iloc[first].reset_index(drop=True), pd.DataFrame(summary)], axis=1)


def series_scales(sales: np.ndarray) -> np.ndarray:
    """[series]: the mean absolute week-on-week change in the last year of [series, day] sales; NaN if there is none."""
    year = sales[:, -_SCALE_DAYS:]
    change = np.abs(year[:, 7:] - year[:, :-7])
    scale = np.nansum(change, axis=1) / np.maximum(np.isfinite(change).sum(axis=1), 1)
    return np.where(scale > 0, scale, np.nan)


def row_scales(panel: Panel, rows: pd.DataFrame, cutoff: pd.Timestamp) -> np.ndarray:
    """[row]: the scale of each row's series, from the sales up to `cutoff`."""
    return series_scales(panel.sales[:, : panel.day_of(cutoff) + 1])[panel.series_of(rows)]


def _numbered(table: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    return table.groupby(list(columns)).ngroup().to_numpy() if columns else np.zeros(len(table), int)


def _blocks(scores: pd.DataFrame) -> np.ndarray:
    """Numbers stretches of days, long enough to hold the errors that one cutoff or one odd week has in common."""
    day = (scores["date"] - scores["date"].min()).dt.days.to_numpy()
    longest = max(7, scores["horizon"].to_numpy().max(initial=0))
    return day // np.clip((day.max(initial=0) + 1) // _BLOCKS_WANTED, 1, longest)


def _coverage_band(inside: np.ndarray, group: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's interval for each group, on the number of independent rows that its scatter between blocks implies."""
    shape = group.max(initial=-1) + 1, block.max(initial=0) + 1
    cell, size = group * shape[1] + block, shape[0] * shape[1]
    counts = np.bincount(cell, ~np.isnan(inside), size).reshape(shape)
    hits = np.bincount(cell, inside == 1, size).reshape(shape)
    rows, blocks = counts.sum(axis=1), (counts > 0).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = hits.sum(axis=1) / rows
        variance = ((hits - share[:, None] * counts) ** 2).sum(axis=1) / rows**2 * blocks / (blocks - 1)
        independent = np.where(share % 1 > 0, np.minimum(share * (1 - share) / variance, rows), blocks)
        slack = stdtrit(blocks - 1, (1 + _BAND_CONFIDENCE) / 2) ** 2 / independent
        centre = (share + slack / 2) / (1 + slack)
        reach = np.sqrt(slack * share * (1 - share) + slack**2 / 4) / (1 + slack)
    return np.where(blocks > 1, centre - reach, 0).clip(0, 1), np.where(blocks > 1, centre + reach, 1).clip(0, 1)

"""Scores for each row first, then their sums in each part, then their means. docs/outputs.md defines each one."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pipeline.data.panel import Panel
from pipeline.data.tables import id_columns
from pipeline.model.calibration import share_below
from pipeline.model.loss import asymmetric_loss
from pipeline.quantiles import alphas_of, quantile_columns

_LABELS = ("store", "product", "cutoff", "date", "horizon", "weekday", "special")
_SCALE_DAYS = 364
_BAND_CONFIDENCE = 0.95
_BLOCKS_WANTED = 8


@dataclass(frozen=True)
class Period:
    """The first and the last day scored, and the longest horizon."""

    first: pd.Timestamp
    last: pd.Timestamp
    horizon: int

    def blocks(self, dates: pd.Series) -> np.ndarray:
        """Numbers the blocks of days.

        A block is long enough to hold the errors that one cutoff or one odd week causes.
        """
        days = (self.last - self.first).days + 1 if len(dates) else 0
        return (dates - self.first).dt.days.to_numpy() // np.clip(days // _BLOCKS_WANTED, 1, max(7, self.horizon))


@dataclass(frozen=True)
class ScoreSums:
    """The tables have a row for each group and day. `cells` has the columns `by` and the `date`."""

    by: list[str]
    cells: pd.DataFrame
    sums: pd.DataFrame
    counts: pd.DataFrame
    horizon: int


def headline_of(summary: pd.Series, levels: Sequence[int]) -> dict[str, float]:
    """Returns the few scores by which runs are compared. There are none if no row had a `demand`."""
    names = ["cover_gap", *(f"{name}_{level}" for name in ("inside", "coverage", "width") for level in levels)]
    names += ["coverage_error", "quantile_loss", "scaled_loss", "median_error", "bias"]
    return {name: float(summary[name]) for name in names if pd.notna(summary.get(name))}


def levels_of(columns: Iterable[str], score: str) -> list[int]:
    """The levels for which there is a column such as `inside_80`, in ascending order."""
    return sorted(int(found[1]) for name in columns if (found := re.fullmatch(rf"{score}_(\d+)", name)))


def loss_and_inside(rows: pd.DataFrame, levels: Sequence[int]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Returns each row's quantile loss, and for each level whether `demand` was inside the interval, from 0 to 1.

    An outcome that equals a bound counts as partly inside. Otherwise a calibrated forecast of small counts would always
    seem to cover too much. A row is scored at the `levels` that it has bounds for, and is NaN at the others.
    """
    demand = rows["demand"].to_numpy(float)
    loss, inside = np.full(len(rows), np.nan), {level: np.full(len(rows), np.nan) for level in levels}
    has = pd.DataFrame({level: rows[f"lower_{level}"].notna().to_numpy() & ~np.isnan(demand) for level in levels})
    for alike in has.groupby(list(has)).indices.values():
        own = [level for level in levels if has[level].iloc[alike[0]]]
        columns, alphas = list(quantile_columns(own)), alphas_of(own)
        bounds = rows[columns].to_numpy(float)[alike]
        loss[alike] = asymmetric_loss(demand[alike, None], bounds, alphas).mean(axis=1)
        below = dict(zip(columns, share_below(bounds, demand[alike], alphas).T, strict=True))
        for level in own:
            inside[level][alike] = below[f"upper_{level}"] - below[f"lower_{level}"]
    return loss, inside


def cover_gap(inside: Mapping[int, pd.Series]) -> pd.Series:
    """The distance of each level's mean share inside from that level, averaged over the levels that have one."""
    return pd.DataFrame({level: share - level / 100 for level, share in inside.items()}).abs().mean(axis=1)


def score_rows(
    rows: pd.DataFrame, levels: Sequence[int], scale: np.ndarray | None = None, sell_outs: bool = False
) -> pd.DataFrame:
    """Scores the bounds against `demand`; NaN where either is unknown. With each row's `scale`, adds `scaled_loss`.

    `sell_outs` asks for the scores of sold-out days even if these rows have none, as those of another part do.
    """
    demand = rows["demand"].to_numpy(float)
    loss, inside = loss_and_inside(rows, levels)
    excess = rows["median"].to_numpy(float) - demand
    scores = {"demand": demand, "quantile_loss": loss, "median_error": np.abs(excess), "bias": excess}
    if scale is not None:
        scores["scaled_loss"] = loss / scale
    for level in levels:
        lower, upper = rows[f"lower_{level}"].to_numpy(float), rows[f"upper_{level}"].to_numpy(float)
        missed_by = np.maximum(lower - demand, 0) + np.maximum(demand - upper, 0)
        unknown = np.where(np.isnan(inside[level]), np.nan, 0)
        at_level = {
            "inside": inside[level],
            "coverage": (lower <= demand) & (demand <= upper),
            "on_bound": (demand == lower) | (demand == upper),
            "below": demand < lower,
            "above": demand > upper,
            "width": upper - lower,
            "interval_score": upper - lower + 200 / (100 - level) * missed_by,
        }
        scores |= {f"{name}_{level}": values + unknown for name, values in at_level.items()}
        if sell_outs or ("sold_out" in rows and rows["sold_out"].any()):
            # All that is certain of a sold-out day is that demand was no less than sales.
            sold_out = rows["sold_out"].to_numpy(bool)
            sold = np.where(sold_out, np.fmin(rows["actual"].to_numpy(float), demand), demand)
            least, most = ~sold_out & (lower <= sold) & (sold <= upper), (sold_out | (lower <= sold)) & (sold <= upper)
            scores[f"proven_min_{level}"] = np.where(np.isnan(lower), np.nan, least)
            scores[f"proven_max_{level}"] = np.where(np.isnan(lower), np.nan, most)
    labels = rows[[label for label in _LABELS if label in rows]].assign(weekday=rows["date"].dt.day_of_week + 1)
    return pd.concat([labels, pd.DataFrame(scores, index=rows.index, dtype=float)], axis=1)


def summarise(scores: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each group: the columns `by`, the number of `rows` scored, and the mean of each score."""
    return summarise_sums([sum_scores(scores, by)])


def sum_scores(scores: pd.DataFrame, by: Sequence[str] = ()) -> ScoreSums:
    """One part's share of a summary. No series may have rows in another part."""
    values = scores.drop(columns=[*_LABELS, *by], errors="ignore")
    cell = _numbered(scores, [*by, "date"])
    sums, counts = values.groupby(cell).sum(), values.groupby(cell).count()
    if "scaled_loss" in scores:  # each series counts alike, however many days it has
        loss = scores["scaled_loss"]
        days = loss.groupby(_numbered(scores, list(dict.fromkeys([*by, *id_columns(scores)])))).transform("count")
        weight = loss.notna() / days.clip(lower=1)
        sums["scaled_loss"], counts["scaled_loss"] = (loss * weight).groupby(cell).sum(), weight.groupby(cell).sum()
    cells = scores[[*by, "date"]].iloc[np.unique(cell, return_index=True)[1]]
    return ScoreSums(list(by), cells, sums, counts, int(scores["horizon"].to_numpy().max(initial=0)))


def summarise_sums(parts: Sequence[ScoreSums], period: Period | None = None) -> pd.DataFrame:
    """Like `summarise`, from the sums of all `parts`. Give the `period` if other parts hold further groups."""
    by = parts[0].by
    cells, sums, counts = (
        pd.concat([getattr(part, table) for part in parts], ignore_index=True) for table in ("cells", "sums", "counts")
    )
    period = period or Period(cells["date"].min(), cells["date"].max(), max(part.horizon for part in parts))
    group, block = _numbered(cells, by), period.blocks(cells["date"])
    first, scored = np.unique(group, return_index=True)[1], counts.groupby(group).sum()
    means = sums.groupby(group).sum() / scored.where(scored > 0)
    summary, levels, least_gaps = {"rows": scored["demand"]} | dict(means.items()), levels_of(means, "inside"), {}
    for level in levels:
        for share in ("inside", "coverage"):
            band = _coverage_band(sums[f"{share}_{level}"], counts[f"{share}_{level}"], group, block)
            summary[f"{share}_low_{level}"], summary[f"{share}_high_{level}"] = band
        # The lenient measure counts an outcome on a bound on whichever side suits it.
        surplus = means[f"coverage_{level}"].to_numpy() - level / 100
        least_gaps[level] = np.maximum(np.maximum(surplus - means[f"on_bound_{level}"].to_numpy(), -surplus), 0)
    summary["cover_gap"] = cover_gap({level: means[f"inside_{level}"] for level in levels})
    summary["coverage_error"] = pd.DataFrame(least_gaps).mean(axis=1)
    return pd.concat([cells[by].iloc[first].reset_index(drop=True), pd.DataFrame(summary)], axis=1)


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


def _coverage_band(
    inside: pd.Series, scored: pd.Series, group: np.ndarray, block: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns Wilson's interval for each group. The effective number of rows comes from the variance between blocks."""
    shape = group.max(initial=-1) + 1, block.max(initial=0) + 1
    cell, size = group * shape[1] + block, shape[0] * shape[1]
    counts = np.bincount(cell, scored, size).reshape(shape)
    hits = np.bincount(cell, inside, size).reshape(shape)
    rows, blocks = counts.sum(axis=1), (counts > 0).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = hits.sum(axis=1) / rows
        variance = ((hits - share[:, None] * counts) ** 2).sum(axis=1) / rows**2 * blocks / (blocks - 1)
        independent = np.where(share % 1 > 0, np.minimum(share * (1 - share) / variance, rows), blocks)
        slack = stdtrit(blocks - 1, (1 + _BAND_CONFIDENCE) / 2) ** 2 / independent
        centre = (share + slack / 2) / (1 + slack)
        reach = np.sqrt(slack * share * (1 - share) + slack**2 / 4) / (1 + slack)
    return np.where(blocks > 1, centre - reach, 0).clip(0, 1), np.where(blocks > 1, centre + reach, 1).clip(0, 1)

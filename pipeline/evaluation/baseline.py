"""The seasonal naive baseline, which a forecast has to beat: each day sells what the same weekday last did."""

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.quantiles import alphas_of, quantile_columns
from pipeline.settings import Settings

_PAST_DAYS = 364


def baseline_for(panel: Panel, settings: Settings, rows: pd.DataFrame) -> pd.DataFrame:
    """Returns `rows` with the baseline's quantiles in place of their own. Each uses only the sales up to its cutoff."""
    alphas, series, step = alphas_of(settings.all_levels), panel.series_of(rows), rows["horizon"].to_numpy() - 1
    quantiles = np.zeros((len(rows), len(alphas)))
    for cutoff, chosen in rows.groupby("cutoff").indices.items():
        forecast = _seasonal_naive(panel.cut(cutoff).sales, step[chosen].max() + 1, alphas)
        listed = np.cumsum(panel.listed_from <= panel.day_of(cutoff)) - 1
        quantiles[chosen] = forecast[listed[series[chosen]], step[chosen]]
    return rows.assign(**dict(zip(quantile_columns(settings.all_levels), quantiles.T, strict=True)))


def _seasonal_naive(sales: np.ndarray, horizon: int, alphas: np.ndarray) -> np.ndarray:
    """[series, horizon, quantile]. The intervals are those of the rule's own errors over the last year."""
    recent = sales[:, -_PAST_DAYS:]
    recent = np.pad(recent, ((0, 0), (_PAST_DAYS - recent.shape[1], 0)), constant_values=np.nan)
    # A weekday never yet recorded takes the latest day that was.
    week = _latest(recent.reshape(len(recent), -1, 7).transpose(0, 2, 1))
    week = np.where(np.isnan(week), np.nan_to_num(_latest(recent))[:, None], week)
    weeks = [
        week[..., None] + _error_quantiles(recent[:, lag:] - recent[:, :-lag], alphas)[:, None]
        for lag in range(7, horizon + 7, 7)
    ]
    return np.maximum(np.concatenate(weeks, axis=1)[:, :horizon], 0)


def _latest(values: np.ndarray) -> np.ndarray:
    """The last value that is not NaN along the last axis."""
    backwards = values[..., ::-1]
    return np.take_along_axis(backwards, np.isnan(backwards).argmin(axis=-1)[..., None], -1)[..., 0]


def _error_quantiles(errors: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """[series, quantile], symmetric about zero, so that the median is the rule itself."""
    sizes, count = np.sort(np.abs(errors), axis=1), np.isfinite(errors).sum(axis=1, keepdims=True)
    rank = np.ceil(np.round(np.abs(2 * alphas - 1) * count, 9)).astype(int) - 1
    return np.sign(alphas - 0.5) * np.nan_to_num(np.take_along_axis(sizes, rank.clip(0), 1))

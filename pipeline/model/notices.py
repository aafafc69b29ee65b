"""Warnings about what a forecast had to do without."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.encoding import Encoding

_MOST_NAMED = 5


def name_series(panel: Panel, series: np.ndarray) -> str:
    return _listed([panel.label(index) for index in series[:_MOST_NAMED]], len(series))


def missing_inputs(panel: Panel, encoding: Encoding, open_days: np.ndarray) -> list[str]:
    """`open_days` is [series, horizon]; nothing is needed for a day on which the store is closed."""
    horizon = np.arange(1, open_days.shape[1] + 1)
    days, warnings = panel.last_day + horizon, []
    if encoding.weather:
        stores, step = np.repeat(panel.store_of, len(days)), np.tile(horizon, len(open_days))
        expected = panel.weather.expected(stores, panel.last_day + step, step)
        used = [at for at, name in enumerate(panel.weather.columns) if name in encoding.weather]
        blank = np.isnan(expected[:, used]).all(axis=1).reshape(open_days.shape) & open_days
        if blank.any():
            warnings.append(
                f"weather: none for {_dates(panel, days[blank.any(axis=0)])}. Those days are forecast without it; "
                "add a weather forecast to sharpen them."
            )
    for name in encoding.known_ahead:
        blank = open_days & (np.isnan(panel.known[name][:, days]) if name in panel.known else True)
        series = np.flatnonzero(blank.any(axis=1))
        if len(series):
            gaps = [f"{panel.label(index)} ({_dates(panel, days[blank[index]])})" for index in series[:_MOST_NAMED]]
            warnings.append(
                f"sales: '{name}' is missing for {_listed(gaps, len(series))}. Its usual value is assumed; add rows "
                f"with '{name}' and empty sales for those days."
            )
    return warnings


def _dates(panel: Panel, days: np.ndarray) -> str:
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
    return ", ".join(" to ".join(f"{panel.date_of(day):%Y-%m-%d}" for day in sorted({run[0], run[-1]})) for run in runs)


def _listed(names: list[str], count: int) -> str:
    return "; ".join(names) + (f" and {count - len(names)} more series" if count > len(names) else "")

"""How the weather that a back-test saw differs from what a daily run sees."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.data.weather import WEATHER_DAYS
from pipeline.settings import Settings


def weather_caveats(
    panel: AnyPanel, settings: Settings, cutoffs: Sequence[pd.Timestamp], end: pd.Timestamp
) -> list[str]:
    """`end` is the last day that was forecast."""
    weather = panel.excerpt.weather
    if not (weather.columns and settings.features.weight("weather")):
        return []
    if weather.keys is None:
        return [
            "The weather has no `issued` column, so the back-test used observed weather. That flatters it: "
            "a real forecast has only a weather forecast to go on."
        ]
    first_issued = np.min(list(panel.map("Looking up the weather forecasts", _first_issued).values()), axis=0)
    reach, last = min(settings.horizon, WEATHER_DAYS), panel.day_of(end)
    lacking = np.concatenate(
        [first_issued[cutoff + 1 : min(cutoff + reach, last) + 1] > cutoff for cutoff in map(panel.day_of, cutoffs)]
    )
    if not lacking.any():
        return []
    return [
        f"For {lacking.sum()} of the {len(lacking)} days on which weather counts, the back-test had no weather "
        "forecast issued by the cutoff, and did without. A daily run that has one may do better."
    ]


def _first_issued(part: Panel) -> np.ndarray:
    return part.weather.first_issued()

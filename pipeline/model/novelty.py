"""Novelty detection: coming plans, weather and events that are unlike any in the sales so far."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.data.findings import listing
from pipeline.data.panel import Panel
from pipeline.features.inputs import InputBuilder
from pipeline.features.notices import Notice, SomeDays, SomeSeries

# The standard deviation of log sales that is added for a value one whole range beyond the known range.
_UNKNOWN_EFFECT = 0.3
_NOTABLE = 0.2  # a share of the known range; a known-ahead value must also be out by half this share of itself
_YEAR = 364


@dataclass(frozen=True)
class _NewValues:
    low: float
    high: float
    series: SomeSeries
    named: bool

    def __add__(self, other: Self) -> Self:
        return type(self)(min(self.low, other.low), max(self.high, other.high), self.series + other.series, self.named)

    def __str__(self) -> str:
        whose = f" for {self.series}" if self.named else ""
        if self.low == self.high:
            return f"was never {self.low:g} before{whose}, as it is"
        return f"leaves its range so far{whose}"


@dataclass(frozen=True)
class _NewEvents:
    days: frozenset[tuple[int, str]]  # each with its event's name

    def __add__(self, other: Self) -> Self:
        return type(self)(self.days | other.days)

    def __str__(self) -> str:
        return listing(list(dict.fromkeys(name for _, name in sorted(self.days))), 5)


def novelties(builder: InputBuilder, open_days: np.ndarray) -> tuple[np.ndarray, list[Notice]]:
    """Returns the variance of log sales to add, and the warnings. `open_days` and the variance are [series, horizon].

    No variance is added for a first event, or for the first change of a column that never varied. The pretrained stack
    widens by itself for those.
    """
    panel, weight = builder.panel, builder.settings.weight
    variance, warnings = np.zeros(open_days.shape), list[Notice]()
    past, coming = slice(panel.last_day + 1), panel.last_day + 1 + np.arange(open_days.shape[1])
    planned = open_days if panel.rows_follow_sales is None else open_days & ~panel.rows_follow_sales[:, -1:]
    for name, values in sorted(panel.known.items()) if weight("known_ahead") else ():
        beyond, span = _beyond(np.where(np.isnan(panel.sales), np.nan, values[:, past]), values[:, coming])
        new = planned & (beyond > _NOTABLE * np.maximum(span, np.abs(values[:, coming]) / 2))
        if new.any():
            variance += new * (span > 0) * _added_variance(beyond, span)
            low, high = (extreme(values[:, coming][new]) for extreme in (np.min, np.max))
            unseen = _NewValues(low, high, SomeSeries.of(panel, np.flatnonzero(new.any(axis=1))), bool(panel.keys))
            sequel = ". Its effect is a guess, so the forecast's range is wider there."
            warnings.append((f"sales: '{name}' ", unseen, " on ", _days(panel, coming, new), sequel))
    weather, store = panel.weather, np.repeat(np.arange(len(panel.stores)), len(coming))
    expected = weather.expected(store, np.resize(coming, len(store)), np.resize(coming - panel.last_day, len(store)))
    for name in sorted(set(builder.encoding.columns_of("weather")) & set(weather.columns)):
        seen = weather.values[weather.place_of, past, weather.columns.index(name)]
        beyond, span = _beyond(seen, expected[:, weather.columns.index(name)].reshape(len(seen), -1))
        # Within a first year, new weather is only the season.
        unheard_of = (beyond > _NOTABLE * span) & (np.isfinite(seen).sum(axis=1, keepdims=True) >= _YEAR)
        if (new := open_days & unheard_of[panel.store_of]).any():
            variance += new * _added_variance(beyond, span)[panel.store_of]
            sequel = (
                " is beyond anything on record, so the range is wider there. If that is a surprise, check its unit."
            )
            warnings.append((f"weather: '{name}' on ", _days(panel, coming, new), sequel))
    events = _first_events(builder, coming, open_days) if weight("calendar") else []
    return variance, [*warnings, *_first_weeks_at_christmas(builder), *events]


def _beyond(seen: np.ndarray, coming: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns how far each coming value lies outside its row's range so far, and that range. Unknown ones are 0."""
    low, high = np.fmin.reduce(seen, axis=1, keepdims=True), np.fmax.reduce(seen, axis=1, keepdims=True)
    return np.nan_to_num(np.maximum(low - coming, coming - high)).clip(0), np.nan_to_num(high - low)


def _added_variance(beyond: np.ndarray, span: np.ndarray) -> np.ndarray:
    return (_UNKNOWN_EFFECT * beyond / (np.maximum(beyond, span) + 1e-30)) ** 2


def _first_events(builder: InputBuilder, coming: np.ndarray, open_days: np.ndarray) -> list[Notice]:
    panel = builder.panel
    events = panel.special.event[:, coming][panel.store_of] * open_days
    new = (events > 0) & ~builder.on_record.events[events]
    if not new.any():
        return []
    found = set(zip(np.nonzero(new)[1].tolist(), events[new].tolist(), strict=True))
    names = _NewEvents(frozenset((step, panel.special.names[code]) for step, code in found))
    sequel = "). The forecast goes by other special days, with a wider range."
    return [("calendar: the sales so far include no ", names, " (", _days(panel, coming, new), sequel)]


def _first_weeks_at_christmas(builder: InputBuilder) -> list[Notice]:
    recorded = builder.past.date_parts.month_and_day[np.flatnonzero(builder.on_record.days)]
    if ((recorded >= 1220) | (recorded <= 102)).sum() <= len(recorded) / 3:
        return []
    warning = (
        "sales: over a third of the days so far are around Christmas, which may pass for the usual level and weekly "
        "pattern. If they were far from ordinary, add earlier sales, or name them as events in the calendar."
    )
    return [(warning,)]


def _days(panel: Panel, coming: np.ndarray, flags: np.ndarray) -> SomeDays:
    return SomeDays.of(panel, coming[flags.any(axis=0)])

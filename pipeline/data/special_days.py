"""The user's calendar and the public holidays, as [store, day] grids."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from pipeline.data.public_holidays import HolidayRules, public_holidays
from pipeline.settings.model import Calendar

# A longer span, such as school holidays, shifts the level of trade instead of making each of its days special.
LONGEST_EVENT = 3
# The days around an event that take on its character, nearest first: +1 is its eve, -1 the day after.
NEIGHBOURS = (0, 1, -1, 2, -2, 3)
_CLOSED = "(closed)"


@dataclass(frozen=True)
class SpecialDays:
    """Grids of [store, day]. Codes index `names`, where 0 is no event; day numbers are -1 where there is none."""

    names: tuple[str, ...]
    event: np.ndarray
    period: np.ndarray
    public_holiday: np.ndarray
    closed: np.ndarray
    opened: np.ndarray  # declared open, whatever the store's record says
    declared_anomaly: np.ndarray
    days_to_event: np.ndarray  # one of NEIGHBOURS, or `FAR`
    same_event_before: np.ndarray  # the last day that was at this distance from the same event
    any_event_before: np.ndarray  # the last day that was at this distance from any event

    FAR = 99

    def cut(self, stores: np.ndarray, days: int) -> Self:
        """The first `days` days of the rows `stores`."""
        rows = slice(None) if len(stores) == len(self.event) else stores
        grids = {field.name: getattr(self, field.name)[rows, :days] for field in fields(self) if field.name != "names"}
        return replace(self, **grids)

    def ordinary_after(self, day: int) -> Self:
        """The same calendar with nothing special after `day`."""
        later = np.arange(self.event.shape[1]) > day
        blanks = {"event": 0, "period": 0, "days_to_event": self.FAR, "same_event_before": -1, "any_event_before": -1}
        grids = {name: np.where(later, blank, getattr(self, name)) for name, blank in blanks.items()}
        return replace(self, **grids)  # type: ignore[arg-type]


def lay_out_special_days(
    calendar: pd.DataFrame | None,
    stores: pd.DataFrame,
    dates: pd.DatetimeIndex,
    settings: Calendar,
    rules: HolidayRules,
    names: tuple[str, ...] = ("",),
) -> SpecialDays:
    """Grids for the rows of `stores`. The user's events take precedence over public holidays on the same day.

    The `names` get the first codes, so that parts can share theirs.
    """
    shape = len(stores), len(dates)
    codes = {name: code for code, name in enumerate(names)}
    event, period = np.zeros(shape, np.int32), np.zeros(shape, np.int32)
    anomaly, said = np.zeros(shape, bool), []
    for rows, date, name in public_holidays(stores, dates, settings, rules):
        event[rows, (date - dates[0]).days] = codes.setdefault(name, len(codes))
    public = event > 0
    row_of = {store: row for row, store in enumerate(stores["store"])}
    spans = [] if calendar is None else calendar.sort_values(["start", "name"]).to_dict("records")
    for span in spans:
        where = slice(None) if pd.isna(span["store"]) else row_of.get(span["store"])
        first, last = (span["start"] - dates[0]).days, (span["end"] - dates[0]).days
        if where is None or last < 0:
            continue
        cells = where, slice(max(first, 0), last + 1)
        if span["kind"] == "anomaly":
            anomaly[cells] = True
        elif span["kind"] in ("open", "closed"):
            said.append(((first - last, pd.notna(span["store"]), span["kind"] == "closed"), cells))
        else:
            grid = event if last - first < LONGEST_EVENT else period
            grid[cells] = codes.setdefault(span["name"], len(codes))
    closed, opened = np.zeros(shape, bool), np.zeros(shape, bool)
    # Where the two kinds overlap, the shorter span is the exception and wins; then a store's own, then the closure.
    for (_, _, shut), cells in sorted(said, key=lambda entry: entry[0]):
        closed[cells], opened[cells] = shut, not shut
    # Customers stock up before a closure as they do before a holiday.
    event[closed & (event == 0)] = codes.setdefault(_CLOSED, len(codes))
    calendars, calendar_of = distinct_rows(event)
    distance, nearest = _nearest_event(calendars)
    role = np.where(nearest > 0, distance + len(NEIGHBOURS), 0)
    same_event = _previous_alike(nearest.astype(np.int64) * 2 * len(NEIGHBOURS) + role)
    derived = (grid[calendar_of] for grid in (distance, same_event, _previous_alike(role)))
    return SpecialDays(tuple(codes), event, period, public, closed, opened, anomaly, *derived)


def distinct_rows(grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the distinct rows, and each row's position among them. Most stores share one calendar."""
    codes: dict[bytes, int] = {}
    position = np.array([codes.setdefault(row.tobytes(), len(codes)) for row in grid], int)
    return grid[np.unique(position, return_index=True)[1]], position


def special_names(
    calendar: pd.DataFrame | None,
    stores: pd.DataFrame,
    dates: pd.DatetimeIndex,
    settings: Calendar,
    rules: HolidayRules,
) -> tuple[str, ...]:
    """The `names` that laying out all the `stores` would give, at a small share of its cost."""
    names = [name for _, _, name in public_holidays(stores, dates, settings, rules)]
    if calendar is not None:
        named = ~calendar["kind"].isin(["anomaly", "open", "closed"]) & (calendar["end"] >= dates[0])
        own = calendar["store"].isna() | calendar["store"].isin(stores["store"])
        names += calendar[named & own].sort_values(["start", "name"])["name"].tolist()
    return tuple(dict.fromkeys(["", *names, _CLOSED]))


def _nearest_event(event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    reach = max(NEIGHBOURS)
    padded = np.pad(event, ((0, 0), (reach, reach)))
    distance, nearest = np.full(event.shape, SpecialDays.FAR, np.int8), np.zeros_like(event)
    for offset in reversed(NEIGHBOURS):
        shifted = padded[:, reach + offset : reach + offset + event.shape[1]]
        distance[shifted > 0], nearest[shifted > 0] = offset, shifted[shifted > 0]
    return distance, nearest


def _previous_alike(key: np.ndarray) -> np.ndarray:
    """For each cell with a key other than 0, the latest earlier day in its row with the same key."""
    rows, days = np.nonzero(key)
    order = np.lexsort((days, key[rows, days], rows))
    rows, days = rows[order], days[order]
    follows = (np.diff(rows) == 0) & (np.diff(key[rows, days]) == 0)
    previous = np.full(key.shape, -1, np.int32)
    previous[rows[1:][follows], days[1:][follows]] = days[:-1][follows]
    return previous

"""Weather by store and day, as it was known on any given day."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

WEATHER_DAYS = 14  # weather forecasts say little beyond this, and few reach further


@dataclass(frozen=True)
class Weather:
    """`values` is [place, day, column], NaN where unknown, and `place_of` gives each store's place.

    Where the table has `issued`, `values` holds only what was known on the day itself. Earlier forecasts of it are
    the rows of `forecasts`, sorted by `keys`, which pack place, day and how early the forecast came.
    """

    columns: tuple[str, ...]
    place_of: np.ndarray
    values: np.ndarray
    keys: np.ndarray | None = None
    forecasts: np.ndarray | None = None

    def cut(self, stores: np.ndarray, cutoff: int, reach: int) -> Self:
        """A copy for `stores` up to `reach` days after day `cutoff`, without anything issued after it."""
        own = self.of_stores(stores, cutoff)
        values = own.values[:, : cutoff + 1 + reach].copy()
        values[:, cutoff + 1 + (WEATHER_DAYS if self.keys is None else 0) :] = np.nan
        return replace(own, values=values)

    def of_stores(self, stores: np.ndarray, issued_until: float = np.inf) -> Self:
        places, place_of = np.unique(self.place_of[stores], return_inverse=True)
        values = self.values[places]
        if self.keys is None or self.forecasts is None:
            return replace(self, place_of=place_of, values=values)
        place, day, earliness = np.unravel_index(self.keys, (len(self.values), _SPAN, _SPAN))
        kept = (day - earliness <= issued_until) & np.isin(place, places)
        keys = _pack(np.searchsorted(places, place[kept]), day[kept], earliness[kept])
        return replace(self, place_of=place_of, values=values, keys=keys, forecasts=self.forecasts[kept])

    def first_issued(self) -> np.ndarray:
        """[day]: the day on which its first forecast was issued, for any place. Infinite if it has none."""
        first = np.full(self.values.shape[1], np.inf)
        if self.keys is not None:
            day, earliness = self.keys // _SPAN % _SPAN, self.keys % _SPAN
            inside = day < len(first)
            np.minimum.at(first, day[inside], (day - earliness)[inside])
        return first

    def unknown_after(self, day: int) -> Self:
        values = self.values.copy()
        values[:, day + 1 :] = np.nan
        return replace(self, values=values, keys=None, forecasts=None)

    def expected(self, store: np.ndarray, day: np.ndarray, horizon: np.ndarray) -> np.ndarray:
        """[row, column]: the latest forecast at least `horizon` days old; NaN beyond `WEATHER_DAYS`.

        The outcome stands in only for a day of which no forecast was kept. If all its forecasts came later, a real
        run would have had none.
        """
        place, near = self.place_of[store], horizon <= WEATHER_DAYS
        values = np.where(near[:, None], self.values[place, day], np.nan)
        if self.keys is None or self.forecasts is None or not len(self.keys):
            return values
        wanted = _pack(place, day, horizon)
        after = np.searchsorted(self.keys, wanted)
        nearest = after.clip(max=len(self.keys) - 1)
        found = near & (self.keys[nearest] >= wanted) & (self.keys[nearest] // _SPAN == wanted // _SPAN)
        values[self.keys[(after - 1).clip(0)] // _SPAN == wanted // _SPAN] = np.nan
        return np.where(found[:, None], self.forecasts[nearest], values)


_SPAN = 2**20


def _pack(place: np.ndarray, day: np.ndarray, earliness: np.ndarray) -> np.ndarray:
    return (place.astype(np.int64) * _SPAN + day) * _SPAN + earliness


def lay_out_weather(table: pd.DataFrame | None, stores: pd.Series, dates: pd.DatetimeIndex) -> Weather:
    """A store's own rows take precedence over rows for all stores."""
    if table is None:
        return Weather((), np.zeros(len(stores), int), np.zeros((1, len(dates), 0), np.float32))
    columns = [column for column in table if column not in ("date", "store", "issued")]
    table = table[table["date"].between(dates[0], dates[-1])]
    dated = "issued" in table and table["issued"].notna().any()
    if "store" in table and table["store"].notna().any():
        place_of = np.arange(len(stores))
        general = table[table["store"].isna()].merge(pd.DataFrame({"place": place_of}), how="cross")
        own = table.assign(place=pd.Index(stores).get_indexer(table["store"])).query("place >= 0")
        rows = pd.concat([general, own])
    else:
        place_of, rows = np.zeros(len(stores), int), table.assign(place=0)
    rows = rows.assign(
        day=(rows["date"] - dates[0]).dt.days,
        earliness=(rows["date"] - rows["issued"]).dt.days.fillna(0).astype(int) if dated else 0,
    )
    rows = rows[rows["earliness"] >= 0].sort_values("earliness", ascending=False, kind="stable")
    # A later issue that leaves a column blank does not withdraw the earlier figure.
    rows[columns] = rows.groupby(["place", "day"])[columns].ffill()
    latest = rows.drop_duplicates(["place", "day"], keep="last")
    values = np.full((place_of.max() + 1, len(dates), len(columns)), np.nan, np.float32)
    values[latest["place"], latest["day"]] = latest[columns].to_numpy(np.float32)
    if not dated:
        return Weather(tuple(columns), place_of, values)
    early = rows[rows["earliness"] > 0].drop_duplicates(["place", "day", "earliness"], keep="last")
    keys = _pack(*(early[column].to_numpy() for column in ("place", "day", "earliness")))
    order = np.argsort(keys)
    return Weather(tuple(columns), place_of, values, keys[order], early[columns].to_numpy(np.float32)[order])

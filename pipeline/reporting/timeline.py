"""Sales and forecasts laid on one run of days, for the fan charts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.model.prediction import in_whole_units
from pipeline.quantiles import published_columns
from pipeline.reporting import wording
from pipeline.reporting.selection import Selection

_HISTORY_DAYS = 56  # before the first forecast
_MOST_DAYS = 210


@dataclass(frozen=True)
class Timeline:
    """Arrays are [series, day], NaN where there is nothing. Days from `first_ahead` on are still to come."""

    dates: pd.DatetimeIndex
    days: np.ndarray  # the same days as the panel numbers them
    first_ahead: int
    levels: tuple[int, ...]
    sales: np.ndarray
    sold_out: np.ndarray
    bounds: dict[str, np.ndarray]
    decimals: np.ndarray  # [series]: how many are worth showing

    @property
    def largest(self) -> int:
        """The series that sold most, among those with a forecast."""
        return int(np.where(np.isnan(self.bounds["median"]).all(axis=1), -1, np.nansum(self.sales, axis=1)).argmax())


def lay_out_timeline(selection: Selection, levels: tuple[int, ...]) -> Timeline:
    """A day with several forecasts shows the latest, and a real one before the back-test's."""
    panel, coming = selection.panel, selection.coming
    levels = tuple(sorted({levels[0], wording.main_level(levels), levels[-1]}))
    columns = published_columns(levels)
    rows = pd.concat(
        each.sort_values("cutoff").reindex(columns=[*panel.keys, "date", *columns])
        for each in (*selection.past, coming)
        if len(each)
    ).drop_duplicates([*panel.keys, "date"], keep="last")
    series, day = panel.series_of(rows), (rows["date"] - panel.start).dt.days.to_numpy()
    days = np.arange(max(day.min() - _HISTORY_DAYS, day.max() + 1 - _MOST_DAYS, 0), day.max() + 1)
    ahead = coming["horizon"].max() if len(coming) else 0
    past = days[days <= panel.last_day][: len(days) - ahead]

    def grid(cells: tuple, values: np.ndarray) -> np.ndarray:
        array = np.full((len(panel.series), len(days)), np.nan)
        array[cells] = values
        return array

    known, shown = (slice(None), slice(len(past))), (series >= 0) & (day >= days[0])
    sales = grid(known, panel.sold[:, past])
    sell_outs = np.nan if panel.sold_out_at is None else panel.sold_out_at[:, past]
    bounds = {name: grid((series[shown], day[shown] - days[0]), rows[name].to_numpy()[shown]) for name in columns}
    size = np.nan_to_num(np.fmax(sales, bounds["median"])).max(axis=1)
    return Timeline(
        dates=pd.date_range(panel.date_of(days[0]), periods=len(days)),
        days=days,
        first_ahead=int(len(days) - ahead),
        levels=levels,
        sales=sales,
        sold_out=~np.isnan(grid(known, np.asarray(sell_outs))),
        bounds=bounds,
        decimals=np.where(in_whole_units(panel.sales), 0, (size < 20).astype(int) + (size < 2)),
    )

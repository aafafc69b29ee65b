"""The few figures for each series that decide whether it needs attention. A part works out its own."""

import numpy as np
import pandas as pd

from pipeline.data.panel import Panel
from pipeline.evaluation.track_record import RECORD_DAYS
from pipeline.evaluation.unit_changes import SEARCHED_DAYS, find_unit_changes
from pipeline.scratch import Kept

_HABIT_DAYS = 56
_HABIT = 0.85  # the share of a weekday's days on which a store traded, from which it is expected to
_FEWEST_WEEKS = 3


def symptoms_of(level: int, panel: Panel, forecast: Kept[pd.DataFrame] | None) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each series, and its [series, day] sales of the last `RECORD_DAYS`, without the days that sold out."""
    sold, recent = panel.sales > 0, _last_days(panel.sales, RECORD_DAYS)
    symptoms = {
        "size": np.nansum(panel.sales[:, -_HABIT_DAYS:], axis=1, dtype=float),
        "first_sale": np.where(sold.any(axis=1), sold.argmax(axis=1), np.nan),
        **_odd_day(panel),
        **{name: values[panel.store_of] for name, values in _silence(panel).items()},
        **_coming_week(panel, level, recent, forecast),
    }
    if panel.sold_out_at is not None:
        recent = np.where(np.isnan(_last_days(panel.sold_out_at, RECORD_DAYS)), recent, np.nan)
    return pd.DataFrame(symptoms), recent.astype(np.float32)


def _odd_day(panel: Panel) -> dict[str, np.ndarray]:
    """For sales that look mistyped: the day that is furthest from the usual, what it sold, and the usual."""
    day, odd, usual = np.full((3, len(panel.series)), np.nan)
    if len(found := find_unit_changes(panel).series):
        stop = panel.last_recorded_day + 1
        sales = pd.DataFrame(panel.sales[found, :stop].astype(float))
        sales = sales.where(sales > 0)
        usual[found] = sales.iloc[:, -3 * SEARCHED_DAYS :].median(axis=1)
        distance = np.log(sales.iloc[:, -SEARCHED_DAYS:].div(usual[found], axis=0)).abs()
        day[found] = distance.idxmax(axis=1)
        odd[found] = panel.sales[found, day[found].astype(int)]
    return {"odd_day": day, "odd_sales": odd, "usual_sales": usual}


def _silence(panel: Panel) -> dict[str, np.ndarray]:
    """[store]: its last day of trade, on how many later ones it was expected to trade, and its usual week."""
    days = np.arange(max(panel.last_recorded_day + 1 - 2 * _HABIT_DAYS, 0), panel.last_recorded_day + 1)
    total = panel.store_totals[0][:, days].astype(float)
    last = np.where(total > 0, days, -1).max(axis=1, keepdims=True)
    before = np.logical_or.accumulate(total > 0, axis=1) & (days <= last) & (days > last - _HABIT_DAYS)
    ordinary = ~panel.special.closed[:, days] & (panel.special.event[:, days] == 0) & panel.recorded[days]
    weekdays = (days[:, None] % 7 == np.arange(7)).astype(float)
    seen, traded = (before & ordinary) @ weekdays, (before & ordinary & (total > 0)) @ weekdays
    expected = ((seen >= _FEWEST_WEEKS) & (traded >= _HABIT * seen))[:, days % 7] & ordinary
    return {
        "last_trade": last[:, 0],
        "silent_days": (expected & (days > last) & (days[-1] - last <= _HABIT_DAYS)).sum(axis=1),
        "store_week": 7 * (total * before).sum(axis=1) / np.maximum(before.sum(axis=1), 1),
    }


def _coming_week(
    panel: Panel, level: int, recent: np.ndarray, forecast: Kept[pd.DataFrame] | None
) -> dict[str, np.ndarray]:
    """The `coming` week's medians, and sums over those of its open `days` whose weekday has sold `lately`."""
    columns = ["coming", "days", "median", "lower", "upper", "lately"]
    if forecast is None:
        return dict.fromkeys(columns, np.zeros(len(recent)))
    rows = forecast.load()
    rows = rows[(rows["horizon"] <= 7) & ~rows["closed"]]
    series = panel.series_of(rows)
    alike = recent.reshape(len(recent), -1, 7)[series, :, rows["horizon"].to_numpy() - 1].astype(float)
    seen = np.isfinite(alike).sum(axis=1)
    bounds = rows[["median", f"lower_{level}", f"upper_{level}"]].to_numpy(float).T
    compared = (seen >= 2) * np.array([np.ones(len(rows)), *bounds, np.nansum(alike, axis=1) / np.maximum(seen, 1)])
    sums = [np.bincount(series, values, len(recent)) for values in (bounds[0], *compared)]
    return dict(zip(columns, sums, strict=True))


def _last_days(values: np.ndarray, days: int) -> np.ndarray:
    return np.pad(values[:, -days:], ((0, 0), (max(days - values.shape[1], 0), 0)), constant_values=np.nan)

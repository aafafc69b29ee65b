"""Finds sales in another unit than their series has had so far, as when a week is entered in cents."""

from dataclasses import dataclass

import numpy as np

from pipeline.data.any_panel import AnyPanel
from pipeline.data.panel import Panel
from pipeline.features.anomalies import quantiles_without_gaps

RECENT_DAYS = 28
SEARCHED_DAYS = 182  # a week in cents lifts the forecasts for about this long
_EARLIER_DAYS, _FEWEST_EARLIER = 364, 14
_FACTOR = 20  # no season or promotion goes this far beyond a series' strong or weak days
_EVIDENCE = 2 * np.log(30)  # three such days, or two that are well beyond the factor; a single day may be a bulk order
_MOST_SHOWN = 5


@dataclass(frozen=True)
class UnitChanges:
    """`recent` is the share of the series that have such days among the last `RECENT_DAYS`."""

    warnings: list[str]
    recent: float
    series: np.ndarray  # the positions of all that have such days


def find_unit_changes(panel: AnyPanel) -> UnitChanges:
    """Events and declared anomalies don't count. A new unit that lasts for some weeks becomes the usual one."""
    parts = panel.map("Looking for changes of unit", _in_part)
    named = sorted(
        (panel.positions[number][at], warning)
        for number, part in parts.items()
        for at, warning in zip(part.series, part.warnings, strict=False)
    )
    found = np.sort(np.concatenate([panel.positions[number][part.series] for number, part in parts.items()]))
    warnings = [warning for _, warning in named[:_MOST_SHOWN]]
    if len(found) > _MOST_SHOWN:
        warnings.append(f"sales: {len(found) - _MOST_SHOWN:,} more series have such days.")
    recent = sum(part.recent * len(panel.positions[number]) for number, part in parts.items())
    return UnitChanges(warnings, round(recent) / len(panel.series), found)


def _in_part(panel: Panel) -> UnitChanges:
    stop = panel.last_recorded_day + 1
    recent = max(stop - RECENT_DAYS, stop // 2)
    earlier = panel.sales[:, max(recent - _EARLIER_DAYS, 0) : max(recent, 1)]
    weak, usual, strong, count = quantiles_without_gaps(np.where(earlier > 0, earlier, np.nan), 0.05, 0.5, 0.9)
    days = np.arange(max(stop - SEARCHED_DAYS, 0), stop)
    explained = (panel.special.event[:, days] > 0) | panel.special.declared_anomaly[:, days]
    sold = panel.sales[:, days]
    sold = np.where((sold > 0) & ~explained[panel.store_of] & (count >= _FEWEST_EARLIER)[:, None], sold, np.nan)
    # Only fractions can be too small. A count of one or two may be the last stock of a product that used to sell well.
    in_stock = True if panel.sold_out_at is None else np.isnan(panel.sold_out_at[:, days])
    too_few = np.where((sold % 1 > 0) & in_stock, weak[:, None] / sold, 1)
    distance = np.fmax(sold / strong[:, None], too_few)
    odd = distance > _FACTOR
    found = np.flatnonzero((odd.sum(axis=1) > 1) & (np.log(np.where(odd, distance, 1)).sum(axis=1) > _EVIDENCE))
    warnings = [
        f"sales: on {odd[at].sum()} days from {panel.date_of(days[odd[at]][0]):%Y-%m-%d}, {panel.label(at)} has about "
        f"{np.median(sold[at, odd[at]]):,.6g} a day where {usual[at]:,.6g} is usual, and its forecasts follow those "
        "figures. Check their unit, such as cents for euros. If they are right, enter the days in the calendar as an "
        "anomaly."
        for at in found[:_MOST_SHOWN].tolist()
    ]
    return UnitChanges(warnings, odd[found][:, days >= recent].any(axis=1).sum() / len(panel.series), found)

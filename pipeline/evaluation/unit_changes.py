"""Recent sales on another scale than any that the store has known, as when a week is entered in cents."""

import numpy as np

from pipeline.data.panel import Panel
from pipeline.features.anomalies import store_totals

MOST_SHOWN = 5  # a whole chain's export may change its unit at once
_RECENT_DAYS, _EARLIER_DAYS, _FEWEST_EARLIER = 28, 364, 14
_FEWEST_DAYS = 3  # fewer may be a bulk order or a fair
# No season or promotion goes this far beyond a store's best days. A lockdown can go nearly as far below its worst.
_ABOVE, _BELOW = 10, 20


def find_unit_changes(panel: Panel) -> list[str]:
    """One warning for each store. A new scale that lasts for some weeks becomes the usual one."""
    totals, special, last = store_totals(panel)[0], panel.special, panel.last_recorded_day
    first = max(last + 1 - _RECENT_DAYS, (last + 1) // 2)
    days = np.arange(first, last + 1)
    warnings = []
    for store, (name, total) in enumerate(zip(panel.stores["store"], totals, strict=True)):
        earlier = total[max(first - _EARLIER_DAYS, 0) : first]
        if (earlier > 0).sum() < _FEWEST_EARLIER:
            continue
        low, usual, high = np.quantile(earlier[earlier > 0], [0.05, 0.5, 0.95])
        unexplained = (total[days] > 0) & (special.event[store, days] == 0) & ~special.declared_anomaly[store, days]
        odd = days[unexplained & ((total[days] > _ABOVE * high) | (total[days] < low / _BELOW))]
        if len(odd) >= _FEWEST_DAYS:
            warnings.append(
                f"sales: on {len(odd)} days from {panel.date_of(odd[0]):%Y-%m-%d}, {name or 'the shop'} sold about "
                f"{np.median(total[odd]):,.6g} a day where {usual:,.6g} is usual, and forecasts follow those figures. "
                "Check their unit, such as cents for euros. If they are right, enter the days in the calendar as an "
                "anomaly."
            )
    return warnings

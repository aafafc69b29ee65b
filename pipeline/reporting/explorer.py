"""The data behind the page's series picker, as its script reads them."""

from typing import Any

import numpy as np

from pipeline.decisions.adjusting import OWN
from pipeline.model.closures import in_doubt
from pipeline.reporting import wording
from pipeline.reporting.evaluation import Evaluation
from pipeline.reporting.plan import no_longer_sold
from pipeline.reporting.selection import Selection
from pipeline.reporting.timeline import Timeline

_MISSING = -1


def explorer_data(selection: Selection, timeline: Timeline, evaluation: Evaluation | None) -> dict[str, Any]:
    """Days count from `start`. To keep the page small, `sales` and `bounds` are whole multiples of a series' `unit`."""
    panel, level, labels = selection.panel, wording.main_level(timeline.levels), wording.series_labels(selection.panel)
    unit = 10.0**-timeline.decimals
    first_forecast = int(np.isnan(timeline.bounds["median"]).all(axis=0).argmin())

    def packed(values: np.ndarray) -> list[list[int]]:
        return np.nan_to_num(np.rint(values / unit[:, None]), nan=_MISSING).astype(np.int64).tolist()

    sales = packed(timeline.sales[:, : timeline.first_ahead])
    bounds = {name: packed(values[:, first_forecast:]) for name, values in timeline.bounds.items()}
    series = [
        {
            "label": label,
            "store": int(panel.store_of[index]),
            "unit": unit[index],
            "sales": sales[index],
            "soldOut": np.flatnonzero(timeline.sold_out[index]).tolist(),
            "bounds": {name: values[index] for name, values in bounds.items()},
        }
        for index, label in enumerate(labels)
    ]
    if evaluation:
        scores = evaluation.model["by_series"]
        scores = scores[(scores["rows"] > 0) & (panel.series_of(scores) >= 0)]
        for index, coverage in zip(panel.series_of(scores), scores[f"inside_{level}"], strict=True):
            series[index]["coverage"] = round(coverage, 3)
    return {
        "start": f"{timeline.dates[0]:%Y-%m-%d}",
        "days": len(timeline.dates),
        "firstForecast": first_forecast,
        "firstAhead": timeline.first_ahead,
        "levels": timeline.levels,
        "level": level,
        "shown": timeline.largest,
        "order": sorted(range(len(labels)), key=lambda index: wording.natural_order(labels[index])),
        "gone": np.flatnonzero(no_longer_sold(selection)).tolist(),
        "names": panel.special.names,
        "stores": _stores(selection, timeline),
        "effects": _add_coming_days(series, selection, level) if len(selection.coming) else {},
        "series": series,
    }


def _stores(selection: Selection, timeline: Timeline) -> list[dict[str, Any]]:
    """Each store's `events` and coming `periods` as {day: name's index}, and `anomalies` as [first day, last day]."""
    special, stores = selection.panel.special, selection.panel.stores["store"]
    events, periods = special.event[:, timeline.days], special.period[:, timeline.days]
    periods[:, : timeline.first_ahead] = 0
    anomalies: dict[str, list[list[int]]] = {store: [] for store in stores}
    found = selection.anomalies[selection.anomalies["store"].isin(stores)]
    for store, start, end in found[found["end"] >= timeline.dates[0]].itertuples(index=False):
        anomalies[store].append([(date - timeline.dates[0]).days for date in (start, end)])

    def by_day(codes: np.ndarray) -> dict[int, int]:
        return {int(day): int(codes[day]) for day in np.flatnonzero(codes)}

    return [
        {"events": by_day(events[row]), "periods": by_day(periods[row]), "anomalies": anomalies[store]}
        for row, store in enumerate(stores)
    ]


def _add_coming_days(series: list[dict[str, Any]], selection: Selection, level: int) -> dict[str, str]:
    """Gives each series its `ahead` columns and its `totals`. Returns the headings of the effects that there are.

    `doubts` has the chance of opening in percent, for the steps on which that is in doubt. `adjusted` has the
    reasons and the model's own median, for the steps that have an adjustment.
    """
    panel, rows = selection.panel, selection.coming.sort_values("horizon")
    known = " and ".join(panel.known).replace("_", " ")
    headings = {"calendar": "calendar", "weather": "weather", "known_ahead": known}
    effects = {name: heading for name, heading in headings.items() if name in rows and rows[name].any()}
    columns = {name: rows[name].to_numpy(float).round(3) for name in ("closed", "order", *effects) if name in rows}
    chance = rows["chance_open"].to_numpy(float)
    for index, own in rows.groupby(panel.series_of(rows)).indices.items():
        ahead = {name: values[own] for name, values in columns.items()}
        series[index]["ahead"] = {name: values.tolist() for name, values in ahead.items() if np.isfinite(values).all()}
        series[index]["ahead"]["doubts"] = {
            int(step): round(100 * chance[own[step]]) for step in np.flatnonzero(in_doubt(chance[own]))
        }
        if "adjustment" in rows:
            reasons, medians = rows["adjustment"].iloc[own], rows[f"{OWN}median"].to_numpy()[own].round(3)
            steps = np.flatnonzero(reasons.notna())
            series[index]["ahead"]["adjusted"] = {int(step): [reasons.iloc[step], medians[step]] for step in steps}
        series[index]["totals"] = []
    totals = selection.totals[["days", "median", f"lower_{level}", f"upper_{level}"]].round(2).to_numpy().tolist()
    for index, total in zip(panel.series_of(selection.totals), totals, strict=True):
        if index >= 0:
            series[index]["totals"].append(total)
    return effects

"""What the owner is told about closures that were inferred, and how to overrule them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.findings import listing
from pipeline.data.panel import LONGEST_SILENCE
from pipeline.data.samples import sample_panel
from pipeline.data.special_days import lay_out_special_days
from pipeline.data.split_tables import AnyTables
from pipeline.features.notices import SomeDays
from pipeline.model.closures import SURELY_OPEN, Opening, estimate_opening, is_closed

_MOST_WARNINGS = 3  # of each kind
_SEARCHED_DAYS = 366
_MOST_SEARCHED = 2_000_000  # series-days
_REMEDY = "add the days to the calendar with the kind `open`. A span opens rest days too, so leave those out"


def closure_warnings(panel: AnyPanel, opening: Opening) -> list[str]:
    return [*_shut_without_notice(panel, opening), *_shut_as_before(panel, opening)]


def reopening_warnings(tables: AnyTables, panel: AnyPanel, horizon: int) -> list[str]:
    """Says when trade resumes, for a forecast in which every store is closed on every day.

    The calendar is laid out again for a year ahead, because that of the `panel` ends too soon.
    """
    panel = sample_panel(panel, _MOST_SEARCHED)
    layout, reach = panel.layout, _SEARCHED_DAYS
    dates = pd.date_range(panel.start, periods=panel.last_day + 1 + reach + layout.calendar_reach)
    special = lay_out_special_days(tables.calendar, panel.stores, dates, layout.calendar, layout.holiday_rules)
    special = special.cut(np.arange(len(panel.stores)), panel.last_day + 1 + reach)
    opening = estimate_opening(replace(panel, special=special), reach)
    # A store that has shut without notice has no date to give.
    due = ~is_closed(opening.under_calendar(opening.usual * (opening.away_now < 0.5)[:, None]))
    due[:, :horizon] = False
    closed = f"{'Every store' if len(panel.stores) > 1 else 'The shop'} is closed on all the days forecast"
    if not due.any():
        return [f"{closed}, and no day of reopening is known. If there is one, {_REMEDY}."]
    eve = panel.last_day + int(due.any(axis=0).argmax())
    undeclared = (~special.closed[:, panel.last_recorded_day + 1 : eve + 1]).any(axis=0).sum()
    first = "mark the days until then as closed in the calendar and " if undeclared > LONGEST_SILENCE else ""
    return [
        f"{closed}. Trade is due to resume on {panel.date_of(eve + 1):%F}. To forecast from that day on, {first}give "
        f"--cutoff {panel.date_of(eve):%F}."
    ]


def _shut_without_notice(panel: AnyPanel, opening: Opening) -> list[str]:
    doubted = (1 - opening.away < SURELY_OPEN) & ~opening.closed & ~opening.opened
    if not doubted.any():
        return []
    stores: list[int] = np.flatnonzero(doubted.any(axis=1)).tolist()
    by_last_sale: dict[str, list[int]] = {}
    for store, last_trade in zip(stores, opening.last_trade[stores], strict=True):
        since = f" after {panel.date_of(last_trade):%F}" if last_trade >= 0 else ""
        by_last_sale.setdefault(since, []).append(store)
    if len(by_last_sale) > _MOST_WARNINGS:
        by_last_sale = {" lately": stores}
    return [
        f"sales: {'next to ' if opening.negligible_since[own].any() else ''}nothing was sold at {_named(panel, own)}"
        f"{since}, so the forecast "
        f"{'takes it to be' if (opening.away_now[own] > 0.5).all() else 'allows for its being'} shut. "
        f"If sales are missing, check the export. If it reopens, {_REMEDY}."
        for since, own in by_last_sale.items()
    ]


def _shut_as_before(panel: AnyPanel, opening: Opening) -> list[str]:
    inferred = (opening.usual < SURELY_OPEN) & (opening.habit >= SURELY_OPEN) & (opening.away < 0.5)
    inferred &= ~opening.closed & ~opening.opened
    warnings = []
    for verdict, cells in (
        ("takes it to be shut", inferred & is_closed(opening.chance)),
        ("allows for its being shut", inferred & ~is_closed(opening.chance)),
    ):
        patterns, of_store = np.unique(cells, axis=0, return_inverse=True)
        groups = np.flatnonzero(patterns.any(axis=1))
        for own in of_store == groups[:, None] if len(groups) <= _MOST_WARNINGS else [cells.any(axis=1)]:
            days = SomeDays.of(panel, panel.last_day + 1 + np.flatnonzero(cells[own].any(axis=0)))
            where = _named(panel, np.flatnonzero(own).tolist())
            reason = f"Nothing was sold at {where} on such holidays or dates before"
            if verdict.startswith("allows") and not opening.traded_a_year_ago[own].any():
                reason = f"The sales do not yet show whether {where} will trade on such holidays"
            warnings.append(
                f"{reason}, so the forecast {verdict} on {'some of ' * (len(groups) > _MOST_WARNINGS)}{days}. "
                f"If it will open, {_REMEDY}."
            )
    return warnings


def _named(panel: AnyPanel, stores: list[int]) -> str:
    names = panel.stores["store"].iloc[stores].tolist()
    return listing(names) if any(names) else "the shop"

"""What the owner is told about closures that were inferred, and how to overrule them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.findings import listing
from pipeline.data.panel import LONGEST_SILENCE, Panel, lay_out
from pipeline.data.tables import Tables
from pipeline.features.notices import name_days
from pipeline.model.closures import SURELY_OPEN, Opening, estimate_opening, is_closed

_MOST_WARNINGS = 3  # of each kind
_SEARCHED_DAYS = 366
_REMEDY = "add the days to the calendar with the kind `open`. A span opens rest days too, so leave those out"


def closure_warnings(panel: Panel, opening: Opening) -> list[str]:
    return [*_shut_without_notice(panel, opening), *_shut_as_before(panel, opening)]


def reopening_warnings(tables: Tables, panel: Panel, horizon: int) -> list[str]:
    """For a forecast on all of whose days every store is closed. The `panel`'s own calendar ends too soon to tell."""
    whole = lay_out(tables, panel.layout, panel.cutoff + pd.Timedelta(days=_SEARCHED_DAYS))
    stores = pd.Index(whole.stores["store"]).get_indexer(panel.stores["store"])
    special = whole.special.cut(stores, panel.last_day + 1 + _SEARCHED_DAYS)
    reach = special.closed.shape[1] - panel.last_day - 1
    opening = estimate_opening(replace(panel, special=special), reach)
    # A store that has shut without notice has no date to give.
    due = ~is_closed(opening.under_calendar(opening.usual * (opening.away_now < 0.5)[:, None]))
    due[:, :horizon] = False
    closed = f"{'Every store' if len(stores) > 1 else 'The shop'} is closed on all the days forecast"
    if not due.any():
        return [f"{closed}, and no day of reopening is known. If there is one, {_REMEDY}."]
    eve = panel.last_day + int(due.any(axis=0).argmax())
    undeclared = (~special.closed[:, panel.last_recorded_day + 1 : eve + 1]).any(axis=0).sum()
    first = "mark the days until then as closed in the calendar and " if undeclared > LONGEST_SILENCE else ""
    return [
        f"{closed}. Trade is due to resume on {panel.date_of(eve + 1):%F}. To forecast from that day on, {first}give "
        f"--cutoff {panel.date_of(eve):%F}."
    ]


def _shut_without_notice(panel: Panel, opening: Opening) -> list[str]:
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
        f"sales: {'next to ' if opening.token_since[own].any() else ''}nothing was sold at {_named(panel, own)}"
        f"{since}, so the forecast "
        f"{'takes it to be' if (opening.away_now[own] > 0.5).all() else 'allows for its being'} shut. "
        f"If sales are missing, check the export. If it reopens, {_REMEDY}."
        for since, own in by_last_sale.items()
    ]


def _shut_as_before(panel: Panel, opening: Opening) -> list[str]:
    inferred = (opening.usual < SURELY_OPEN) & (opening.habit >= SURELY_OPEN) & (opening.away < 0.5)
    inferred &= ~opening.closed & ~opening.opened
    warnings = []
    for verdict, cells in (
        ("takes it to be shut", inferred & is_closed(opening.chance)),
        ("allows for its being shut", inferred & ~is_closed(opening.chance)),
    ):
        patterns, of_store = np.unique(cells, axis=0, return_inverse=True)
        groups = [of_store == number for number in np.flatnonzero(patterns.any(axis=1))]
        for own in groups if len(groups) <= _MOST_WARNINGS else [cells.any(axis=1)]:
            days = name_days(panel, panel.last_day + 1 + np.flatnonzero(cells[own].any(axis=0)))
            where, year_ago = _named(panel, np.flatnonzero(own).tolist()), max(panel.last_day - 363, 0)
            reason = f"Nothing was sold at {where} on such holidays or dates before"
            if verdict.startswith("allows") and not (panel.sales[own[panel.store_of], :year_ago] > 0).any():
                reason = f"The sales do not yet show whether {where} will trade on such holidays"
            warnings.append(
                f"{reason}, so the forecast {verdict} on {'some of ' * (len(groups) > _MOST_WARNINGS)}{days}. "
                f"If it will open, {_REMEDY}."
            )
    return warnings


def _named(panel: Panel, stores: list[int]) -> str:
    names = panel.stores["store"].iloc[stores].tolist()
    return listing(names) if any(names) else "the shop"

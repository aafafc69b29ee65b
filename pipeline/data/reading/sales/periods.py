"""Totals for weeks or months are recognised, and refused by name."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.data.findings import listing
from pipeline.data.reading.dates import MONTHS, looks_like_date
from pipeline.data.reading.headings import plain, spelling, spellings_of
from pipeline.data.reading.log import Unreadable
from pipeline.data.reading.sales.titles import Period, period_of

_LENGTHS = {
    "weekly": range(7, 8),
    "fortnightly": range(14, 15),
    "monthly": range(28, 32),
    "quarterly": range(89, 93),
    "yearly": range(364, 367),
}
_HEADINGS = {
    "weekly": spellings_of("week week_no week_number kw woche kalenderwoche semaine semana settimana vecka uge"),
    "monthly": spellings_of("month year_month monat mois mes mese maand månad måned miesiąc"),
    "quarterly": spellings_of("quarter quartal trimestre"),
}
_A_WEEK = re.compile(r"(?i)(\d{4}[- ]?)?(w|wk|week|kw|semaine|semana)[ .-]?\d\d?([ /,-]+\d{4})?")
_REMEDY = "Bandcast forecasts days, so export the sales by day, or the till's transactions."


def _kind(days: int) -> str | None:
    return next((kind for kind, lengths in _LENGTHS.items() if days in lengths), None)


def not_daily(file: str, kind: str, remark: str = "") -> Unreadable:
    return Unreadable(file, f"these are {kind} totals{remark}. {_REMEDY}")


def longer_reports(file: str, periods: Sequence[Period]) -> Unreadable:
    """For reports that each sum up more than a day."""
    kind, _ = Counter(_kind(period.days) for period in periods).most_common(1)[0]
    first, last = next(period for period in periods if _kind(period.days) == kind)
    span = f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
    if kind:
        return not_daily(file, kind, f": a {kind} report sums up a period such as {span}")
    return Unreadable(file, f"a report that sums up one period, here {span}, cannot be used. {_REMEDY}")


def kind_of_labels(labels: Sequence[str]) -> str | None:
    """The kind of period that most of `labels` name, as `2024-03`, `March` and `Week 11` do."""

    def kind(label: str) -> str | None:
        if _A_WEEK.fullmatch(label):
            return "weekly"
        if plain(label) in MONTHS or re.fullmatch(r"\d\d?[/.-]\d{4}", label):
            return "monthly"
        if re.fullmatch(r"(?i)(\d{4}\W?)?q[1-4](\W?\d{4})?", label):
            return "quarterly"
        periods = [] if looks_like_date(label) else [period_of(label, order) for order in ("day_first", "month_first")]
        return next(filter(None, (_kind(period.days) for period in periods if period)), None)

    found, count = Counter(map(kind, labels)).most_common(1)[0] if labels else (None, 0)
    return found if 2 * count > len(labels) else None


def no_dates(file: str, headings: list[str]) -> Unreadable:
    """For a sheet in which nothing gives the rows a day."""
    named = [kind for kind, spellings in _HEADINGS.items() if any(spelling(name) in spellings for name in headings)]
    if kind := (named[0] if named else kind_of_labels(headings[1:])):
        return not_daily(file, kind)
    return Unreadable(
        file,
        f"there is no date column among {listing(headings)}, and no date in a title or in the file's name. "
        "Export the till's transactions, or sales by day, with a header row and a date on every row. "
        "If a column does hold the dates, name it with --column date=HEADING.",
    )


def check_daily(parts: Sequence[pd.DataFrame], file: str) -> None:
    """Refuses typed rows whose dates are a week or a month apart. The first and last period may be cut short."""
    if any("moment" in rows or ("receipt" in rows and not rows["date"].is_unique) for rows in parts):
        return  # receipts, as from a stall at a weekly market
    dates = np.unique(np.concatenate([rows["date"].dropna().unique() for rows in parts]))
    gaps = np.diff(dates) // np.timedelta64(1, "D")
    inner = gaps[1:-1] if len(gaps) > 4 else gaps
    for kind, lengths in _LENGTHS.items():
        if len(gaps) >= 2 and np.isin(inner, lengths).mean() > 0.6 and np.mean(inner < lengths.start) < 0.05:
            refusal = not_daily(file, kind, f": the dates lie {np.median(inner):.0f} days apart")
            hint = "If each row is one day's trade, as at a weekly market, set reading.layout=days."
            raise Unreadable(file, f"{refusal.finding.message} {hint}")

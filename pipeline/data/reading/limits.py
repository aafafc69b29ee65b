"""Sizes past which input is refused before memory is spent on it."""

import numpy as np
import pandas as pd

from pipeline.data.reading.log import Log, Unreadable

FILE_BYTES = 2 * 10**9  # of a file that is held whole
WORKBOOK_BYTES = 10**9  # unpacked
WORKBOOK_CELLS = 50_000_000
ROWS = 150_000_000
COLUMNS = 20_000
SERIES = 200_000
SPAN_DAYS = 40 * 365
SERIES_DAYS = 500_000_000
YEARS = range(1950, 2100)
LARGEST_NUMBER = 1e15
# So few days, so far from all others, are a mistyped year.
STRAY_DAYS, STRAY_DISTANCE = 3, pd.Timedelta(days=730)


def check_size(file: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise Unreadable(
            file, f"{size:,} {unit} are more than the limit of {limit:,}. Use fewer years, or split the data by region."
        )


def stray_days(days: np.ndarray) -> np.ndarray:
    """Of the distinct, sorted days with sales."""
    stretch = (pd.Series(days).diff() > STRAY_DISTANCE).cumsum()
    length = stretch.map(stretch.value_counts())
    return days[(length <= STRAY_DAYS) & (length < length.max())]


def check_strays(sales: pd.DataFrame, strays: np.ndarray, log: Log) -> None:
    if len(strays):
        dates = sales.loc[sales["sales"].notna() & sales["date"].isin(strays), "date"].dt.date
        log.error(dates, "dates lie years away from all other sales. Correct the year, or delete the rows.", "date")


def check_extent(days: np.ndarray, series: int, file: str) -> None:
    """The panel holds every series on every day between the first sale and the last."""
    first, last = pd.Timestamp(days[0]), pd.Timestamp(days[-1])
    span = (last - first).days + 1
    check_size(file, span, SPAN_DAYS, f"days from {first:%Y-%m-%d} to {last:%Y-%m-%d}")
    check_size(file, series, SERIES, "series")
    check_size(file, series * span, SERIES_DAYS, "series times days")

"""Sizes past which input is refused before memory is spent on it."""

import pandas as pd

from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.tables import id_columns

FILE_BYTES = 2 * 10**9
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


def check_extent(sales: pd.DataFrame, file: str, log: Log) -> None:
    """The panel holds every series on every day between the first sale and the last."""
    dates = sales.loc[sales["sales"].notna(), "date"]
    days = pd.Series(dates.unique()).sort_values()
    stretch = (days.diff() > STRAY_DISTANCE).cumsum()
    length = stretch.map(stretch.value_counts())
    stray = dates[dates.isin(days[(length <= STRAY_DAYS) & (length < length.max())])]
    log.error(stray.dt.date, "dates lie years away from all other sales. Correct the year, or delete the rows.", "date")
    if stray.empty:
        span = (days.iloc[-1] - days.iloc[0]).days + 1
        series = sales.groupby(id_columns(sales), observed=True).ngroups if id_columns(sales) else 1
        check_size(file, span, SPAN_DAYS, f"days from {days.iloc[0]:%Y-%m-%d} to {days.iloc[-1]:%Y-%m-%d}")
        check_size(file, series, SERIES, "series")
        check_size(file, series * span, SERIES_DAYS, "series times days")

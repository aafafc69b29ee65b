import numpy as np
import pytest

from pipeline.features.date_parts import DateParts

DATE_PARTS = DateParts(np.arange("2022-01-01", "2025-01-01", dtype="datetime64[D]"))


@pytest.mark.parametrize(
    ("chain", "date", "expected"),
    [
        ("same_date", "2024-12-24", ["2023-12-24", "2022-12-24"]),
        ("same_date", "2024-02-29", ["2023-02-28", "2022-02-28"]),
        ("same_day_of_month", "2024-03-31", ["2024-02-29", "2024-01-31"]),
        ("same_day_of_month", "2024-03-15", ["2024-02-15", "2024-01-15"]),
        ("same_occasion", "2024-03-30", ["2023-04-08", "2022-04-16"]),  # Easter Saturday
        ("same_occasion", "2024-05-12", ["2023-05-14", "2022-05-08"]),  # May's second Sunday
        ("same_occasion", "2024-04-14", [None, "2022-04-10"]),  # April's second Sunday was Easter in 2023
    ],
)
def test_earlier_days_that_are_like_a_day(chain, date, expected):
    days = getattr(DATE_PARTS, chain)[:2, np.searchsorted(DATE_PARTS.dates, np.datetime64(date))]
    assert [str(DATE_PARTS.dates[day]) if day >= 0 else None for day in days] == expected

from datetime import date, datetime, timedelta

import pandas as pd
import pytest

from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.evaluation.freshness import check_freshness, cutoff_at, missing_days
from pipeline.settings import Settings
from pipeline.settings.loading import override
from pipeline.settings.operations import Schedule

SATURDAY = pd.Timestamp("2023-03-25")


@pytest.mark.parametrize(
    ("utc", "zone", "sales_ready_hour", "cutoff"),
    [
        ("2024-06-09 16:00", "Pacific/Auckland", 24, "2024-06-09"),  # 04:00 on the 10th
        ("2024-06-10 05:00", "America/Los_Angeles", 24, "2024-06-08"),  # 22:00 on the 9th
        ("2024-06-10 05:00", "America/Los_Angeles", 21, "2024-06-09"),
        ("2024-03-31 22:30", "Europe/Berlin", 24, "2024-03-31"),  # 00:30 after a day of 23 hours
        ("2024-10-27 22:30", "Europe/Berlin", 24, "2024-10-26"),  # 23:30 on a day of 25 hours
    ],
)
def test_the_cutoff_follows_the_shops_clock(utc, zone, sales_ready_hour, cutoff):
    moment = datetime.fromisoformat(f"{utc}Z")
    assert cutoff_at(moment, Schedule(timezone=zone, sales_ready_hour=sales_ready_hour)) == date.fromisoformat(cutoff)


def test_an_unknown_time_zone_is_refused():
    with pytest.raises(InputError, match=r"schedule\.timezone.*Europe/Berlin"):
        override(Settings(), {"schedule.timezone": "Berlin"})


def check(tables, days_later):
    return check_freshness(tables, Settings(), SATURDAY + timedelta(days_later), "till.csv", limit=7)


def test_stale_sales_give_a_warning_and_then_an_error(make_sales):
    tables = Tables(make_sales(83))
    assert check(tables, -3) == check(tables, 0) == []
    assert "7 day(s) missing" in check(tables, 7)[0]
    for days in (8, 1000, 5000):
        with pytest.raises(InputError, match=r"till\.csv: the sales end on 2023-03-25.*stale_limit_days"):
            check(tables, days)


def test_rest_days_and_announced_closures_are_not_missed(make_sales):
    sales = make_sales(83)
    assert check(Tables(sales[sales["date"].dt.day_of_week < 6]), 1) == []
    holiday = {"start": pd.Timestamp("2023-03-26"), "end": pd.Timestamp("2023-04-16"), "name": "Away", "kind": "closed"}
    assert check(Tables(sales, calendar=pd.DataFrame([holiday | {"store": None}])), 20) == []


@pytest.mark.parametrize("days", [61, 150, 500])
def test_a_closure_of_any_length_is_not_missed_but_the_days_after_it_are(make_sales, make_tables, days):
    sales = make_sales(440, start=SATURDAY - timedelta(439))
    tables = make_tables(sales, [(SATURDAY + timedelta(1), SATURDAY + timedelta(days), "Winter", None, "closed")])
    assert check(tables, days) == []
    assert "2 day(s) missing" in check(tables, days + 2)[0]


def test_a_holiday_shut_in_earlier_years_is_not_missed(make_sales):
    sales = make_sales(723, start="2022-01-01")
    tables = Tables(sales[~sales["date"].dt.strftime("%m-%d").isin(["12-25", "12-26"])])
    assert [missing_days(tables, Settings(), pd.Timestamp(2023, 12, day)) for day in (26, 27)] == [0, 1]


def test_a_store_gone_for_good_owes_no_rows_but_a_stale_export_is_never_a_closure(make_sales, make_tables):
    sales = make_sales(83)
    one_left = sales[(sales["store"] == "north") | (sales["date"] < "2023-02-15")]
    assert check(make_tables(one_left, [("2023-03-26", "2023-03-30", "Refit", "north", "closed")]), 5) == []
    zeros_lately = sales.assign(sales=sales["sales"].where(sales["date"] < "2023-03-10", 0))
    assert "5 day(s) missing" in check(Tables(zeros_lately), 5)[0]

import numpy as np
import pandas as pd
import pytest

from pipeline.data.validation.checks import checks_of
from pipeline.settings import Settings

FEASTS = [(day, day, "Feast", None, "event") for day in ("2021-10-05", "2022-10-05", "2023-10-05")]
FLOOD = ("2022-10-01", "2022-10-01", "Flood", None, "event")


def failing(tables, table, name, **settings):
    (check,) = (check for check in checks_of(tables, Settings(**settings))[table] if check.name == name)
    return np.flatnonzero(check.failing).tolist()


@pytest.mark.parametrize(("years", "horizon", "rows"), [(2, 63, [2]), (2, 14, []), (3, 63, [])])
def test_a_calendar_that_ends_before_a_yearly_event_is_named(make_sales, make_tables, years, horizon, rows):
    tables = make_tables(make_sales(), [FLOOD, *FEASTS[:years]])
    assert failing(tables, "calendar", "is due again", horizon=horizon) == rows


def test_a_gap_is_found_at_any_horizon_unless_the_stores_calendar_explains_it(make_sales, make_tables):
    sales = make_sales(products=["roll"]).query("date.dt.month != 3").reset_index(drop=True)
    tables = make_tables(sales, [("2023-03-01", "2023-03-31", "Refit", store, "closed") for store in ("north", "east")])
    (row,) = failing(tables, "sales", "days missing before", horizon=63)
    assert sales.loc[row, ["store", "date"]].tolist() == ["south", pd.Timestamp("2023-04-01")]


def test_coming_values_of_a_past_only_column_are_named(make_tables):
    sales = pd.DataFrame({"date": pd.date_range("2024-03-01", periods=3), "sales": [4, 5, np.nan], "guests": 9.0})
    assert failing(make_tables(sales), "sales", "guests is given ahead", past_only=["guests"]) == [2]

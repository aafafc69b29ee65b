import pandas as pd
import pytest

from pipeline.errors import InputError


def names_on(panel, grid, date):
    return [panel.special.names[code] for code in grid[:, panel.day_of(date)]]


def test_events_and_periods_apply_to_one_store_or_all(make_sales, make_panel):
    calendar = [
        ("2023-02-01", "2023-02-01", "Fair", "north", "event"),
        ("2023-03-01", "2023-03-10", "Half term", None, "event"),
    ]
    panel = make_panel(make_sales(), calendar=calendar)
    special, fair = panel.special, panel.day_of("2023-02-01")
    assert names_on(panel, special.event, "2023-02-01") == ["Fair", ""]
    assert special.days_to_event[0, fair - 2 : fair + 2].tolist() == [2, 1, 0, -1]
    assert names_on(panel, special.period, "2023-03-10") == ["Half term", "Half term"]
    assert names_on(panel, special.period, "2023-03-11") == ["", ""]


def test_public_holidays_follow_the_subdivision_and_a_moving_feast_finds_its_last_date(make_sales, make_panel):
    stores = pd.DataFrame({"store": ["north", "south"], "country": "DE", "subdivision": ["HH", "BY"]})
    panel = make_panel(make_sales(days=500), stores=stores)
    assert names_on(panel, panel.special.event, "2023-01-06") == ["", "Epiphany"]
    for this_year, last_year in ("2024-03-29", "2023-04-07"), ("2024-03-28", "2023-04-06"):  # Good Friday and its eve
        assert panel.special.same_event_before[0, panel.day_of(this_year)] == panel.day_of(last_year)


def test_an_unknown_country_is_refused_with_the_remedy(make_sales, make_panel):
    with pytest.raises(InputError, match=r"'XQ'.*ISO 3166"):
        make_panel(make_sales(), stores=pd.DataFrame({"store": ["north"], "country": "XQ"}))

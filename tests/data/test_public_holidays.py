import datetime
import re

import holidays
import pandas as pd
import pytest

from pipeline.data.public_holidays import DAY_IN_LIEU, named_holidays, public_holidays
from pipeline.data.regions import Region, find_region
from pipeline.data.validation import validate
from pipeline.settings import Settings
from pipeline.settings.model import Calendar

YEARS = range(2020, 2028)


def name_on(day, country, subdivision=""):
    day = datetime.date.fromisoformat(day)
    return named_holidays(Region(country, subdivision), range(day.year, day.year + 1)).get(day)


@pytest.mark.filterwarnings("ignore")
def test_in_every_country_no_name_is_decorated_and_no_public_holiday_is_lost():
    for country in holidays.list_supported_countries(include_aliases=False):
        days = named_holidays(Region(country), YEARS)
        assert set(holidays.country_holidays(country, years=YEARS)) <= set(days), country
        assert not [name for name in days.values() if re.search(r";|estimated|observed|substitut|\d/\d", name)], country


@pytest.mark.parametrize(
    ("day", "country", "name"),
    [
        ("2030-02-04", "AE", "Eid al-Fitr"),
        ("2020-11-01", "IT", "All Saints' Day"),
        ("2011-04-25", "AU", "Easter Monday"),  # and ANZAC Day
        ("2024-06-21", "SE", "Midsummer Eve"),
        ("2024-02-13", "BR", "Carnival"),
        ("2024-05-12", "US", "Mother's Day"),
        ("2024-04-01", "GB", "Easter Monday"),
        ("2022-01-10", "CO", "Epiphany"),  # moved to a Monday
        ("2022-12-27", "GB", DAY_IN_LIEU),
        ("2022-12-25", "ES", "Christmas Day"),
        ("2022-12-26", "ES", DAY_IN_LIEU),
        ("2024-10-31", "DE", None),  # kept by only about half of the states
    ],
)
def test_the_name_of_a_day(day, country, name):
    assert name_on(day, country) == name


def test_a_subdivision_has_only_its_own_days():
    assert name_on("2024-04-01", "GB", "SCT") is None


@pytest.mark.parametrize("country", ["IT", "SE", "TR", "GB"])
def test_the_first_rules_give_the_names_that_the_package_prints(country):
    dates = pd.date_range("2020", "2027-12-31")
    found = public_holidays(pd.DataFrame({"store": ["a"]}), dates, Calendar(country=country), 1)
    assert {day.date(): name for _, day, name in found} == dict(
        holidays.country_holidays(country, None, YEARS, language="en_US")
    )


@pytest.mark.parametrize(
    "written",
    [("DE", "BW"), ("de", "DE-BW"), ("DE-BW", ""), ("", "DE-BW"), ("DEU", "bw"), ("Deutschland", "Baden-Württemberg")],
)
def test_a_region_may_be_written_in_many_ways(written):
    assert find_region(*written) == ("DE", "BW")


def test_every_full_code_finds_its_region():
    for country, subdivisions in holidays.list_supported_countries(include_aliases=False).items():
        assert all(find_region(country, f"{country}-{code}") == (country, code) for code in subdivisions)
    assert find_region("AR-E") == ("AR", "E")  # not ARE, the Emirates
    assert find_region("DE", "FR-BW") is None


def test_a_country_that_needs_a_subdivision_gets_a_hint(read_folder):
    def warnings(country):
        return validate(read_folder({}), Settings(calendar=Calendar(country=country)), None).warnings

    assert re.search("Easter Monday.*subdivision.*SCT", str(warnings("GB")[0]))
    assert not warnings("GB-ENG")

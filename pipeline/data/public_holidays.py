"""Each store's public holidays, under names that stay the same from year to year."""

import datetime
import re
from collections import Counter, defaultdict
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pipeline.data.regions import Region, find_region, stated_regions
from pipeline.errors import InputError
from pipeline.settings.model import Calendar

if TYPE_CHECKING:
    from holidays import HolidayBase

# A model learns holidays by name, so it keeps the rules that it was fitted with.
# 1: the `public` category, with names as the package prints them. 2: the rules of this module.
HolidayRules = Literal[1, 2]
HOLIDAY_RULES: HolidayRules = 2

DAY_IN_LIEU = "Day off in lieu"
# The kinds of day that change how people shop. Of two holidays on one day, the earlier kind gives the name.
_CATEGORIES = ("public", "de_facto", "optional", "half_day", "bank", "government", "unofficial")
# These list a dozen or more days a year on which most people work, such as flag days.
_OBSERVANCES = {("AX", "unofficial"), ("FI", "unofficial"), ("IN", "optional"), ("MO", "government"), ("SE", "bank")}
_GREAT_FEAST = re.compile("Christmas|New Year|Easter|Good Friday|Eid al|Carnival")
_WIDELY_KEPT = 2 / 3  # of a country's subdivisions
_FARTHEST_LIEU = datetime.timedelta(days=14)

Days = dict[datetime.date, str]


def public_holidays(
    stores: pd.DataFrame, dates: pd.DatetimeIndex, settings: Calendar, rules: HolidayRules
) -> list[tuple[np.ndarray, pd.Timestamp, str]]:
    """Each holiday among `dates`, as the rows of `stores` that keep it, its date and its name."""
    if not settings.public_holidays:
        return []
    found = []
    years = range(dates[0].year, dates[-1].year + 1)
    for (country, subdivision), rows in stated_regions(stores, settings).items():
        if rules == 1 and not country:
            continue
        region = find_region(country, subdivision)
        if region is None and country:
            raise InputError(
                f"stores, or the calendar in bandcast.yaml: no public holidays are known for country {country!r}, "
                f"subdivision {subdivision!r}. Use ISO 3166 codes such as DE and BW. Leave the subdivision out if the "
                "whole country has the same holidays, or set calendar.public_holidays=false to do without them."
            )
        if region is not None:
            days = dict(_listed(region, years, "public")) if rules == 1 else named_holidays(region, years)
            stamped = ((pd.Timestamp(day), name) for day, name in sorted(days.items()))
            found += [(rows, day, name) for day, name in stamped if dates[0] <= day <= dates[-1]]
    return found


@lru_cache(maxsize=256)
def named_holidays(region: Region, years: range) -> Days:
    """One name for each day. It depends on that day's year and the years beside it, never on `years`."""
    around = range(years.start - 2, years.stop + 1)
    offered = _listed(region, range(0), "public").supported_categories
    rivals: dict[datetime.date, list[tuple[int, str]]] = defaultdict(list)
    for rank, category in enumerate(_CATEGORIES):
        if category in offered and (region.country, category) not in _OBSERVANCES:
            for day, name in _undecorated(region, around, category):
                rivals[day].append((rank, name))
    if not region.subdivision:
        for day, name in _widely_kept(region.country, around):
            rivals[day].append((1, name))
    kept = {(day.year, name) for day, names in rivals.items() for _, name in names}

    def chosen(day: datetime.date) -> str:
        return min(
            (name == DAY_IN_LIEU, (day.year - 1, name) not in kept, not _GREAT_FEAST.search(name), rank, name)
            for rank, name in rivals[day]
        )[-1]

    return {day: chosen(day) for day in rivals if day.year in years}


def subdivision_hints(stores: pd.DataFrame, year: int, settings: Calendar) -> list[str]:
    """A line for each country that is stated without a subdivision, though its holidays depend on one."""
    stated = stated_regions(stores, settings) if settings.public_holidays else {}
    regions = {find_region(*names) for names in stated}
    hints = []
    for region in sorted(region for region in regions if region and not region.subdivision):
        years = range(year, year + 1)
        national = _listed(region, years, "public")
        assumed = sorted({name for day, name in _widely_kept(region.country, years) if day not in national})
        if assumed:
            hints.append(
                f"{region.country} has no subdivision, so the holidays of most of the country were taken, with "
                f"{', '.join(assumed)}. Set calendar.subdivision, or subdivision in stores, to one of "
                f"{', '.join(national.subdivisions)}."
            )
    return hints


def _listed(region: Region, years: range, category: str) -> "HolidayBase":
    import holidays

    # A fixed language, since the names are stored with the model and must not follow the machine's locale.
    return holidays.country_holidays(
        region.country, region.subdivision or None, years, expand=False, language="en_US", categories=category
    )


@lru_cache(maxsize=64)
def _widely_kept(country: str, years: range) -> list[tuple[datetime.date, str]]:
    """The days that most subdivisions keep, such as Easter Monday in GB, each with its commonest name."""
    subdivisions = _listed(Region(country), range(0), "public").subdivisions
    keepers: Counter[datetime.date] = Counter()
    names: dict[datetime.date, Counter[str]] = defaultdict(Counter)
    for subdivision in subdivisions:
        days = _undecorated(Region(country, subdivision), years, "public")
        keepers.update({day for day, _ in days})
        for day, name in days:
            names[day][name] += 1
    widely = (day for day, count in keepers.items() if count >= _WIDELY_KEPT * len(subdivisions))
    return [(day, names[day].most_common(1)[0][0]) for day in widely]


def _undecorated(region: Region, years: range, category: str) -> list[tuple[datetime.date, str]]:
    """A holiday that is moved keeps its name. A day off beside the holiday itself is not that holiday.

    A shop that shuts on Christmas Day may well open on the Monday that makes up for it.
    """
    listed = _listed(region, years, category)
    estimated, observed, substituted = (
        _pattern(*(listed.tr(label) for name in names if (label := getattr(listed, f"{name}_label", ""))))
        for names in (["estimated"], ["observed_estimated", "observed"], ["substituted"])
    )
    on_the_day: dict[str, list[datetime.date]] = defaultdict(list)
    off_the_day = []
    for day in listed:
        for name in listed.get_list(day):
            if substituted.fullmatch(name):
                on_the_day[DAY_IN_LIEU].append(day)
            elif observed.fullmatch(name):
                off_the_day.append((day, _within(estimated, _within(observed, name))))
            else:
                on_the_day[_within(estimated, name)].append(day)
    for dates in on_the_day.values():
        dates += _left_out_sundays(dates)
    days = [(day, name) for name, dates in on_the_day.items() for day in dates]
    for day, name in off_the_day:
        in_lieu = any(abs(day - other) <= _FARTHEST_LIEU for other in on_the_day.get(name, ()))
        days.append((day, DAY_IN_LIEU if in_lieu else name))
    return days


def _left_out_sundays(dates: list[datetime.date]) -> list[datetime.date]:
    """Some lists, such as Spain's, leave out even Christmas Day in a year in which it falls on a Sunday."""
    years = {day.year for day in dates}
    fixed = {(day.year, day.month, day.day) for day in dates}
    skipped = (
        datetime.date(year + 1, month, day)
        for year, month, day in fixed
        if (year + 2, month, day) in fixed and year + 1 not in years
    )
    return sorted(day for day in skipped if day.isoweekday() == 7)


@cache
def _pattern(*labels: str) -> re.Pattern[str]:
    """Matches the names that one of the package's labels, such as `%s (observed)`, has decorated."""
    return re.compile("|".join(re.escape(label).replace("%s", "(.+)") for label in labels if label != "%s"))


def _within(decoration: re.Pattern[str], name: str) -> str:
    found = decoration.fullmatch(name)
    return _within(decoration, found[found.lastindex]) if found and found.lastindex else name

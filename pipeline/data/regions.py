"""Countries and their subdivisions as people write them, in the codes of the `holidays` package."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.settings.model import Calendar

_FULL_CODE = re.compile(r"[A-Za-z]{2}-\w{1,3}")
# The package knows the English names.
_OTHER_NAMES = {
    "AT": "Österreich",
    "BE": "Belgique België",
    "BR": "Brasil",
    "CH": "Schweiz Suisse Svizzera",
    "CZ": "Česko CzechRepublic",
    "DE": "Deutschland",
    "DK": "Danmark",
    "ES": "España",
    "FI": "Suomi",
    "GB": "UK GreatBritain",
    "GB-ENG": "England",
    "GB-NIR": "NorthernIreland",
    "GB-SCT": "Scotland",
    "GB-WLS": "Wales",
    "IT": "Italia",
    "NL": "Nederland TheNetherlands",
    "NO": "Norge",
    "PL": "Polska",
    "SE": "Sverige",
    "US": "UnitedStatesOfAmerica",
}


class Region(NamedTuple):
    country: str
    subdivision: str = ""


def stated_regions(stores: pd.DataFrame, settings: Calendar) -> dict[tuple[str, str], np.ndarray]:
    """The rows of `stores` by country and subdivision as written. The settings serve stores that state no country."""
    regions = stores.reindex(columns=["country", "subdivision"]).astype(object).fillna("")
    unplaced = regions["country"] == ""
    regions.loc[unplaced & (regions["subdivision"] == ""), "subdivision"] = settings.subdivision or ""
    regions.loc[unplaced, "country"] = settings.country or ""
    return regions.groupby(["country", "subdivision"]).indices


def find_region(country: str, subdivision: str = "") -> Region | None:
    """Returns None for an unknown place. Each argument may be a name, a code, or a full code such as `DE-BW`."""
    if not country:
        return find_region(subdivision) if _FULL_CODE.fullmatch(subdivision) else None
    code = country if _FULL_CODE.fullmatch(country) else _countries().get(_folded(country), "")
    code, _, implied = code.upper().partition("-")
    if not code or _folded(code) not in _countries():
        return None
    code, written = _countries()[_folded(code)], subdivision or implied
    if not written:
        return Region(code)
    known = _subdivisions(code)
    found = known.get(_folded(written)) or known.get(_folded(re.sub(rf"(?i)^{code}[-_ ]", "", written)))
    return Region(code, found or written) if found or _is_former_code(code, written) else None


@cache
def _countries() -> dict[str, str]:
    from holidays.registry import COUNTRIES

    names = {name: entry[1] for entry in COUNTRIES.values() for name in entry}
    names |= {name: code for code, others in _OTHER_NAMES.items() for name in others.split()}
    return {_folded(name): code for name, code in names.items()}


@cache
def _subdivisions(country: str) -> dict[str, str]:
    import holidays

    days = holidays.country_holidays(country)
    codes = {code: code for code in days.subdivisions}
    return {_folded(name): code for name, code in (days.subdivisions_aliases | codes).items()}


def _is_former_code(country: str, subdivision: str) -> bool:
    """The package still takes some codes that it no longer lists."""
    import holidays

    try:
        holidays.country_holidays(country, subdivision)
    except NotImplementedError:
        return False
    return True


def _folded(name: str) -> str:
    """Without case, accents and signs, or the leading zero that a spreadsheet takes off a code."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold())).lstrip("0") or name

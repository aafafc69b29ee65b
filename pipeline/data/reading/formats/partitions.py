"""The columns that a warehouse keeps in the names of folders, as in `sales/store=north/`."""

from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pandas as pd

from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.headings import VOCABULARIES, candidates, plain
from pipeline.data.reading.sheet import Sheet

_EMPTY = "__HIVE_DEFAULT_PARTITION__"
_DATE_PARTS = ("year", "month", "day")


def with_partitions(sheet: Sheet, file: str) -> Sheet:
    """A column that the file has itself wins, and so do its own dates."""
    folders = (folder.partition("=") for folder in file.split("/")[:-1])
    values = {unquote(name): "" if value == _EMPTY else unquote(value) for name, sign, value in folders if sign}
    if not values:
        return sheet
    parts = {plain(name): values.pop(name) for name in list(values) if plain(name) in (*_DATE_PARTS, "hour")}
    if looks_like_date(parts.get("day", "")):
        values["date"] = parts["day"]
    elif all(part in parts for part in _DATE_PARTS):
        values["date"] = "-".join(parts[part] for part in _DATE_PARTS)
    own = {plain(heading) for heading in sheet.headings}
    dated = candidates(sheet.headings, VOCABULARIES["sales"]["date"])
    added = {
        name: pd.Categorical.from_codes(np.zeros(len(sheet.cells), np.int8), [value])
        for name, value in values.items()
        if plain(name) not in own and not (dated and looks_like_date(value))
    }
    return replace(sheet, cells=sheet.cells.assign(**added))

"""What the manager knows and the model cannot: firm orders, and changes in trade."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.header import data_rows, require
from pipeline.data.reading.headings import assign_roles
from pipeline.data.reading.repeats import described
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.columns import further_columns, optional_days, optional_labels
from pipeline.data.reading.side_tables.keys import Sold
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES

_SIGNED_PERCENT = r"\s*[-+−–].*%\s*$"
_LARGEST_FACTOR = 10  # beyond it, a percentage has probably lost its sign


def read_adjustments(sheet: Sheet, sold: Sold) -> pd.DataFrame:
    roles = assign_roles(sheet.headings, SIDE_TABLES["adjustments"], {})
    require(sheet, roles, "start")
    if "factor" not in roles:
        require(sheet, roles, "amount")
    sheet = data_rows(sheet, roles["start"], dated=True)
    further_columns(sheet, roles, lambda heading: False)
    if unused := [
        heading for heading in sheet.headings if heading not in roles.values() and not sheet.is_empty(heading)
    ]:
        message = "are not used, so each row applies as its other cells say. Make sure of those, and delete these."
        sheet.log.warnings.append(Finding(sheet.name, f"the columns {listing(unused)} {message}"))
    days, unread = optional_days(sheet, roles, "start", "end")
    rows = optional_labels(sheet, roles, "store", "product", "reason")
    rows = rows.assign(start=days["start"], end=days["end"].fillna(days["start"]), **_sizes(sheet, roles))
    faults = {
        "rows without usable dates were left out. Fill them in.": rows["start"].isna() | unread["end"],
        "spans that end before they start were left out. Correct the dates.": rows["end"] < rows["start"],
        "rows without a usable amount or factor were left out.": rows[["amount", "factor"]].isna().all(axis=1),
    }
    for message, wrong in faults.items():
        sheet.log.warn(described(rows.loc[wrong, ["start", "reason"]]), message)
    usable = ~np.any(list(faults.values()), axis=0)
    open_ended = usable & days["end"].isna() & rows["factor"].notna() & ("end" in roles)
    message = "a factor without an end counts for one day only. Give its last day, even if that is a guess."
    sheet.log.warn(described(rows.loc[open_ended, ["start", "reason"]]), message)
    return rows[usable].fillna({"amount": 0.0, "factor": 1.0, "reason": "adjustment"})


def _sizes(sheet: Sheet, roles: dict[str, str]) -> dict[str, pd.Series]:
    """A percentage with a sign is a change, in either column: -30% is the factor 0.7."""
    sizes = dict.fromkeys(("amount", "factor"), pd.Series(np.nan, sheet.cells.index))
    for role in (role for role in ("factor", "amount") if role in roles):
        heading, texts = roles[role], sheet.texts(roles[role])
        if role == "factor":
            sheet = replace(sheet, cells=sheet.cells.assign(**{heading: texts.str.strip("x× ")}))
        values = sheet.numbers(heading, small=role == "factor")
        percent = texts.str.endswith("%")
        if "%" in heading:
            values, percent = values.where(percent, values / 100), values.notna()
        change = percent & (texts + "%").str.match(_SIGNED_PERCENT)
        unclear = percent & ~change
        message = "percentages without a sign could be a share or a change. Write -30% or +30%, or the factor 0.7."
        sheet.log.error(texts[unclear], message, heading)
        sizes[role] = values.mask(percent)
        sizes["factor"] = sizes["factor"].mask(change, 1 + values)
    impossible = (sizes["factor"] < 0) | (sizes["factor"] > _LARGEST_FACTOR)
    message = f"factors are not from 0 to {_LARGEST_FACTOR}. For 30% fewer, write 0.7."
    sheet.log.error(sizes["factor"][impossible], message, roles.get("factor"))
    return sizes | {"factor": sizes["factor"].mask(impossible)}

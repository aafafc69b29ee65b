"""What is on the shelves, and what is on its way."""

import pandas as pd

from pipeline.data.reading.header import data_rows, require
from pipeline.data.reading.headings import assign_roles, candidates
from pipeline.data.reading.repeats import described
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.columns import further_columns, optional_days, optional_labels
from pipeline.data.reading.side_tables.keys import Sold, matched_ids
from pipeline.data.reading.side_tables.units import read_quantities
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES


def read_stock(sheet: Sheet, sold: Sold) -> pd.DataFrame:
    vocabulary = SIDE_TABLES["stock"]
    named = next(iter(candidates(sheet.headings, vocabulary["product"])), None)
    heading, ids = matched_ids(sheet, "product", named, sold) or (named, None)
    roles = assign_roles(sheet.headings, vocabulary, {"product": heading} if heading else {})
    require(sheet, roles, "product")
    require(sheet, roles, "quantity")
    sheet = data_rows(sheet, roles["product"], dated=False)
    further_columns(sheet, roles, lambda heading: False)
    quantity, unit = read_quantities(sheet, roles["quantity"], roles.get("unit"))
    days, misdated = optional_days(sheet, roles, "date", "expires", "arrives")
    rows = optional_labels(sheet, roles, "store", "product").assign(quantity=quantity, unit=unit, **days)
    if ids is not None:
        rows["product"] = rows["product"].mask(rows["product"].notna(), ids)
    for wrong, message in (
        (rows["product"].isna(), "rows without a product were left out. Fill it in."),
        (sheet.texts(roles["quantity"]) == "", "rows without a quantity count as no stock. Write the count, or 0."),
        (rows["expires"] < rows["arrives"], "goods that expire before they arrive do not count. Correct the dates."),
    ):
        sheet.log.warn(described(rows.loc[wrong, ["store", "product"]]), message)
    return rows[rows["quantity"].notna() & ~misdated]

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
    if len(sold.ids("product")):
        require(sheet, roles, "product")
    require(sheet, roles, "quantity")
    sheet = data_rows(sheet, roles.get("product", roles["quantity"]), dated=False)
    further_columns(sheet, roles, lambda heading: False)
    days, unread = optional_days(sheet, roles, "date", "expires", "arrives")
    rows = optional_labels(sheet, roles, "store", "product").assign(**days, on_order=unread["arrives"])
    if ids is not None:
        rows["product"] = rows["product"].mask(rows["product"].notna(), ids)
    if "product" not in roles:
        rows["product"] = ""
    for wrong, message in (
        (rows["product"].isna(), "rows without a product were left out. Fill it in."),
        (sheet.texts(roles["quantity"]) == "", "rows without a quantity count as no stock. Write the count, or 0."),
        (rows["expires"] < rows["arrives"], "goods that expire before they arrive do not count. Correct the dates."),
    ):
        sheet.log.warn(described(rows.loc[wrong, ["store", "product"]]), message)
    rows["quantity"], rows["unit"] = read_quantities(sheet, roles["quantity"], roles.get("unit"))
    if "on_order" in roles:  # the row's arrival is then that of the order, and its expiry that of the stock
        quantity, unit = read_quantities(sheet, roles["on_order"], roles.get("unit"))
        never = pd.Series(pd.NaT, rows.index, "datetime64[us]")
        ordered = rows.assign(quantity=quantity, unit=unit, expires=never, on_order=True)
        rows = pd.concat([rows.assign(arrives=never, on_order=False), ordered[quantity > 0]])
    return rows[rows["quantity"].notna()]

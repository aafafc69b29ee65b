"""From the rows of all sheets to the daily table: one row for each day and series."""

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Finding, listing
from pipeline.data.reading import limits
from pipeline.data.reading.cells import stack
from pipeline.data.reading.headings import TOTAL
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.repeats import described, one_row_each, warn_of_like_names
from pipeline.data.reading.sales import counts
from pipeline.data.reading.sales.further import FurtherColumns, without_repeated_figures
from pipeline.data.reading.sales.rows import SalesRows
from pipeline.data.tables import id_columns


def daily_table(parts: dict[str, SalesRows], further: FurtherColumns, log: Log) -> pd.DataFrame | None:
    """Indexed by place, and sorted by series and date. None if errors have left no sales."""
    name, ids = next(iter(parts)), id_columns(next(iter(parts.values())).rows)
    for other, part in parts.items():
        if id_columns(part.rows) != ids:
            role = min(set(ids) ^ set(id_columns(part.rows)))
            remedy = f"Give all files the same, or use --column {role}= to add up over it."
            raise Unreadable(other, f"its store and product columns differ from those of {name}. {remedy}")
    counts.check_alike({file: part.measure for file, part in parts.items() if part.rows["sales"].notna().any()})
    key = ["date", *ids]
    days = [part.rows for part in parts.values() if not part.are_lines]
    if lines := [part.rows for part in parts.values() if part.are_lines]:
        days.append(_sum_lines(stack(lines).dropna(subset="date"), key, further, log))
    remedy = f"Keep one; or set {parts[name].to_sum} to sum them; or name a missing store or product with --column."
    sales = stack(days).dropna(subset="date")
    if len(log.files) > 1 and _repeats_only_across_files(sales, key):
        remedy = "Keep one; or, if the files are of different stores, give each a folder such as sales/store=north/."
    sales = _one_row_a_day(sales, key, log, remedy)
    if sales["sales"].isna().all():
        if log.errors:
            return None
        raise Unreadable(name, "no row has a number for its sales. Add at least one day of sales.")
    log.warn(
        described(sales.loc[sales["sales"] < 0, [*key, "sales"]]), "days that net below zero became zero.", "sales"
    )
    sales = sales.assign(sales=sales["sales"].clip(lower=0) + 0.0)  # adding 0 turns -0.0 into 0.0
    limits.check_extent(sales, name, log)
    for column in ids:
        _check_names(sales[column], name, log)
    if past := [column for column in further.past_only if column in sales]:
        log.notes.append(f"Taken as known only up to each forecast's cutoff: {listing(past)}.")
    optional = ["sold_out_at", *further.known_ahead, *further.past_only]
    order = [*key, "sales", *(column for column in optional if column in sales)]
    return sales[order].sort_values([*ids, "date"]).astype(dict.fromkeys(ids, "str"))


def _repeats_only_across_files(rows: pd.DataFrame, key: list[str]) -> bool:
    """No layout adds those up."""
    file = rows.index.to_numpy() // ROWS_PER_FILE
    return bool((file != file[:1]).any() and not rows[key].assign(file=file).duplicated().any())


def _one_row_a_day(rows: pd.DataFrame, key: list[str], log: Log, remedy: str) -> pd.DataFrame:
    """A day's record replaces the row that only held its plan."""
    planned = rows["sales"].isna().to_numpy()
    if not planned.any():
        return one_row_each(rows, key, log, remedy)
    both = pd.concat([one_row_each(part, key, log, remedy) for part in (rows[~planned], rows[planned])])
    replaced = both.duplicated(key).to_numpy()
    if not replaced.any():
        return both
    log.note(described(both.loc[replaced, key]), "rows without sales gave way to the same days' records.")
    values = [column for column in both if column not in key]
    filled = both.groupby(key, observed=True)[values].transform("first")
    return both.assign(**{column: filled[column].to_numpy() for column in values})[~replaced]


def _sum_lines(lines: pd.DataFrame, key: list[str], further: FurtherColumns, log: Log) -> pd.DataFrame:
    """Lines that have a time or a receipt are summed across files. Others are summed by file, and compared as days."""
    identity = [column for column in ("moment", "receipt") if column in lines]
    file = lines.index.to_numpy() // ROWS_PER_FILE
    traceable = np.zeros(len(lines), bool)
    for column in identity:
        traceable |= np.isin(file, pd.unique(file[lines[column].notna()]))
    lines = lines.assign(**{"(place)": lines.index, "(batch)": file * ~traceable - traceable})
    if len(pd.unique(file[traceable])) > 1:
        # Two like lines in one file are two sales; the nth of them in another file is the same sale again.
        same = ["(batch)", *key, *identity, "sales"]
        nth = lines.groupby([file, *same], dropna=False, observed=True).cumcount()
        again = lines.assign(**{"(nth)": nth.to_numpy()}).duplicated([*same, "(nth)"]).to_numpy()
        log.warn(described(lines.loc[again, key]), "till lines that an earlier file also has were counted once.")
        lines = lines[~again]
    past = [column for column in further.past_only if column in lines]
    lines = lines.assign(**{column: without_repeated_figures(lines, column, ["(batch)", *key], log) for column in past})
    groups = lines.groupby(["(batch)", *key], observed=True, sort=False)
    if lines["sales"].isna().any():
        uncounted = lines["sales"].isna().to_numpy() & (groups["sales"].transform("count") > 0).to_numpy()
        log.warn(described(lines.loc[uncounted, key]), "till lines without a quantity were left out.", "sales")
    how = {"(place)": "min", "sold_out_at": "max"} | dict.fromkeys(further.known_ahead, "mean")
    days = groups.agg({column: way for column, way in how.items() if column in lines})
    for column in "sales", *past:
        days[column] = groups[column].sum(min_count=1).round(9)  # sums of cents must not depend on the lines' order
    if len(days) < len(lines):
        log.notes.append(f"{len(lines):,} till lines were summed to {len(days):,} daily figures.")
    return days.reset_index().set_index("(place)").rename_axis(None).drop(columns="(batch)")


def _check_names(column: pd.Series, file: str, log: Log) -> None:
    names = pd.Series(column.unique()).astype("str")
    warn_of_like_names(column, file, log)
    if len(names) > 1 and (totals := [name for name in names if TOTAL.match(name)]):
        message = f"{listing(totals)} is forecast as a {column.name}. Delete its rows if they are subtotals."
        log.warnings.append(Finding(file, message, column.name))

"""From the rows of all sheets to the daily table: one row for each day and series."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Finding, listing
from pipeline.data.reading import limits
from pipeline.data.reading.cells import stack
from pipeline.data.reading.headings import TOTAL
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.ordering import has_repeats, sorted_by
from pipeline.data.reading.repeats import described, one_row_each, warn_of_like_names
from pipeline.data.reading.sales import counts
from pipeline.data.reading.sales.further import FurtherColumns, without_repeated_figures
from pipeline.data.reading.sales.rows import SalesRows
from pipeline.data.tables import ID_COLUMNS, id_columns

TRACEABLE = "traceable files"
_IDENTITY = ("moment", "receipt")

# What a query's rollup or a pivot table calls a total. It could be a real name too, so it is only warned of.
_ALL = re.compile(r"(?i)\W*all( (stores|shops|branches|locations|sites|outlets|products|items|articles))?\W*")


def daily_table(parts: dict[str, SalesRows], further: FurtherColumns, log: Log) -> pd.DataFrame | None:
    """Indexed by place, and sorted by series and date. None if errors have left no sales."""
    name, ids = next(iter(parts)), check_alike(parts)
    days = [part.rows for part in parts.values() if not part.are_lines]
    lines = [part.rows for part in parts.values() if part.are_lines]
    sales = merged_days(days, lines, parts[name].to_sum, further, log)
    if not len(sold := days_sold(sales)):
        refuse_unless_explained(name, log)
        return None
    series = sales[ids].drop_duplicates() if ids else pd.DataFrame(index=[0])
    strays = limits.stray_days(sold)
    limits.check_strays(sales, strays, log)
    if not len(strays):
        limits.check_extent(sold, len(series), name)
    remark_on_table(series, list(sales), name, further, log)
    return sorted_by(sales[table_columns(list(sales), further)], [*ids, "date"]).astype(dict.fromkeys(ids, "str"))


def check_alike(parts: dict[str, SalesRows]) -> list[str]:
    """Refuses sheets that do not make one table. Gives their id columns."""
    name, ids = next(iter(parts)), id_columns(next(iter(parts.values())).rows)
    for other, part in parts.items():
        if id_columns(part.rows) != ids:
            role = min(set(ids) ^ set(id_columns(part.rows)))
            remedy = f"Give all files the same, or use --column {role}= to add up over it."
            raise Unreadable(other, f"its store and product columns differ from those of {name}. {remedy}")
    counts.check_alike({file: part.measure for file, part in parts.items() if part.rows["sales"].notna().any()})
    return ids


def merged_days(
    days: list[pd.DataFrame], lines: list[pd.DataFrame], to_sum: str, further: FurtherColumns, log: Log
) -> pd.DataFrame:
    """One row for each day and series, from all its rows of `days` and all its till `lines`."""
    key = ["date", *id_columns([*days, *lines][0])]
    if lines:
        days = [*days, _sum_lines(dated(stack(lines)), key, further, log)]
    sales = dated(stack(days))
    if has_repeats(sales, key):
        remedy = f"Keep one; or set {to_sum} to sum them; or name a missing store or product with --column."
        if len(log.files) > 1 and not log.agreement.anywhere("repeats in a file", _repeats_within_a_file(sales, key)):
            # No layout adds those up.
            remedy = (
                "Keep one; or, if the files are of different stores, give each a folder such as sales/store=north/."
            )
        sales = _one_row_a_day(sales, key, log, remedy)
    if (negative := (sales["sales"] < 0).to_numpy()).any():
        shown = described(sales.loc[negative, [*key, "sales"]].sort_index(kind="stable"))
        log.warn(shown, "days that net below zero became zero.", "sales")
    return sales.assign(sales=np.maximum(sales["sales"], 0) + 0.0)  # adding 0 turns -0.0 into 0.0


def dated(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.dropna(subset="date") if rows["date"].hasnans else rows


def days_sold(rows: pd.DataFrame) -> np.ndarray:
    """Distinct and sorted."""
    return np.sort(pd.unique(rows["date"].to_numpy()[rows["sales"].notna()]))


def refuse_unless_explained(file: str, log: Log) -> None:
    """For a table without sales."""
    if not log.errors:
        raise Unreadable(file, "no row has a number for its sales. Add at least one day of sales.")


def table_columns(present: Collection[str], further: FurtherColumns) -> list[str]:
    order = ["date", *ID_COLUMNS, "sales", "sold_out_at", *further.known_ahead, *further.past_only]
    return [column for column in order if column in present]


def remark_on_table(series: pd.DataFrame, columns: list[str], file: str, further: FurtherColumns, log: Log) -> None:
    if log.summed["days"] < log.summed["lines"]:
        log.notes.append(f"{log.summed['lines']:,} till lines were summed to {log.summed['days']:,} daily figures.")
    for column in id_columns(series):
        _check_names(series[column], file, log)
    if past := [column for column in further.past_only if column in columns]:
        log.notes.append(f"Taken as known only up to each forecast's cutoff: {listing(past)}.")


def traceable_files(lines: pd.DataFrame) -> set[int]:
    """The numbers of the files whose lines have a time or a receipt."""
    known = lines[[column for column in _IDENTITY if column in lines]].notna().any(axis="columns").to_numpy()
    return set(pd.unique(lines.index.to_numpy()[known] // ROWS_PER_FILE).tolist())


def _repeats_within_a_file(rows: pd.DataFrame, key: list[str]) -> bool:
    return bool(rows[key].assign(file=rows.index.to_numpy() // ROWS_PER_FILE).duplicated().any())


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
    identity = [column for column in _IDENTITY if column in lines]
    file = lines.index.to_numpy() // ROWS_PER_FILE
    numbers = log.agreement.judged(TRACEABLE, lambda: traceable_files(lines))
    traceable = np.isin(file, list(numbers))
    lines = lines.assign(**{"(place)": lines.index, "(batch)": file * ~traceable - traceable})
    if len(numbers) > 1:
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
    log.summed.update(lines=len(lines), days=len(days))
    return days.reset_index().set_index("(place)").rename_axis(None).drop(columns="(batch)")


def _check_names(column: pd.Series, file: str, log: Log) -> None:
    names = pd.Series(column.unique(), name=column.name).astype("str").sort_values()
    warn_of_like_names(names, file, log)
    if len(names) > 1 and (totals := [name for name in names if TOTAL.match(name) or _ALL.fullmatch(name)]):
        message = f"{listing(totals)} is forecast as a {column.name}. Delete its rows if they are subtotals."
        log.warnings.append(Finding(file, message, column.name))

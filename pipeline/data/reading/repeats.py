"""Rows that speak of the same thing: repeats are dropped, and contradictions refused."""

import numpy as np
import pandas as pd

from pipeline.data.findings import EXAMPLES, ROWS_PER_FILE, Finding, listing, place_name
from pipeline.data.reading.cells import as_text
from pipeline.data.reading.log import Log


def one_row_each(rows: pd.DataFrame, key: list[str], log: Log, remedy: str = "Keep one of them.") -> pd.DataFrame:
    """One row for each key, at the first one's place. An empty cell contradicts nothing."""
    shared = rows.duplicated(key, keep=False).to_numpy()
    if not shared.any():
        return rows
    repeated = rows[shared].reset_index(names="(place)")
    groups = repeated.groupby(key, dropna=False, observed=True, sort=False)
    values = [column for column in rows if column not in key]
    first = groups[["(place)", *values]].transform("first")
    agreed = np.ones(len(repeated), bool)
    for column in values:
        clash = (repeated[column].notna() & (repeated[column] != first[column])).to_numpy() & agreed
        agreed &= ~clash
        shown = pd.Series("", repeated["(place)"][clash], object)
        for example, at in enumerate(np.flatnonzero(clash)[:EXAMPLES]):
            group = repeated[(first["(place)"] == first["(place)"][at]) & (repeated[column] == first[column][at])]
            other = group["(place)"].iloc[0]
            apart = other // ROWS_PER_FILE != repeated["(place)"][at] // ROWS_PER_FILE
            shown.iloc[example] = (
                f"{describe(repeated.loc[at, key])}: {as_text(repeated[column][at])}, but "
                f"{as_text(first[column][at])} in {place_name(log.files, other, with_file=apart)}"
            )
        log.error(shown, f"rows conflict with an earlier one for the same {', '.join(key)}. {remedy}", column)
    again = (groups.cumcount() > 0).to_numpy()
    log.warn(described(repeated[again & agreed].set_index("(place)")[key]), "repeated rows were dropped.")
    merged = repeated.assign(**first[values])[~again].set_index("(place)").rename_axis(None)
    return pd.concat([rows[~shared], merged]).sort_index(kind="stable")


def described(keys: pd.DataFrame) -> pd.Series:
    """The keys in words, for as many rows as a finding shows."""
    shown = pd.Series("", keys.index, object)
    shown.iloc[:EXAMPLES] = [describe(row) for _, row in keys.head(EXAMPLES).iterrows()]
    return shown


def describe(key: pd.Series) -> str:
    parts = (f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else as_text(value) for value in key)
    return " ".join(filter(None, parts))


def warn_of_like_names(column: pd.Series, file: str, log: Log) -> None:
    names = pd.Series(column.unique()).dropna().astype("str")
    folded = names.str.lower() if names.str.isascii().all() else names.str.normalize("NFKC").str.casefold()
    folded = folded.str.replace(r"\s+", " ", regex=True).str.rstrip(".")
    if folded.is_unique:
        return
    alike = names[folded.duplicated(keep=False)].groupby(folded).agg(lambda same: " / ".join(sorted(same)))
    if len(alike):
        message = f"names differ only in letter case, width, spacing or a final point: {listing(alike.tolist())}."
        log.warnings.append(
            Finding(file, f"{message} They were kept apart; spell them alike to join them.", column.name)
        )

"""The sample on which a large sheet is judged. It has whole days, since repeats within a day tell what the rows are."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE
from pipeline.data.reading import tills
from pipeline.data.reading.cells import distinct, is_blank, tidy
from pipeline.data.reading.chunks.opening import Chunk, Form, excerpt
from pipeline.data.reading.dates import split_stamps
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.sales.further import FurtherColumns
from pipeline.data.reading.sales.roles import named_columns
from pipeline.data.reading.sheet import Sheet
from pipeline.parallel import each

USUAL_CELLS, _MOST_CELLS = 500_000, 5_000_000
_FEWEST_DAYS = 10  # enough to tell the files of several stores from copies of one


def sample_of(form: Form, further: FurtherColumns) -> Sheet:
    glimpse = form.glimpse
    size = sum(chunk.rows for chunk in form.chunks) * len(glimpse.headings)
    if size <= USUAL_CELLS:
        return replace(glimpse, cells=pd.concat([chunk.sheet(Log()).cells for chunk in form.chunks]))
    heading = None
    with suppress(Unreadable):  # reading the sample will say what is wrong
        heading = named_columns(glimpse.on_trial(), further, tills.recognise(glimpse.headings)).roles.get("date")
    if heading is None:
        return glimpse
    days = _days(glimpse.cells[heading])[1].unique()
    count = min(max(len(days) * USUAL_CELLS // size, _FEWEST_DAYS), max(len(days) * _MOST_CELLS // size, 1))
    chosen = list(np.random.default_rng(0).permutation(sorted(days))[:count])
    written: set[str] = set()
    drawn = []
    for its_days, rows in each("Sampling the sales", partial(_draw, heading=heading, chosen=chosen), form.chunks):
        written.update(its_days)
        drawn.append(rows)
    cells = _completed(pd.concat(drawn), glimpse.cells)
    texts = dict.fromkeys(cells.select_dtypes("str"), "category")
    return replace(glimpse, cells=cells.astype(texts), whole_days=tuple(sorted(written)))


def _draw(chunk: Chunk, heading: str, chosen: list[str]) -> tuple[list[str], pd.DataFrame]:
    cells = chunk.sheet(Log()).cells
    codes, days = _days(cells[heading])
    return days.unique().tolist(), excerpt(cells, np.flatnonzero(days.isin(chosen).to_numpy()[codes]))


def _days(column: pd.Series) -> tuple[np.ndarray, pd.Series]:
    """For each cell a position among the texts of days."""
    if pd.api.types.is_datetime64_any_dtype(column):
        codes, days = pd.factorize(column.dt.tz_localize(None).to_numpy().astype("datetime64[D]").view(np.int64))
        return codes, pd.Series(days.view("datetime64[D]").astype(str), dtype="str")
    codes, texts = distinct(column)
    # Without their minutes and seconds, far fewer stamps are left to take apart.
    coarse, texts = distinct(texts.str.replace(r":\d\d(:\d\d([.,]\d+)?)?", ":00", regex=True))
    return coarse[codes], split_stamps(tidy(texts, "NFKC"))["day"]


def _completed(cells: pd.DataFrame, glimpse: pd.DataFrame) -> pd.DataFrame:
    """With a row of each file, and a filled cell of each column, that the chosen days lack."""
    files = pd.Series(glimpse.index // ROWS_PER_FILE)
    added = (~files.duplicated() & ~files.isin(cells.index // ROWS_PER_FILE)).to_numpy(copy=True)
    for heading, column in cells.items():
        if is_blank(column.iloc[:100]).all() and is_blank(column).all():
            filled = ~is_blank(glimpse[heading])
            added[filled.argmax()] |= filled.any() and not filled[added].any()
    return pd.concat([cells, glimpse[added]]).sort_index()

"""From chunks of cells to typed rows, by the code that reads a whole sheet."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pipeline.data.reading.agreement import Agreement, pooled_answers
from pipeline.data.reading.chunks.opening import Chunk, Form
from pipeline.data.reading.chunks.rounds import Answers, until_agreed
from pipeline.data.reading.chunks.sampling import sample_of
from pipeline.data.reading.chunks.spilling import Spilled
from pipeline.data.reading.log import Log, NoRows
from pipeline.data.reading.sales import read_sheet, rows_of_sheets
from pipeline.data.reading.sales.days import dated, days_sold, traceable_files
from pipeline.data.reading.sales.further import FurtherColumns
from pipeline.data.reading.sales.rows import SalesRows
from pipeline.data.tables import id_columns
from pipeline.scratch import Kept, Scratch

_READ = "sheets that can be read"


@dataclass(frozen=True)
class Cleaned:
    """`series` has the distinct ids of the typed `rows`, and the `size` of each. The days are distinct."""

    chunk: Chunk
    rows: Spilled
    series: Kept[pd.DataFrame]
    columns: list[str]
    roles: dict[str, str]
    are_lines: bool
    days: np.ndarray
    days_sold: np.ndarray
    traceable: set[int]


def clean_forms(
    forms: list[Form], further: FurtherColumns, scratch: Scratch, log: Log
) -> tuple[dict[str, SalesRows], list[Cleaned]]:
    """The typed rows of each sheet's sample by its name, and those of all the chunks."""
    samples = [sample_of(form, further) for form in forms]
    parts: dict[str, SalesRows] = {}
    talk = Log()

    def advise(pooled: Answers) -> Answers:
        nonlocal parts, talk
        if talk.held is None or _has_news(talk.agreement, pooled):
            talk = Log(log.files, agreement=Agreement("sample", pooled), held={})
            parts = rows_of_sheets([replace(sample, log=talk) for sample in samples], further, talk)
        return talk.agreement.used | {_READ: set(parts)}

    advise({})
    chunks = [chunk for form in forms if form.glimpse.name in parts for chunk in form.chunks]
    clean = partial(_clean, further=further, scratch=scratch)
    outcomes = until_agreed("Cleaning the sales", clean, chunks, log.files, advise)
    # The sample speaks of the sheets and the chunks of their rows, so that nothing is said twice.
    found = [Log(errors=outcome.log.errors, held=outcome.log.held) for outcome in outcomes]
    log.absorb([replace(talk, held={}), *found])
    return parts, [outcome.result for outcome in outcomes if outcome.result]


def _has_news(sample: Agreement, pooled: Answers) -> bool:
    """Whether the chunks have shown anything that the sample did not."""
    own = pooled_answers([sample]) | sample.told
    return any(question in own and own[question] != answer for question, answer in pooled.items())


def _clean(chunk: Chunk, log: Log, further: FurtherColumns, scratch: Scratch) -> Cleaned | None:
    if chunk.blank.name not in log.agreement.judged(_READ, set):
        return None
    try:
        part = read_sheet(chunk.sheet(log), further)
    except NoRows:
        return None
    if (rows := dated(part.rows)).empty:
        return None
    ids = id_columns(rows)
    series = rows.groupby(ids, observed=True, as_index=False).size() if ids else pd.DataFrame({"size": [len(rows)]})
    days = pd.unique(rows["date"].to_numpy())
    return Cleaned(
        chunk,
        Spilled.of(rows, scratch),
        scratch.keep(series.astype(dict.fromkeys(ids, "str"))),
        list(rows),
        part.roles,
        part.are_lines,
        days,
        days_sold(rows) if rows["sales"].hasnans else days,
        traceable_files(rows) if part.are_lines else set(),
    )

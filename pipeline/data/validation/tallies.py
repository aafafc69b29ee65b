"""What a check found in some rows, in a size that does not grow with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline.data.findings import EXAMPLES, ROWS_PER_FILE, Finding, finding_at
from pipeline.data.reading.repeats import described
from pipeline.data.tables import id_columns
from pipeline.data.validation.checks import Check, Measured

_MEASURE = "(measure)"
_SAMPLE = 20  # as many failing values as Data Docs list


@dataclass(frozen=True, eq=False)
class Tally:
    """`count` rows fail. `sample` holds the first of them by their places, and `files` the numbers of their files.

    `extremes` are the lowest and the highest value of the measure, and `span` the first and the last failing date.
    """

    check: Check
    extremes: tuple[float, float]
    count: int = 0
    sample: pd.DataFrame | None = None
    files: frozenset[int] = frozenset()
    span: tuple[pd.Timestamp, ...] = ()

    @property
    def failing_values(self) -> list[float]:
        return [] if self.sample is None else self.sample[_MEASURE].tolist()

    def finding(self, files: Sequence[str]) -> Finding:
        assert self.sample is not None
        message, shown = self.check.message, described(self.sample.drop(columns=_MEASURE))
        if len(set(self.span)) > 1:
            message += f" They run from {self.span[0]:%Y-%m-%d} to {self.span[1]:%Y-%m-%d}."
        if self.count > EXAMPLES:  # a place in each file stands for the rows beyond the sample
            shown = pd.concat([shown, pd.Series("", [number * ROWS_PER_FILE for number in self.files], object)])
        return replace(finding_at(files, shown, message, self.check.column), count=self.count)


def tallies_of(rows: pd.DataFrame, measured: Measured, by_series: bool = False) -> list[Tally]:
    """`rows` is indexed by places. Samples follow its order, unless they are to be sorted `by_series` and date."""
    return [_tally(rows, check, np.asarray(values, float), by_series) for check, values in measured]


def combined(tallies: Sequence[Tally]) -> Tally:
    """One check's tallies of the parts of the sales, as if there were one part."""
    extremes, failed = (
        _extremes(np.ravel([each.extremes for each in tallies])),
        [each for each in tallies if each.count],
    )
    if not failed:
        return Tally(tallies[0].check, extremes)
    dates = [date for each in failed for date in each.span]
    return Tally(
        tallies[0].check,
        extremes,
        sum(each.count for each in failed),
        in_order(pd.concat([each.sample for each in failed])).head(_SAMPLE),
        frozenset().union(*(each.files for each in failed)),
        (min(dates), max(dates)),
    )


def in_order(sales: pd.DataFrame) -> pd.DataFrame:
    return sales.sort_values([*id_columns(sales), "date"])


def with_text_ids(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))


def _tally(rows: pd.DataFrame, check: Check, values: np.ndarray, by_series: bool) -> Tally:
    extremes = _extremes(values)
    if not check.failing(np.array(extremes)).any():
        return Tally(check, extremes)
    at = np.flatnonzero(check.failing(values))
    shown = [name for name in rows if name in ("date", "start", "store", "product", check.column)]
    failing = rows[shown].take(at).assign(**{_MEASURE: values[at]})
    sample = with_text_ids((in_order(failing) if by_series else failing).head(_SAMPLE))
    files = frozenset(np.unique(failing.index.to_numpy() // ROWS_PER_FILE).tolist())
    span = (failing["date"].min(), failing["date"].max()) if "date" in rows else ()
    return Tally(check, extremes, len(at), sample, files, span)


def _extremes(values: np.ndarray) -> tuple[float, float]:
    return np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan)

"""A table's cells under their headings, and the typed columns that are read from them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pipeline.data.csv_text import FORMULA_START
from pipeline.data.findings import ROWS_PER_FILE, listing
from pipeline.data.reading import limits
from pipeline.data.reading.agreement import Answer, Rule
from pipeline.data.reading.cells import distinct, is_blank, is_missing, stack, tidy
from pipeline.data.reading.dates import parse_day, possible_orders, split_stamps
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.numbers import hints, likely_mark, proofs, proven_mark, readings
from pipeline.data.reading.times import parse_time
from pipeline.settings import Settings
from pipeline.settings.reading import DateOrder

YES = ("yes", "y", "true", "t", "x", "on", "ja", "j", "oui", "si", "sí", "sì", "wahr", "vrai", "✓")
NO = ("no", "n", "false", "f", "off", "nein", "non", "nee", "falsch", "faux")
_CUSTOMARY_DECIMAL = {",": "point", ";": "comma"}
_SAMPLE, _COLUMNS_ASKED = 2000, 40


class AmbiguousDates(Unreadable):
    """Nothing in the sheet tells the order of day and month."""


@dataclass(frozen=True)
class Sheet:
    """`cells` is indexed by place. A cell that cannot be read becomes an error in `log`, and a gap in the result."""

    cells: pd.DataFrame
    settings: Settings
    log: Log
    separator: str | None = None  # of a text file
    titles: dict[int, list[list[str]]] = field(default_factory=dict)  # the rows above the header, by file number
    usual_order: DateOrder | None = None  # for dates that do not settle it themselves
    turned: bool = False  # from a report that was printed the other way round, so that places may repeat
    unordered: bool = False  # Parquet, or a database's rows: a cell has none above it that it could repeat
    # Where the cells are a sample or a chunk:
    whole_name: str | None = None
    whole_days: tuple[str, ...] = ()  # every way in which the whole writes a day
    cut: tuple[bool, bool] = (False, False)  # whether its file goes on above it, and below it

    @cached_property
    def name(self) -> str:
        if self.whole_name:
            return self.whole_name
        numbers = pd.unique(self.numbered_files())
        return self.log.files[numbers[0]] + (f" and {len(numbers) - 1} more" if len(numbers) > 1 else "")

    @property
    def headings(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def is_whole(self) -> bool:
        return self.log.agreement.scope == "whole"

    def judged(self, question: Hashable, judge: Callable[[], Answer]) -> Answer:
        """This and the next two give an answer that holds for all chunks of the sheet. See `Agreement`."""
        return self.log.agreement.judged((self.whole_name, question), judge)

    def pooled(self, question: Hashable, facts: Iterable[Hashable], rule: Rule = frozenset) -> Any:
        return self.log.agreement.pooled((self.whole_name, question), facts, rule)

    def anywhere(self, question: Hashable, here: object) -> bool:
        return self.log.agreement.anywhere((self.whole_name, question), here)

    def only(self, rows: np.ndarray) -> Self:
        return self if rows.all() else replace(self, cells=self.cells[rows])

    def numbered_files(self) -> np.ndarray:
        """For each row, the number of its file."""
        return self.cells.index.to_numpy() // ROWS_PER_FILE

    @cached_property
    def sample(self) -> Self:
        """Enough rows to judge a column by, on trial. They are drawn at random, since files have rhythms."""
        size = len(self.cells)
        drawn = np.sort(np.random.default_rng(0).choice(size, min(size, _SAMPLE), replace=False))
        return replace(self.on_trial(), cells=self.cells.iloc[drawn])

    def on_trial(self) -> Self:
        """The same cells, to try a reading on without the user hearing of it."""
        return replace(self, log=Log(self.log.files))

    def is_empty(self, heading: str) -> bool:
        return bool(is_blank(self.sample.cells[heading]).all() and is_blank(self.cells[heading]).all())

    def texts(self, heading: str) -> pd.Series:
        """Each cell as tidy text."""
        codes, texts = self._texts(heading)
        return texts.take(codes).set_axis(self.cells.index)

    def report(self, roles: dict[str, str], unused: list[str], hint: str = "") -> None:
        mapping = ", ".join(role if role == heading else f"{role} = {heading!r}" for role, heading in roles.items())
        self.log.notes.append(f"{self.name}: read {mapping}.")
        if unused:
            self.log.notes.append(f"{self.name}: left unused: {listing(unused)}.{hint}")

    def labels(self, heading: str) -> pd.Series:
        """Text as it stands but for outer spaces, as a categorical. Only an empty cell is missing: `NA` is a name."""
        codes, raw = distinct(self.cells[heading])
        texts = tidy(raw)
        padded = (raw != raw.str.strip()) & (texts != "")
        if padded.any():
            padded &= texts.isin(raw[~padded])
        self.log.warn(self._shown(heading, padded.to_numpy()[codes]), "outer spaces were taken off names.", heading)
        if self.separator and texts.str.startswith(("=", "'")).any():
            texts = texts.str.replace(r'^="(.*)"$', r"\1", regex=True)  # how exports keep a spreadsheet off 007
            texts = texts.str.replace(f"^'({FORMULA_START})", r"\1", regex=True)
        # Whole numbers may have been through a float column.
        if not self.anywhere(("no float", heading), not texts.str.fullmatch(r"(\d+\.0)?").all()):
            texts = texts.str.removesuffix(".0")
        return pd.Series(pd.Categorical(texts.mask(texts == "")).take(codes), self.cells.index)

    def numeric_share(self, heading: str) -> float:
        """Of the cells that hold anything; 0 if none does."""
        column = self.cells[heading]
        if pd.api.types.is_numeric_dtype(column):
            return float(column.notna().any())
        codes, texts = self._texts(heading)
        filled = ~is_missing(texts)[codes]
        return float((~np.isnan(np.fmax(*readings(texts))))[codes].sum() / max(filled.sum(), 1))

    def numbers(self, heading: str, *, yes_no: bool = False, small: bool = False) -> pd.Series:
        """Floats. With `yes_no`, such words are 1 and 0. A `small` number has no thousands separator."""
        column = self.cells[heading]
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(float, na_value=np.nan)
            missing = np.isnan(values)
        else:
            codes, texts = self._texts(heading)
            parsed, ambiguous = self._decimal_values(heading, codes, texts, small)
            absent = is_missing(texts) | ambiguous
            if yes_no:
                yes, no = (texts.str.lower().isin(words).to_numpy() for words in (YES, NO))
                unticked = self.anywhere(("unticked", heading), not (yes | absent).all())
                if not unticked and self.anywhere(("ticked", heading), yes.any()):  # only days that have it are ticked
                    no = (texts == "").to_numpy()
                parsed = np.where(yes, 1.0, np.where(no, 0.0, parsed))
            values, missing = parsed[codes], absent[codes]
        bad = ~missing & ~(np.abs(values) < limits.LARGEST_NUMBER)
        remedy = "Use numbers or yes/no, with a column for each category." if yes_no else "Correct or empty the cells."
        self.log.error(self._shown(heading, bad), f"values are not usable numbers. {remedy}", heading)
        return pd.Series(np.where(bad, np.nan, values), self.cells.index, copy=False)

    def times(self, heading: str) -> pd.Series:
        """Hours after midnight."""
        column = self.cells[heading]
        floats = pd.api.types.is_float_dtype(column)
        if floats and not self.anywhere(("no hours", heading), not column.dropna().between(0, 36).all()):
            return (column.astype(float) * 3600).round() / 3600
        codes, texts = self._texts(heading)
        hours = np.array([parse_time(text) for text in texts], float)
        bad = np.isnan(hours) & ~is_missing(texts) & ~texts.str.lower().isin(NO).to_numpy()
        self.log.error(self._shown(heading, bad[codes]), "values are not times of day. Write them like 14:30.", heading)
        return pd.Series(hours[codes], self.cells.index)

    def stamps(self, *headings: str, gaps: bool = False) -> list[pd.Series]:
        """The columns as naive local times, all read with one order of day and month.

        The first must be filled in every row, unless `gaps` are allowed.
        """
        typed = {heading for heading in headings if pd.api.types.is_datetime64_any_dtype(self.cells[heading])}
        texts = {heading: self._texts(heading) for heading in headings if heading not in typed}
        parts = {heading: split_stamps(distinct_texts) for heading, (_, distinct_texts) in texts.items()}
        days = list(dict.fromkeys(day for part in parts.values() for day in part["day"].unique()))
        order = self.judged("date order", lambda: self.date_order(list(self.whole_days) or days, headings[0]))
        parsed = pd.Series([parse_day(day, order) for day in days], days, "datetime64[us]")
        columns = []
        for heading in headings:
            if heading in typed:
                stamps = self.cells[heading].dt.tz_localize(None).astype("datetime64[us]")
                missing = stamps.isna().to_numpy()
                if str(self.cells[heading].dt.tz) in ("UTC", "Etc/UTC", "GMT"):
                    stamps = pd.Series(self._local(stamps, ~missing, heading, np.arange(len(stamps))), stamps.index)
            else:
                (codes, distinct_texts), part = texts[heading], parts[heading]
                moments = part["day"].map(parsed) + pd.to_timedelta((part["hours"] * 3600).round(), unit="s")
                local = self._local(moments.astype("datetime64[us]"), part["utc"].to_numpy(), heading, codes)
                stamps, missing = pd.Series(local[codes], self.cells.index), is_missing(distinct_texts)[codes]
            columns.append(self._checked(stamps, missing, heading, order, heading == headings[0] and not gaps))
        return columns

    def date_order(self, days: list[str], heading: str | None = None) -> DateOrder:
        """The one order of day and month in which all of `days` are read."""
        stated = self.settings.reading.date_order
        order, *rivals = [stated] if stated else possible_orders(days)
        if rivals and self.usual_order and self.usual_order in (order, *rivals):
            order = self.usual_order
        elif rivals:
            example = next(day for day in days if parse_day(day, order) != parse_day(day, rivals[0]))
            choices = " or ".join(f"reading.date_order={choice}" for choice in (order, *rivals))
            message = f"dates such as {example!r} are ambiguous, and no row settles the order of day and month."
            raise AmbiguousDates(self.name, f"{message} Write them like 2024-01-31. Or set {choices}.", heading)
        if any(parse_day(day, "day_first") != parse_day(day, "month_first") for day in days if not day[:4].isdigit()):
            self.log.settle("date_order", order)
        return order

    def _checked(self, stamps: pd.Series, missing: np.ndarray, heading: str, order: str, required: bool) -> pd.Series:
        first, last = limits.YEARS[0], limits.YEARS[-1]
        far = ((stamps < pd.Timestamp(first, 1, 1)) | (stamps >= pd.Timestamp(last + 1, 1, 1))).to_numpy()
        unread = f"values are not dates (read {order.replace('_', ' ')} where in doubt). Write them like 2024-01-31."
        for rows, message in (
            (missing & required, "dates are missing. Give every row its date, or delete it."),
            (stamps.isna().to_numpy() & ~missing, unread),
            (far, f"dates lie outside the years {first} to {last}. Correct the year."),
        ):
            self.log.error(self._shown(heading, rows), message, heading)
        return stamps.mask(far)

    def _local(self, moments: pd.Series, utc: np.ndarray, heading: str, codes: np.ndarray) -> np.ndarray:
        """Any other offset is taken to be the shop's own. UTC midnights are plain dates, if most rows have one."""
        utc = utc & moments.notna().to_numpy()
        midnight = utc & (moments == moments.dt.normalize()).to_numpy() if utc.any() else utc
        days = self.judged(("UTC days", heading), lambda: bool(2 * midnight[codes].sum() > utc[codes].sum()))
        if self.anywhere(("UTC times", heading), (utc & ~midnight).any()):
            zone = self.settings.schedule.timezone
            local = moments.dt.tz_localize("UTC").dt.tz_convert(ZoneInfo(zone)).dt.tz_localize(None)
            if days and (local < moments)[utc].any():  # east of Greenwich, the day is the same either way
                message = "these have a time of day, while the other rows are UTC midnights and were taken as dates."
                self.log.warn(self._shown(heading, (utc & ~midnight)[codes]), f"{message} Check their days.", heading)
            moments = moments.mask(utc & ~(midnight & days & (local < moments)), local)
            if zone == "UTC":
                message = "times are in UTC, and so are the days. Set schedule.timezone if the shop's clock differs."
                self.log.warn(self._shown(heading, utc[codes]), message, heading)
        return moments.to_numpy()

    def _decimal_values(
        self, heading: str, codes: np.ndarray, texts: pd.Series, small: bool
    ) -> tuple[np.ndarray, np.ndarray | bool]:
        """The values, and which of them are NaN because nothing settles their decimal mark."""
        point, comma = readings(texts)
        doubtful = np.abs(point - comma) > 0
        if small or not self.anywhere(("doubtful", heading), doubtful.any()):
            return np.where(np.abs(point) > np.abs(comma), comma, np.where(np.isnan(point), comma, point)), False
        proven = self.pooled(("proofs", heading), proofs(point, comma))
        mark, mixed = self.settings.reading.decimal or proven_mark(proven), bool(proven)
        hinted = self.pooled(("hints", heading), [] if mark else hints(point, comma))
        if mark is None and not mixed:
            mark = self._mark_of_other_columns(heading)
            mark = mark if likely_mark(hinted, mark) else None
        if mark is None:
            shown = self._shown(heading, doubtful[codes])
            mark = None if mixed else likely_mark(hinted, _CUSTOMARY_DECIMAL.get(self.separator or ""))
            if mark:
                message = f"the decimal mark was taken to be a {mark}. Set reading.decimal to confirm or change that."
                self.log.warn(shown, message, heading)
            else:
                message = "numbers are ambiguous: decimals or thousands? Set reading.decimal=point or =comma."
                self.log.error(shown, message, heading)
        self.log.settle("decimal", mark)
        settled = {"comma": comma, "point": point}.get(mark or "", np.nan)
        return np.where(doubtful, settled, np.fmax(point, comma)), doubtful & (mark is None)

    def _mark_of_other_columns(self, heading: str) -> str | None:
        """`4.50` in one column shows that `2.000` in the next is two."""
        columns = [self.sample._texts(other)[1] for other in self.headings[:_COLUMNS_ASKED] if other != heading]
        amounts = [texts[texts.str.fullmatch(r"\D{0,4}\d[\d.,]*[.,]\d\d\D{0,4}")] for texts in columns]
        proven = proofs(*readings(pd.concat(amounts))) if amounts else set()
        return self.pooled(("proofs beside", heading), proven, proven_mark)

    def _texts(self, heading: str) -> tuple[np.ndarray, pd.Series]:
        if found := self._known_texts.get(heading):
            return found
        codes, texts = distinct(self.cells[heading])
        found = codes, tidy(texts, "NFKC")
        if len(codes) <= _SAMPLE:  # a sample is asked many questions, and a large sheet's answers would fill the memory
            self._known_texts[heading] = found
        return found

    @cached_property
    def _known_texts(self) -> dict[str, tuple[np.ndarray, pd.Series]]:
        return {}

    def _shown(self, heading: str, rows: np.ndarray) -> pd.Series:
        return self.cells[heading][rows] if rows.any() else self.cells[heading].iloc[:0]


def joined(sheets: list[Sheet]) -> list[Sheet]:
    """Files of one form become one sheet, so that any of them can settle how dates and numbers are written in all."""
    alike: dict[tuple, list[Sheet]] = defaultdict(list)
    for sheet in sorted(sheets, key=lambda sheet: sheet.cells.index[0]):
        alike[sheet.separator, *sheet.headings].append(sheet)
    return [
        replace(
            same[0],
            cells=stack([sheet.cells for sheet in same]),
            titles={file: rows for sheet in same for file, rows in sheet.titles.items()},
        )
        for same in alike.values()
    ]

"""Lines that are not sales, or that take one back: cancelled, voided and refunded."""

import re

import numpy as np
import pandas as pd

from pipeline.data.reading.cells import distinct, is_missing, tidy
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.headings import plain, spellings_of, words_of
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sheet import NO, YES, Sheet
from pipeline.data.reading.tills import find_heading

SOLD, CANCELLED, REFUNDED, REFUND = range(4)
# These match text as `plain` leaves it. A line that was refunded is a sale undone; a refund is a line of its own.
_MARKS = {
    CANCELLED: re.compile(
        r"(wc|order|payment)?(cancel+ed(by.*)?|cancel(lation)?|void(ed)?|fail(ed)?|declined|deleted|rejected|expired"
        r"|storno|storniert|abgebrochen|fehlgeschlagen|annule+|annulation|echoue+|(cancel|anul)ad[oa]|annullat[oa]"
        r"|geannuleerd|makulerad|annulleret|kansellert|peruttu|anulowan[aey])"
    ),
    REFUNDED: re.compile(
        r"(wc|fully)?(refunded|returned|(ruck)?erstattet|rembourse+|reembolsad[oa]|rimborsat[oa]|terugbetaald)"
    ),
    REFUND: re.compile(
        r"refund|return|creditnote|(ruck)?erstattung|retoure?|remboursement|reembolso|devolucion|devolucao|rimborso"
        r"|reso|terugbetaling|retur|aterbetalning|zwrot|退货"
    ),
}
_STATUS = spellings_of("status state result type typ kind art statut état estado tipo stato soort 销售类型")
_COMPOUND = ("status", "typ", "type", "belegart", "buchungsart", "transaktionsart")
_FILLERS = spellings_of("is was at on date transaction order item line am le")


def _mark(text: str) -> int:
    return next((mark for mark, pattern in _MARKS.items() if pattern.fullmatch(plain(text))), SOLD)


def _flag(heading: str) -> int:
    """What a yes means under a heading such as `Void?`, `is_refund` or `Cancelled at`."""
    return _mark("".join(word for word in words_of(heading) if word not in _FILLERS))


def marking_columns(sheet: Sheet, columns: SalesColumns) -> list[str]:
    return [
        heading
        for heading in columns.spare(sheet)
        if _flag(heading) or set(words_of(heading)).intersection(_STATUS) or plain(heading).endswith(_COMPOUND)
    ]


def only_sale_lines(sheet: Sheet, columns: SalesColumns) -> Sheet:
    """Without the rows that a known till writes beside its lines of sale."""
    for wanted, kinds in columns.till.only.items() if columns.till else ():
        if (heading := find_heading(wanted, sheet.headings)) and (kept := sheet.texts(heading).isin(kinds)).any():
            sheet.log.note(sheet.cells.loc[~kept, heading], "passed over rows that are not lines of sale.")
            sheet = sheet.only(kept.to_numpy())
    return sheet


def _marks(sheet: Sheet, heading: str, timed: bool) -> np.ndarray:
    codes, texts = distinct(sheet.cells[heading])
    texts = tidy(texts).str.lower()
    if not (flag := _flag(heading)):
        return np.array([_mark(text) for text in texts])[codes]
    # In a table of days, a 1 under "Refunded" is a count.
    yes, no = [*YES, *["1", "1.0"] * timed], [*NO, "0", "0.0"]
    ticked = np.array([text in yes or looks_like_date(text) or _mark(text) != SOLD for text in texts])
    is_flag = (ticked | texts.isin(no).to_numpy() | is_missing(texts)).all()
    return np.where(ticked & is_flag, flag, SOLD)[codes]


def line_weights(sheet: Sheet, columns: SalesColumns, rows: pd.DataFrame) -> np.ndarray | None:
    """For each row 1 if it stands as written, 0 if it is no sale, and -1 for a refund written without its sign.

    None if all stand. `rows` are the sheet's typed rows.
    """
    found = {heading: _marks(sheet, heading, columns.timed) for heading in marking_columns(sheet, columns)}
    found = {heading: marks for heading, marks in found.items() if marks.any()}
    if not found:
        return None
    cancelled, refunded, refund = (
        np.logical_or.reduce([marks == mark for marks in found.values()]) for mark in (CANCELLED, REFUNDED, REFUND)
    )
    sales = rows["sales"].to_numpy() if "sales" in rows else np.ones(len(rows))
    negative = sales < 0
    # A till that writes a void as a negative line has left the sale itself standing.
    if negative[cancelled].all():
        cancelled &= refund
    taken_back = (negative | refund) & ~cancelled
    refunded &= ~taken_back & ~cancelled
    refunded &= ~_have_refund_lines(rows, np.abs(sales), refunded, taken_back)
    unsigned = refund & ~negative & ~cancelled
    left_out = _said(sheet, found, cancelled | refunded, (CANCELLED, REFUNDED))
    sheet.log.note(left_out, "cancelled, voided and refunded lines were left out.")
    sheet.log.note(_said(sheet, found, unsigned, (REFUND,)), "refunds were taken off the sales.")
    return np.where(cancelled | refunded, 0.0, np.where(unsigned, -1.0, 1.0))


def _said(sheet: Sheet, found: dict[str, np.ndarray], rows: np.ndarray, kinds: tuple[int, ...]) -> pd.Series:
    """For each of `rows`, the cell that marks it."""
    shown = pd.Series("", sheet.cells.index[rows], object)
    for heading, marks in found.items():
        shown = shown.mask(np.isin(marks[rows], kinds), f"{heading}: " + sheet.cells[heading][rows].astype(str))
    return shown


def _have_refund_lines(rows: pd.DataFrame, size: np.ndarray, refunded: np.ndarray, refunds: np.ndarray) -> np.ndarray:
    """Which refunded sales a line of their own takes back, so that leaving them out would count the refund twice."""
    matched = np.zeros(len(rows), bool)
    either = refunded | refunds
    lines = rows.loc[either, [column for column in ("store", "product") if column in rows]].assign(size=size[either])
    kinds = lines.groupby(list(lines.columns), dropna=False, observed=True).ngroup().to_numpy()
    available = pd.Series(refunds[either]).groupby(kinds).transform("sum")
    matched[either] = pd.Series(refunded[either]).groupby(kinds).cumsum() <= available
    return matched

"""Lines that are not sales, or that take one back: cancelled, voided and refunded."""

import re
from functools import partial

import numpy as np
import pandas as pd

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.cells import as_text, distinct, is_missing, tidy
from pipeline.data.reading.dates import looks_like_date
from pipeline.data.reading.headings import plain, spellings_of, words_of
from pipeline.data.reading.sales import evidence
from pipeline.data.reading.sales.columns import SalesColumns
from pipeline.data.reading.sheet import NO, YES, Sheet

SOLD, CANCELLED, REFUNDED, REFUND = range(4)
# These match text as `plain` leaves it. A line that was refunded is a sale undone; a refund is a line of its own.
_MARKS = {
    CANCELLED: re.compile(
        r"(wc|order|payment)?(cancel+ed(by.*)?|cancel(lation)?|void(ed)?|fail(ed)?|declined|deleted|rejected|expired"
        r"|storno|storniert|abgebrochen|fehlgeschlagen|annule+|annulation|echoue+|(cancel|anul)ad[oa]|annullat[oa]"
        r"|geannuleerd|makulerad|annulleret|kansellert|peruttu|anulowan[aey]|eliminad[oa]|eliminat[oa]|excluid[oa]"
        r"|supprime+|geloscht|iptal(edildi)?|(di)?batal(kan)?|отменен[ао]?|已?(取消|作废)|wasted?|wastage|spoil(ed|age))"
    ),
    REFUNDED: re.compile(
        r"(wc|fully)?(refunded|returned|(ruck)?erstattet|rembourse+|reembolsad[oa]|rimborsat[oa]|terugbetaald)"
    ),
    REFUND: re.compile(
        r"refund|return|creditnote|(ruck)?erstattung|retoure?|remboursement|reembolso|devolucion|devolucao|rimborso"
        r"|reso|terugbetaling|retur|aterbetalning|zwrot|退货|退款"
    ),
}
_STATUS = spellings_of("status state result statut état estado stato situação durum durumu статус")
_TYPE = spellings_of("type typ kind art tipo soort 销售类型")
_COMPOUND = ("typ", "type", "belegart", "buchungsart", "transaktionsart")
SALE = spellings_of("sale sales sold verkauf vente venta venda vendita verkoop")
_IN_ORDER = re.compile(
    r"(wc|partial+y)?(completed?|paid|closed|success(ful)?|succeeded|approved|settled|captured|delivered|shipped|done|ok"
    r"|(un)?fulfilled|partial|partial+yrefunded|processing|confirmed|collected|pickedup|active|payment|bezahlt|abgeschlossen|paye+"
    r"|termine+|pag(ad|at)?[oa]|complet(ad|at)[oa]|concluid[oa]|cerrad[oa]|entregad[oa]|betaald)"
)
_REASON = re.compile(r"^(reason|motif|motivo)(for|of|de|do|di|d)?|(reason|grund|by)$")
_REMARK = spellings_of("note notes comment comments remark remarks")
_MOST_STATES = 50
_FILLERS = spellings_of("is was at on date transaction order item line am le")


def _mark(text: str) -> int:
    return next((mark for mark, pattern in _MARKS.items() if pattern.fullmatch(plain(text))), SOLD)


def _flag(heading: str) -> int:
    """What a yes means under a heading such as `Void?`, `is_refund` or `Cancelled at`."""
    return _mark("".join(word for word in words_of(heading) if word not in _FILLERS))


def _gives_a_reason(heading: str) -> bool:
    """As `Void reason` does, under which any text marks the line."""
    subject, found = _REASON.subn("", "".join(words_of(heading)))
    return bool(found) and _mark(subject) == CANCELLED


def _names_a_status(heading: str) -> bool:
    return bool(set(words_of(heading)).intersection(_STATUS)) or plain(heading).endswith(("status", "状态"))


def _holds_marks(sheet: Sheet, heading: str, columns: SalesColumns) -> bool:
    """Under any heading but a remark's. In a table of days, what was cancelled is something else, such as a market."""
    column = sheet.cells[heading]
    if set(words_of(heading)).intersection(_REMARK):
        return False
    if not sheet.judged(("has choices", heading), lambda: bool(evidence.choices(sheet, heading))):
        return False
    values = column.dtype.categories if isinstance(column.dtype, pd.CategoricalDtype) else column.unique()
    own = {_mark(as_text(value)) for value in values[:_MOST_STATES] if value != heading}
    marks = sheet.pooled(("marks", heading), own - {SOLD})

    def is_telling() -> bool:
        # Without `Sale` beside it, `Return` may be a ticket or a customer.
        beside_sale = REFUND in marks and any(plain(text) in SALE for text in evidence.choices(sheet, heading))
        marked = marks & {CANCELLED, REFUNDED} or beside_sale
        return bool(marked and (columns.timed or sheet.cells.duplicated(columns.of("date", "store", "product")).any()))

    return sheet.judged(("holds marks", heading), is_telling)


def is_status(sheet: Sheet, heading: str) -> bool:
    """Whether a column says what became of each line."""
    if _names_a_status(heading):
        return True
    return any(_mark(text) != SOLD or plain(text) in SALE for text in evidence.choices(sheet, heading))


def marking_columns(sheet: Sheet, columns: SalesColumns) -> list[str]:
    def is_named(heading: str) -> bool:
        typed = set(words_of(heading)).intersection(_TYPE) or plain(heading).endswith(_COMPOUND)
        return bool(typed or _flag(heading) or _gives_a_reason(heading) or _names_a_status(heading))

    return [name for name in columns.spare(sheet) if is_named(name) or _holds_marks(sheet, name, columns)]


def remark_on_unknown_states(sheet: Sheet, columns: SalesColumns) -> None:
    """The most common state is taken for that of a sale. Any other that is not understood is named."""
    for heading in columns.spare(sheet):
        if _flag(heading) or not sheet.judged(("has states", heading), partial(_has_states, sheet, heading)):
            continue
        counts = sheet.cells[heading].value_counts()
        states = [as_text(state).strip() for state in counts.index[counts > 0]]
        # A rare state may be missing from the sample, which does the talking.
        question, agreement = (sheet.whole_name, "states", heading), sheet.log.agreement
        agreement.contribute(question, states)
        states += sorted(agreement.told.get(question, frozenset()).difference(states))
        # Two capitals under `State` are a part of the country.
        named = [state for state in states if state and not re.fullmatch("[A-Z]{2}", state)]
        unknown = [state for state in named if state != states[0] and not is_understood(state)]
        if unknown and not _gives_a_reason(heading):
            message = f"lines marked {listing(unknown)} were counted as sales. Delete them if they are not."
            sheet.log.warnings.append(Finding(sheet.name, message, heading))


def _has_states(sheet: Sheet, heading: str) -> bool:
    return bool(evidence.choices(sheet, heading)) and is_status(sheet, heading)


def is_understood(state: str) -> bool:
    return _mark(state) != SOLD or plain(state) in SALE or bool(_IN_ORDER.fullmatch(plain(state)))


def _marks(sheet: Sheet, heading: str, timed: bool) -> np.ndarray:
    codes, texts = distinct(sheet.cells[heading])
    texts = tidy(texts).str.lower()
    if _gives_a_reason(heading):
        given = ~(is_missing(texts) | texts.isin([*NO, "0", "0.0"]).to_numpy())[codes]
        # The till may have a word for no reason.
        none = sheet.judged(
            ("no reason", heading), lambda: texts[np.bincount(codes).argmax()] * int(given.mean() > 0.5)
        )
        return np.where(given & (texts != none).to_numpy()[codes], CANCELLED, SOLD)
    if not (flag := _flag(heading)):
        return np.array([_mark(text) for text in texts])[codes]
    # In a table of days, a 1 under "Refunded" is a count.
    yes, no = [*YES, *["1", "1.0"] * timed], [*NO, "0", "0.0"]
    ticked = np.array([text in yes or looks_like_date(text) or _mark(text) != SOLD for text in texts])
    is_flag = not sheet.anywhere(
        ("no flag", heading), not (ticked | texts.isin(no).to_numpy() | is_missing(texts)).all()
    )
    return np.where(ticked & is_flag, flag, SOLD)[codes]


def line_weights(sheet: Sheet, columns: SalesColumns, rows: pd.DataFrame) -> np.ndarray | None:
    """For each row 1 if it stands as written, 0 if it is no sale, and -1 for a refund written without its sign.

    None if all stand. `rows` are the sheet's typed rows.
    """
    found = {heading: _marks(sheet, heading, columns.timed) for heading in marking_columns(sheet, columns)}
    if not sheet.anywhere("marked", any(marks.any() for marks in found.values())):
        return None
    cancelled, refunded, refund = (
        np.logical_or.reduce([marks == mark for marks in found.values()]) for mark in (CANCELLED, REFUNDED, REFUND)
    )
    sales = rows["sales"].to_numpy() if "sales" in rows else np.ones(len(rows))
    negative = sales < 0
    # A till that writes a void as a negative line has left the sale itself standing.
    if not sheet.anywhere("unsigned voids", not negative[cancelled].all()):
        cancelled &= refund
    taken_back = (negative | refund) & ~cancelled
    refunded &= ~taken_back & ~cancelled
    if sheet.anywhere("refunded", refunded.any()) and sheet.anywhere("taken back", taken_back.any()):
        sheet.log.agreement.needs_whole("its refunded sales must be matched with its lines of refund")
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

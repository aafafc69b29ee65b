"""Cutting a large text file between its rows, without parsing it."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from pipeline.data.reading import limits
from pipeline.data.reading.formats.archives import Source
from pipeline.data.reading.formats.decoding import as_utf8, encoding_of
from pipeline.data.reading.formats.text_files import (
    SAMPLE,
    TextForm,
    has_spaced_quotes,
    plain_lines,
    refuse_markup,
    text_form,
)
from pipeline.data.reading.header import HEADER_WITHIN
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.sources import headings_of
from pipeline.scratch import Kept, Scratch, discard
from pipeline.settings import Settings

_BLOCK = 2**22
_LONGEST_ROW = 2**25
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'


@dataclass(frozen=True)
class Cut:
    """Whole rows in UTF-8, and the `head` of their file down to its header, which they follow after `skipped` rows.

    The first cut holds the head itself. `rows` counts those of both, and is None in the last cut.
    """

    form: TextForm
    head: bytes
    body: Kept[bytes]
    skipped: int
    rows: int | None


@dataclass(frozen=True)
class _InFile:
    path: Path
    start: int
    size: int

    def load(self) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.start)
            return file.read(self.size)


def cut_text(source: Source, size: int, settings: Settings, scratch: Scratch, log: Log) -> list[Cut]:
    """Of about `size` bytes each. Rows that are appended to the file change only its last cut."""
    raw = next(source.blocks(_BLOCK))
    refuse_markup(raw, source.name)
    mark = len(codecs.BOM_UTF8) * raw.startswith(codecs.BOM_UTF8)

    def blocks(length: int = _BLOCK) -> Iterator[bytes]:
        for at, block in enumerate(source.blocks(length + mark)):
            yield block if at else block[mark:]

    encoding = encoding_of(blocks, source.name, settings.reading.encoding, log)

    def texts(length: int) -> Iterator[bytes]:
        return as_utf8(blocks(length), encoding, source.name) if encoding else blocks(length)

    def keep(start: int, data: bytes) -> Kept[bytes]:
        in_place = encoding is None and source.is_plain()
        return _InFile(source.path, mark + start, len(data)) if in_place else scratch.keep(data)

    form = text_form(plain_lines(next(texts(8 * SAMPLE))), source.name, headings_of("sales", settings))
    cuts = _cuts(texts(size), form, keep, source.name)
    return cuts or _cuts(texts(size), replace(form, spaced_quotes=True), keep, source.name)


def _cuts(blocks: Iterator[bytes], form: TextForm, keep: Callable[[int, bytes], Kept[bytes]], file: str) -> list[Cut]:
    """Empty if a later row shows that the form is wrong about spaces before quotes."""
    cuts: list[Cut] = []
    data, head, start, rows = b"", b"", 0, 0

    def add(end: int, count: int | None) -> None:
        above = form.position + 1 if cuts else 0
        cuts.append(Cut(form, head, keep(start, data[:end]), rows - above, count and above + count))

    for block, following in pairwise(chain(blocks, [None])):
        data += block or b""
        if not form.spaced_quotes and has_spaced_quotes(data, form.separator):
            for cut in cuts:
                discard(cut.body)
            return []
        ends = row_ends(data, form)
        limits.check_size(file, rows + len(ends), limits.ROWS, "rows")
        if len(data) - ends.max(initial=0) > _LONGEST_ROW:
            raise Unreadable(file, f"row {rows + len(ends) + 1} never ends. Close or remove any quote in it.")
        # Some rows always wait, so that the last cut has the file's whole footer.
        if following is not None and (count := len(ends) - HEADER_WITHIN) > HEADER_WITHIN:
            end = int(ends[count - 1])
            add(end, count)
            head = head or data[: ends[form.position]]
            data, start, rows = data[end:], start + end, rows + count
    add(len(data), None)
    return cuts


def row_ends(data: bytes, form: TextForm) -> np.ndarray:
    """The offsets just past each line break that is not within quotes. `data` starts with a row."""
    signs = np.frombuffer(data, np.uint8)
    breaks = signs == _NEWLINE
    if b"\r" in data:
        breaks[:-1] |= (signs[:-1] == _RETURN) & ~breaks[1:]
    ends = np.flatnonzero(breaks)
    if b'"' not in data:
        return ends + 1
    quotes = np.flatnonzero(signs == _QUOTE)
    opening = quotes[::2]
    # A quote opens a cell only at its start. Any other, as in 12" pizza, upsets the count.
    if not np.isin(signs[opening[opening > 0] - 1], [ord(form.separator), _NEWLINE, _RETURN, _QUOTE]).all():
        other = rf"[^{re.escape(form.separator)}\r\n]"
        opens = rf'(?<!{other}) *"' if form.spaced_quotes else rf'"(?<!{other}")'
        cells = re.finditer(rf'{opens}(?:[^"]+|"")*+("|\Z)'.encode(), data)
        quotes = np.fromiter((at for cell in cells for at in (cell.start(), cell.start(1))), np.int64)
    return ends[quotes.searchsorted(ends) % 2 == 0] + 1

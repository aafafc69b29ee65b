"""From bytes in any usual encoding to UTF-8."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.formats.code_pages import decodes, guess_code_page
from pipeline.data.reading.log import Log, Unreadable

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE = 1_000_000
_MIXED = "UTF-8 with some cp1252 letters"


def to_utf8(data: bytes, file: str, stated: str | None, log: Log) -> bytes:
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = encoding_of(lambda: iter([data]), file, stated, log)
    return data if encoding is None else b"".join(as_utf8([data], encoding, file))


def encoding_of(blocks: Callable[[], Iterator[bytes]], file: str, stated: str | None, log: Log) -> str | None:
    """None for UTF-8. A mark decides, then valid UTF-8, then the `stated` encoding. A guess comes with a warning."""
    encoding = _wide_encoding(next(blocks(), b""))
    if encoding is None and _is_valid(blocks(), "utf-8"):
        return None
    return encoding or stated or _guess(blocks, file, log)


def as_utf8(blocks: Iterable[bytes], encoding: str, file: str) -> Iterator[bytes]:
    try:
        if encoding == _MIXED:
            for text in codecs.iterdecode(blocks, "utf-8", "surrogateescape"):
                yield _ESCAPED_BYTE.sub(_as_cp1252, text).encode()
        else:
            yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
    except UnicodeError as error:
        raise Unreadable(
            file, f"the text is not valid {encoding} ({error}). Correct reading.encoding, or save it as CSV UTF-8."
        ) from None


def _as_cp1252(escaped: re.Match[str]) -> str:
    return bytes([ord(escaped[0]) - 0xDC00]).decode("cp1252", "replace")


def _is_valid(blocks: Iterable[bytes], encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block in blocks:
            if decoder.getstate()[0] or not block.isascii():
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > len(high) / 2 > 5 * low.count(0):
            return encoding
    return None


def _guess(blocks: Callable[[], Iterator[bytes]], file: str, log: Log) -> str:
    data = b""
    for block in blocks():
        data = (data[-100:] if data.isascii() else data) + block
        if not data[:-_SAMPLE].isascii():
            break
    first = next(_BEYOND_ASCII.finditer(data)).start()
    cells = re.split(rb'[,;\t\r\n"]', data[max(0, first - 100) : first + _SAMPLE])
    words = list(dict.fromkeys(cell for cell in cells[: -1 if len(data) > first + _SAMPLE else None]))
    words = [word for word in words if not word.isascii()][:500]
    if _mostly_utf8(words):
        name = _MIXED
        examples = [word.decode("cp1252", "replace") for word in words if not decodes(word, "utf-8")]
    else:
        name = guess_code_page(words) or ""
        if not name or not _is_valid(blocks(), name):
            raise Unreadable(
                file, "the text encoding is not UTF-8 and cannot be told. Set reading.encoding, or save as CSV UTF-8."
            )
        log.settle("encoding", name)
        examples = [word.decode(name) for word in words]
    message = f"the encoding was taken to be {name}, which gives {listing(examples, 3)}."
    log.warnings.append(Finding(file, f"{message} If that is wrong, set reading.encoding or save as CSV UTF-8."))
    return name


def _mostly_utf8(words: list[bytes]) -> bool:
    text = b" ".join(words).decode("utf-8", "surrogateescape")
    accented = len(re.findall("[\xa0-\u017f€]", text))
    return accented >= len(_ESCAPED_BYTE.findall(text))

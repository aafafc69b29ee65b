"""From bytes in any usual encoding to UTF-8."""

import codecs
import re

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


def to_utf8(data: bytes, file: str, stated: str | None, log: Log) -> bytes:
    """A mark decides, then valid UTF-8, then the `stated` encoding. A guess comes with a warning."""
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = _wide_encoding(data)
    if encoding is None and (data.isascii() or decodes(data, "utf-8")):
        return data
    encoding = encoding or stated
    if encoding is None:
        return _guess(data, file, log).encode()
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise Unreadable(
            file, f"the text is not valid {encoding} ({error}). Correct reading.encoding, or save it as CSV UTF-8."
        ) from None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if high.count(0) > len(high) / 2 > 5 * low.count(0):
            return encoding
    return None


def _guess(data: bytes, file: str, log: Log) -> str:
    first = next(_BEYOND_ASCII.finditer(data)).start()
    cells = re.split(rb'[,;\t\r\n"]', data[max(0, first - 100) : first + _SAMPLE])
    words = list(dict.fromkeys(cell for cell in cells[: -1 if len(data) > first + _SAMPLE else None]))
    words = [word for word in words if not word.isascii()][:500]
    if _mostly_utf8(words):
        name = "UTF-8 with some cp1252 letters"
        escaped = data.decode("utf-8", "surrogateescape")
        text = _ESCAPED_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), escaped)
        examples = [word.decode("cp1252", "replace") for word in words if not decodes(word, "utf-8")]
    else:
        name = guess_code_page(words) or ""
        if not name or not decodes(data, name):
            raise Unreadable(
                file, "the text encoding is not UTF-8 and cannot be told. Set reading.encoding, or save as CSV UTF-8."
            )
        log.settle("encoding", name)
        text, examples = data.decode(name), [word.decode(name) for word in words]
    message = f"the encoding was taken to be {name}, which gives {listing(examples, 3)}."
    log.warnings.append(Finding(file, f"{message} If that is wrong, set reading.encoding or save as CSV UTF-8."))
    return text


def _mostly_utf8(words: list[bytes]) -> bool:
    text = b" ".join(words).decode("utf-8", "surrogateescape")
    accented = len(re.findall("[\xa0-\u017f€]", text))
    return accented >= len(_ESCAPED_BYTE.findall(text))

"""Damage that calamine does not survive: it may hang or abort the process where a file ends too soon."""

import io
import struct
import zipfile
from xml.parsers import expat

import numpy as np

_HEADER = 512  # bytes of a compound file, the container of .xls
_LEAST_DIRECTORY = 256  # bytes: the entries of the root and of the workbook
_LAST_SECTOR = 0xFFFFFFFA  # higher numbers are markers


def is_cut_off_xls(data: bytes) -> bool:
    """Whether the header, or an allocation table that it lists, counts on sectors beyond the end."""
    if len(data) < _HEADER:
        return True
    (power,), (directory,), (more_tables,) = (
        struct.unpack_from(form, data, offset) for form, offset in (("<H", 30), ("<I", 48), ("<I", 68))
    )
    if power not in (9, 12):
        return True
    size = 2**power
    whole, begun = len(data) // size - 1, (len(data) - 1) // size  # some programs do not fill up the last sector
    tables = [sector for sector in struct.unpack_from("<109I", data, 76) if sector <= _LAST_SECTOR]
    if any(whole <= sector <= _LAST_SECTOR for sector in (*tables, more_tables)):
        return True
    if len(data) < (directory + 1) * size + _LEAST_DIRECTORY:
        return True
    links = np.frombuffer(b"".join(data[(sector + 1) * size : (sector + 2) * size] for sector in tables), "<u4")[:begun]
    return bool(((links >= begun) & (links <= _LAST_SECTOR)).any())


def is_broken_ods(data: bytes) -> bool:
    """Whether a sound archive holds a spreadsheet whose XML is not well formed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" not in archive.namelist():
            return False
        try:
            with archive.open("content.xml") as stream:
                expat.ParserCreate().ParseFile(stream)
        except expat.ExpatError:
            return True
    return False

"""Files on disk, in a zip archive or under gzip, all opened in one way. Nothing is unpacked to disk."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from pipeline.data.reading import limits
from pipeline.data.reading.log import Unreadable

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ", b"BZh9", b"\x28\xb5\x2f\xfd")
_WORKBOOK_PARTS = {"[content_types].xml", "mimetype", "xl/workbook.xml", "content.xml"}
_BLOCK = 2**24


@dataclass(frozen=True)
class Source:
    """`name` is the file's path within the data folder, as messages show it. `size` is in bytes."""

    name: str
    size: int
    open: Callable[[], IO[bytes]]

    def start(self) -> bytes:
        with refusing_damage(self.name), self.open() as stream:
            return stream.read(4)

    def raw(self) -> bytes:
        limits.check_size(self.name, self.size, limits.FILE_BYTES, "bytes")
        with refusing_damage(self.name), self.open() as stream:
            return stream.read()

    def read(self) -> bytes:
        """Unpacked, if it is under gzip."""
        data = self.raw()
        with refusing_damage(self.name):
            data = _gunzipped(data, self.name) if data.startswith(_GZIP) else data
            nested = data.startswith(ZIP) and not _is_workbook(zipfile.ZipFile(io.BytesIO(data)))
        if nested or data.startswith((_GZIP, *_OTHER_ARCHIVES)) or data[257:263] in (b"ustar\0", b"ustar "):
            raise Unreadable(self.name, "only zip and gzip archives are read, and none within another. Unpack it.")
        return data


def on_disk(path: Path, name: str) -> Source:
    with refusing_damage(name):
        return Source(name, path.stat().st_size, lambda: path.open("rb"))


def members(source: Source) -> dict[str, Source] | None:
    """The files of a zip archive by their paths in it, or None if `source` is no such archive."""
    if source.start() != ZIP:
        return None
    with refusing_damage(source.name):
        archive = zipfile.ZipFile(io.BytesIO(source.raw()))
    if _is_workbook(archive):
        return None
    files = [entry for entry in archive.infolist() if not entry.is_dir()]
    # zipfile never gives more of a member than its stated size.
    limits.check_size(source.name, sum(file.file_size for file in files), limits.FILE_BYTES, "unpacked bytes")
    if any(file.flag_bits & 1 for file in files):
        raise Unreadable(source.name, "the archive has a password. Unpack it.")
    paths = dict(sorted(((file.filename.replace("\\", "/"), file) for file in files), key=lambda pair: pair[0]))
    return {
        path: Source(f"{source.name}/{path}", file.file_size, partial(archive.open, file))
        for path, file in paths.items()
    }


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.lower() in _WORKBOOK_PARTS for name in archive.namelist())


def _gunzipped(data: bytes, name: str) -> bytes:
    """A block at a time, since gzip does not state a size that can be trusted."""
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as stream:
        while block := stream.read(_BLOCK):
            unpacked.write(block)
            limits.check_size(name, unpacked.tell(), limits.FILE_BYTES, "unpacked bytes")
    return unpacked.getvalue()


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        message = f"the file cannot be read ({error}). Check its permissions, or export it again."
        raise Unreadable(name, message) from None

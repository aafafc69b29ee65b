"""Files on disk, in a zip archive or under gzip, all opened in one way. Nothing is unpacked to disk."""

import gzip
import io
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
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
    """`name` is the file's path within the data folder, as messages show it. `size` is in bytes.

    It is the file at the absolute `path`, or a `member` of that archive, so that another process can open it too.
    """

    name: str
    size: int
    path: Path
    member: zipfile.ZipInfo | None = None

    def open(self) -> IO[bytes]:
        return _archive(self.path).open(self.member) if self.member else self.path.open("rb")

    def start(self) -> bytes:
        with refusing_damage(self.name), self.open() as stream:
            return stream.read(4)

    def raw(self) -> bytes:
        limits.check_size(self.name, self.size, limits.FILE_BYTES, "unpacked bytes" if self.member else "bytes")
        with refusing_damage(self.name), self.open() as stream:
            return stream.read()

    def is_plain(self) -> bool:
        """Whether its bytes lie on disk as they are."""
        return self.member is None and not self.is_gzipped()

    def is_gzipped(self) -> bool:
        return self.start().startswith(_GZIP)

    def blocks(self, size: int) -> Iterator[bytes]:
        """Unpacked, if it is under gzip."""
        with refusing_damage(self.name), self.open() as packed:
            stream = gzip.open(packed) if self.is_gzipped() else packed  # noqa: SIM115
            yield from iter(partial(stream.read, size), b"")

    def read(self) -> bytes:
        """A block at a time, since gzip does not state a size that can be trusted."""
        limits.check_size(self.name, self.size, limits.FILE_BYTES, "bytes")
        unpacked = io.BytesIO()
        for block in self.blocks(_BLOCK):
            unpacked.write(block)
            limits.check_size(self.name, unpacked.tell(), limits.FILE_BYTES, "unpacked bytes")
        data = unpacked.getvalue()
        with refusing_damage(self.name):
            nested = data.startswith(ZIP) and not _is_workbook(zipfile.ZipFile(io.BytesIO(data)))
        if nested or is_other_archive(data):
            raise Unreadable(self.name, "only zip and gzip archives are read, and none within another. Unpack it.")
        return data


def is_other_archive(start: bytes) -> bool:
    return start.startswith((_GZIP, *_OTHER_ARCHIVES)) or start[257:263] in (b"ustar\0", b"ustar ")


def on_disk(path: Path, name: str) -> Source:
    with refusing_damage(name):
        return Source(name, path.stat().st_size, path.absolute())


def members(source: Source) -> dict[str, Source] | None:
    """The files of a zip archive on disk by their paths in it, or None if `source` is no such archive."""
    if source.start() != ZIP:
        return None
    with refusing_damage(source.name):
        archive = _archive(source.path)
    if _is_workbook(archive):
        return None
    files = [entry for entry in archive.infolist() if not entry.is_dir()]
    if any(file.flag_bits & 1 for file in files):
        raise Unreadable(source.name, "the archive has a password. Unpack it.")
    paths = dict(sorted(((file.filename.replace("\\", "/"), file) for file in files), key=lambda pair: pair[0]))
    return {path: Source(f"{source.name}/{path}", file.file_size, source.path, file) for path, file in paths.items()}


def check_unpacked_size(sources: list[Source]) -> None:
    """For files that are to be held at once. zipfile never gives more of a member than its stated size."""
    sizes: Counter[Path] = Counter()
    for source in sources:
        if source.member:
            sizes[source.path] += source.size
            limits.check_size(source.name, sizes[source.path], limits.FILE_BYTES, "unpacked bytes")


def _archive(path: Path) -> zipfile.ZipFile:
    found = path.stat()
    return _opened(path, (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))


@lru_cache(maxsize=1)
def _opened(path: Path, version: tuple[int, ...]) -> zipfile.ZipFile:
    """The latest archive stays open, since listing its thousands of reports again for each would take minutes."""
    return zipfile.ZipFile(path)


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.lower() in _WORKBOOK_PARTS for name in archive.namelist())


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        message = f"the file cannot be read ({error}). Check its permissions, or export it again."
        raise Unreadable(name, message) from None

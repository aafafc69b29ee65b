"""The files of sales as batches of bounded size, which a worker can open on its own."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.data.findings import Finding, refuse
from pipeline.data.reading import limits
from pipeline.data.reading.agreement import Agreement, NeedsWhole
from pipeline.data.reading.blocks import sheet_of_rows
from pipeline.data.reading.chunks.cutting import Cut, cut_text
from pipeline.data.reading.formats.archives import ZIP, Source, is_other_archive, refusing_damage
from pipeline.data.reading.formats.parquet import (
    PARQUET,
    as_frame,
    datasets,
    in_plain_types,
    parquet_file,
    refusing_bad_parquet,
)
from pipeline.data.reading.formats.partitions import with_partitions
from pipeline.data.reading.formats.text_files import plain_lines, read_rows
from pipeline.data.reading.formats.workbooks import OLD_EXCEL
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.sheet import Sheet, joined
from pipeline.data.reading.side_tables.keys import Sold
from pipeline.data.reading.sources import load_sheets, sheet_of_frame
from pipeline.parallel import each
from pipeline.scratch import Scratch
from pipeline.settings import Settings

# Sizes are in bytes of text. These make a chunk cost about as much memory as a part does.
_BYTES_PER_SERIES_DAY, _BYTES_PER_CELL = 16, 4


@dataclass(frozen=True)
class File:
    """A file, or the `pieces` of a Parquet dataset. The `size` of a large one under gzip is a lower bound."""

    number: int
    name: str
    pieces: list[Source]
    start: bytes
    size: int
    rows: int  # of Parquet; else 0


@dataclass(frozen=True)
class SmallFiles:
    files: list[File]

    def content(self) -> Iterator[bytes]:
        for file in self.files:
            yield repr((file.number, file.name)).encode()
            yield from (piece.read() for piece in file.pieces)

    def sheets(self, settings: Settings, log: Log) -> Iterator[Sheet]:
        logs, sheets = [Log(held={}, files_before=file.number) for file in self.files], []
        for file, own in zip(self.files, logs, strict=True):
            sheets += load_sheets("sales", file.pieces, Sold(), settings, own)
        log.absorb(logs)
        yield from joined(sheets)


@dataclass(frozen=True)
class TextRows:
    file: File
    cut: Cut

    def content(self) -> Iterator[bytes]:
        yield repr((self.file.number, self.file.name, self.cut.form, self.cut.skipped, self.cut.rows)).encode()
        yield from (self.cut.head, self._body())

    def sheets(self, settings: Settings, log: Log) -> Iterator[Sheet]:
        cut, name = self.cut, self.file.name
        log.files_before, log.agreement = self.file.number, Agreement("chunk")
        data = plain_lines(cut.head + self._body())
        grid = read_rows(data, cut.form, name, "sales", log, cut.skipped, ends=cut.rows is None)
        if cut.rows not in (None, len(grid.rows)):
            raise NeedsWhole("its rows cannot be told apart without parsing it")
        sheet = sheet_of_rows(grid.rows, grid.position, grid.header, settings, log, grid.separator)
        yield replace(with_partitions(sheet, name), cut=(bool(cut.head), cut.rows is not None))

    def _body(self) -> bytes:
        with refusing_damage(self.file.name):
            return self.cut.body.load()


@dataclass(frozen=True)
class RowGroups:
    """Of Parquet, by piece, after `skipped` rows. A group may be of any size, and is read `at_once` rows at a time."""

    file: File
    groups: dict[Source, list[int]]
    skipped: int
    at_once: int

    def sheets(self, settings: Settings, log: Log) -> Iterator[Sheet]:
        name, skipped = self.file.name, self.skipped
        with refusing_bad_parquet(name):
            for tables in self._tables():
                frame = as_frame(tables)
                sheet = sheet_of_frame(frame, name, settings, Log(files_before=self.file.number), skipped)
                cut = skipped > 0, skipped + len(frame) < self.file.rows
                yield replace(with_partitions(sheet, name), cut=cut, unordered=True)
                skipped += len(frame)

    def _tables(self) -> Iterator[list[pa.Table]]:
        waiting: list[pa.Table] = []
        for piece, groups in self.groups.items():
            with _parquet(piece) as part:
                for rows in part.iter_batches(self.at_once, groups, use_threads=False):
                    if sum(map(len, waiting)) + len(rows) > self.at_once:
                        yield waiting
                        waiting = []
                    waiting.append(in_plain_types(pa.Table.from_batches([rows]), part))
        if waiting:
            yield waiting


Batch: TypeAlias = SmallFiles | TextRows | RowGroups


def large_files(sources: list[Source], settings: Settings) -> list[File]:
    """Empty if together they are small enough to be read whole."""
    enough = _chunk_size(settings)
    files = [_measured(number, *named, enough) for number, named in enumerate(datasets(sources).items())]
    return files if sum(file.size for file in files) > enough else []


def check_fit_whole(files: list[File], reason: str, log: Log) -> None:
    """For large files that cannot be read in chunks, for the `reason` given."""
    name, remedy = _name_of(files), "Export plain rows of date, store, product and sales, as CSV or Parquet."
    if sum(file.size for file in files) > limits.FILE_BYTES:
        refuse(
            [*log.errors, Finding(name, f"it is too large to be read whole, as it must be since {reason}. {remedy}")]
        )
    log.notes.append(f"{name}: read whole, which takes more memory, since {reason}.")


def batches_of(files: list[File], settings: Settings, scratch: Scratch, log: Log) -> list[Batch]:
    """In the order of the files' rows."""
    size = _chunk_size(settings)
    if any(file.start.startswith((ZIP, OLD_EXCEL)) or is_other_archive(file.start) for file in files):
        raise NeedsWhole("it is not all CSV or Parquet")
    limits.check_size(_name_of(files), sum(file.rows for file in files), limits.ROWS, "rows")
    divide = partial(_divided, settings=settings, scratch=scratch)
    divided = each("Dividing large files", divide, [file for file in files if file.size > size])
    batches: list[Batch] = []
    room = 0
    for file in files:
        if file.size > size:
            its_batches, its_log = next(divided)
            batches += its_batches
            log.absorb([its_log])
        elif batches and isinstance(batches[-1], SmallFiles) and file.size <= room:
            batches[-1].files.append(file)
            room -= file.size
        else:
            batches.append(SmallFiles([file]))
            room = size - file.size
    list(divided)  # lets its progress end
    return batches


def _name_of(files: list[File]) -> str:
    return files[0].name if len(files) == 1 else "sales"


def _chunk_size(settings: Settings) -> int:
    return _BYTES_PER_SERIES_DAY * settings.compute.part_size


def _measured(number: int, name: str, pieces: list[Source], enough: int) -> File:
    start, size, rows = b"", 0, 0
    with suppress(Unreadable):  # whoever reads the file will say what is wrong with it
        start = next(pieces[0].blocks(512), b"")
        if start.startswith(PARQUET):
            for piece in pieces:
                with refusing_bad_parquet(name), _parquet(piece) as part:
                    rows += part.metadata.num_rows
                    size += part.metadata.num_rows * part.metadata.num_columns * _BYTES_PER_CELL
        elif pieces[0].is_gzipped():
            for block in pieces[0].blocks(2**20):
                if (size := size + len(block)) > enough:
                    break
        else:
            size = pieces[0].size
    return File(number, name, pieces, start, size, rows)


def _divided(file: File, settings: Settings, scratch: Scratch) -> tuple[list[Batch], Log]:
    log, size = Log(held={}), _chunk_size(settings)
    with log.attempt():
        if file.rows:
            return list(_row_groups(file, size)), log
        return [TextRows(file, cut) for cut in cut_text(file.pieces[0], size, settings, scratch, log)], log
    return [], log


def _row_groups(file: File, size: int) -> Iterator[RowGroups]:
    at_once, alone = max(file.rows * size // file.size, 1), replace(file, pieces=[])
    groups: dict[Source, list[int]] = {}
    skipped = rows = 0
    for piece in file.pieces:
        with refusing_bad_parquet(file.name), _parquet(piece) as part:
            lengths = [part.metadata.row_group(at).num_rows for at in range(part.num_row_groups)]
        for at, length in enumerate(lengths):
            if rows and rows + length > at_once:
                yield _evenly(RowGroups(alone, groups, skipped, at_once), rows)
                groups, skipped, rows = {}, skipped + rows, 0
            groups.setdefault(piece, []).append(at)
            rows += length
    yield _evenly(RowGroups(alone, groups, skipped, at_once), rows)


def _evenly(batch: RowGroups, rows: int) -> RowGroups:
    """A group that is a little too long is not worth a second chunk."""
    return replace(batch, at_once=rows // max(round(rows / batch.at_once), 1) + 1)


@contextmanager
def _parquet(piece: Source) -> Iterator[pq.ParquetFile]:
    with pa.OSFile(str(piece.path)) if piece.is_plain() else pa.BufferReader(piece.read()) as stream:
        yield parquet_file(stream)

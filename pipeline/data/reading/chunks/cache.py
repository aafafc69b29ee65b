"""Parsed batches that outlast a command, so that unchanged files are not parsed again the next day.

An entry is a SHA-256 digest of its rest, a line of JSON, and an Arrow stream for each sheet. Any may be deleted at any
time.
"""

import hashlib
import json
import time
import uuid
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import astuple
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.data.findings import Affected, Finding
from pipeline.data.reading.log import Log
from pipeline.data.reading.sheet import Sheet
from pipeline.settings import Settings

FORMAT_VERSION = 1
_ENTRY, _TEMPORARY = ".parsed", ".draft"
_DIGEST_BYTES = 32
_ABANDONED_AFTER = 24 * 3600  # seconds


def entry_of(folder: Path, content: Iterable[bytes], settings: Settings) -> Path:
    digest = hashlib.sha256(_reader_digest() + settings.reading.model_dump_json().encode())
    for data in content:
        digest.update(len(data).to_bytes(8))
        digest.update(data)
    return folder / (digest.hexdigest() + _ENTRY)


def recall(entry: Path, settings: Settings) -> tuple[list[Sheet], Log] | None:
    """None if the entry is missing, damaged or of another version."""
    try:
        data = entry.read_bytes()
        if hashlib.sha256(entry.name.encode() + data[_DIGEST_BYTES:]).digest() != data[:_DIGEST_BYTES]:
            return None
        end = data.index(b"\n", _DIGEST_BYTES)
        about, streams = json.loads(data[_DIGEST_BYTES:end]), pa.BufferReader(data[end + 1 :])
        if about["format_version"] != FORMAT_VERSION:
            return None
        warnings = [Finding(file, message, column) for file, message, column in about["warnings"]]
        held = {
            tuple(remark): Affected(count, tuple(numbers), tuple(map(tuple, first)))
            for remark, (count, numbers, first) in about["held"]
        }
        log, sheets = Log(notes=about["notes"], warnings=warnings, choices=about["choices"], held=held), []
        for separator, titles, cut, unordered in about["sheets"]:
            cells = pa.ipc.open_stream(streams).read_all().to_pandas(date_as_object=False, use_threads=False)
            cells = cells.set_axis(cells.index.to_numpy().cumsum())
            sheets.append(Sheet(cells, settings, log, separator, dict(titles), cut=tuple(cut), unordered=unordered))
        return sheets, log
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return None


def remember(entry: Path, sheets: list[Sheet], log: Log) -> None:
    """Does nothing if the disk refuses, or if the cells are of types that Arrow would not give back as they are."""
    if log.errors or any(object in list(sheet.cells.dtypes) for sheet in sheets):
        return
    about = {
        "format_version": FORMAT_VERSION,
        "notes": log.notes,
        "warnings": [(found.file, found.message, found.column) for found in log.warnings],
        "choices": log.choices,
        "held": [(remark, astuple(rows)) for remark, rows in (log.held or {}).items()],
        "sheets": [
            (sheet.separator, [(int(file), rows) for file, rows in sheet.titles.items()], sheet.cut, sheet.unordered)
            for sheet in sheets
        ],
    }
    temporary, streams = entry.with_name(uuid.uuid4().hex + _TEMPORARY), pa.BufferOutputStream()
    with suppress(OSError, pa.ArrowException):
        for sheet in sheets:
            places = sheet.cells.index.to_numpy()
            # The steps between places are nearly all 1, and take no room.
            table = pa.Table.from_pandas(sheet.cells.set_axis(np.diff(places, prepend=0)), nthreads=1)
            with pa.ipc.new_stream(streams, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
                writer.write_table(table)
        data = json.dumps(about).encode() + b"\n" + streams.getvalue().to_pybytes()
        entry.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(hashlib.sha256(entry.name.encode() + data).digest() + data)
        temporary.replace(entry)


def forget_all_but(folder: Path, used: Collection[Path | None]) -> None:
    """Another command may be writing a temporary file at this moment, so only old ones go."""
    with suppress(OSError):
        for file in folder.iterdir():
            with suppress(OSError):
                abandoned = file.suffix == _TEMPORARY and time.time() - file.stat().st_mtime > _ABANDONED_AFTER
                if abandoned or (file.suffix == _ENTRY and file not in used):
                    file.unlink()


@cache
def _reader_digest() -> bytes:
    reading = Path(__file__).parents[1]
    code = [file.read_bytes() for file in (*sorted(reading.rglob("*.py")), reading.with_name("findings.py"))]
    return hashlib.sha256(b"".join(code) + f"{FORMAT_VERSION} {pd.__version__} {pa.__version__}".encode()).digest()

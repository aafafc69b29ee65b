"""Files that are whole or absent, and safe to open in a spreadsheet."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.data import csv_text
from pipeline.data.split_tables import AnyTables, SplitTables
from pipeline.parallel import each
from pipeline.scratch import AtHand, Keep, Kept, Scratch

_BLOCK = 2**19  # bytes of a piece's text that are kept, and later held, together


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A hidden sibling of `path` to write to. It replaces `path` if the block succeeds, and is removed if not."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield temporary
        _flush(temporary, os.O_RDWR)
        try:
            temporary.replace(path)
        except PermissionError as error:  # Windows replaces no file that is open
            advice = "If another program has it open, such as a spreadsheet, close it and run the command again."
            raise PermissionError(f"{path} cannot be replaced ({error.strerror}). {advice}") from error
        if os.name == "posix":  # elsewhere a folder cannot be opened
            _flush(path.parent, os.O_RDONLY)
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8 with ISO dates and no index. Text that looks like a formula gets a leading apostrophe."""
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.write(csv_text.header(frame))
        file.writelines(text for text, _ in csv_text.lines(frame))


@dataclass(frozen=True, eq=False)
class CsvPiece:
    """One part's rows of a CSV file. It is small, since the text waits in a `Scratch`.

    `keys` has a row for each run of rows with equal keys. Run i is the bytes from `edges[i]` up to `edges[i + 1]`.
    """

    header: bytes
    blocks: tuple[Kept[bytes], ...]
    keys: pd.DataFrame
    edges: np.ndarray


def csv_piece(frame: pd.DataFrame, keys: pd.DataFrame, keep: Keep) -> CsvPiece:
    """A worker's share of `write_pieces`: its part's rows, spelt as `write_csv` would.

    `keys` has, row for row, the leading sort keys by which the parts interleave, like `frame[["cutoff", "store"]]`.
    They need not be columns of the file, and with no columns the pieces just follow one another. The rows should be
    sorted by them, and the runs of equal keys few. Every part's frame needs the same columns and kinds of number.
    """
    blocks, lengths, waiting = [], [np.zeros(1, int)], bytearray()
    for text, length in csv_text.lines(frame):
        lengths.append(length)
        waiting += text
        while len(waiting) >= _BLOCK:
            blocks.append(keep(bytes(waiting[:_BLOCK])))
            del waiting[:_BLOCK]
    blocks.append(keep(bytes(waiting)))
    begins = np.arange(len(frame)) == 0
    for _, key in keys.items():
        begins[1:] |= np.diff(pd.factorize(key)[0]) != 0
    # Each part has categories of its own, which say nothing about the order across parts.
    firsts = keys[begins].astype(dict.fromkeys(keys.select_dtypes("category"), object))
    edges = np.concatenate(lengths).cumsum()[np.append(begins, True)]
    return CsvPiece(csv_text.header(frame), tuple(blocks), firsts, edges)


def write_pieces(pieces: Iterable[CsvPiece], path: Path) -> None:
    """Joins one or more pieces, given in the order of their parts, and holds only a block of each at a time.

    The file is what `write_csv` makes of all the frames, joined and sorted stably by the keys, with blank keys last.
    """
    pieces = list(pieces)
    if len({piece.header for piece in pieces}) != 1:
        raise ValueError(f"The pieces of {path.name} must have the same columns.")
    keys = pd.concat([piece.keys for piece in pieces], ignore_index=True)
    runs = [(number, run) for number, piece in enumerate(pieces) for run in range(len(piece.keys))]
    held: dict[int, tuple[int, bytes]] = {}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.write(pieces[0].header)
        for at in keys.sort_values(list(keys), kind="stable").index:
            number, run = runs[at]
            piece = pieces[number]
            start, stop = piece.edges[run : run + 2].tolist()
            for block in range(start // _BLOCK, (stop - 1) // _BLOCK + 1):
                if number not in held or held[number][0] != block:
                    held[number] = block, piece.blocks[block].load()
                file.write(held[number][1][max(start - block * _BLOCK, 0) : stop - block * _BLOCK])
            if stop == piece.edges[-1]:
                del held[number]


def write_parquet(
    parts: pd.DataFrame | Iterable[pd.DataFrame],
    path: Path,
    metadata: dict[bytes, str] | None = None,
    group_rows: int | None = None,
) -> None:
    """A frame, or frames with the same columns. Each is one row group, or several of `group_rows`."""
    with atomic_path(path) as temporary, ExitStack() as stack:
        writer = None
        for frame in [parts] if isinstance(parts, pd.DataFrame) else parts:
            plain = frame.astype(dict.fromkeys(frame.select_dtypes("category"), "str"))
            table = pa.Table.from_pandas(plain, preserve_index=False).replace_schema_metadata(metadata)
            writer = writer or stack.enter_context(pq.ParquetWriter(temporary, table.schema, compression="zstd"))
            writer.write_table(table, group_rows or max(len(table), 1))


def write_sales(tables: AnyTables, path: Path) -> None:
    """The daily sales table as a CSV file that reads back equal, sorted by series and date."""
    if isinstance(tables, SplitTables):
        parts, scratch = tables.parts, tables.scratch
    else:
        parts, scratch = (AtHand(tables.sales.sort_values([*tables.keys, "date"])),), Scratch()
    whole = set.intersection(*each("Looking for fractions", _whole_columns, parts))
    write_pieces(each("Writing the sales", partial(_sales_piece, whole, scratch), parts), path)


def _whole_columns(part: Kept[pd.DataFrame]) -> set[str]:
    numbers = part.load().select_dtypes("number")
    return {str(name) for name, column in numbers.items() if not (column > np.floor(column)).any()}


def _sales_piece(whole: set[str], scratch: Scratch, part: Kept[pd.DataFrame]) -> CsvPiece:
    sales = part.load()
    spelt = {name: sales[name].astype("Int64") for name in whole}
    if "sold_out_at" in sales:
        times = sales["sold_out_at"]
        spelt["sold_out_at"] = times.map({hours: clock_time(hours) for hours in times.dropna().unique()})
    return csv_piece(sales.assign(**spelt), sales.filter(["store"]), scratch.keep)


def clock_time(hours: float) -> str:
    minutes, seconds = divmod(round(hours * 3600), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

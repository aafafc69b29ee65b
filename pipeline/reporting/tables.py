"""The public columns of forecasts and totals, and their CSV files, which are written a part at a time."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.tables import id_columns
from pipeline.data.writing import CsvPiece, csv_piece, write_pieces
from pipeline.decisions.adjusting import OWN, adjusted
from pipeline.decisions.orders import order_terms, ordered_on
from pipeline.parallel import each
from pipeline.quantiles import published_columns
from pipeline.scratch import Keep, Kept, discard
from pipeline.settings import Settings


def published(rows: pd.DataFrame, settings: Settings, estimated: bool = False) -> pd.DataFrame:
    """The public columns of a forecast, a back-test or totals.

    `demand` and `sold_out` appear if any of these days sold out, or if `estimated` says that demand is not simply
    what sold.
    """
    when = ["cutoff", "date", "horizon", "start", "end", "days"]
    estimates = ["demand", "sold_out"] if estimated or ("sold_out" in rows and rows["sold_out"].any()) else []
    wanted = [*id_columns(rows), *when, *published_columns(settings.levels), "order", "actual", *estimates]
    wanted += ["chance_open", "adjustment", *(OWN + name for name in published_columns(settings.levels))]
    return rows[[column for column in wanted if column in rows]]


def write_table(
    parts: Iterable[Kept[pd.DataFrame]], keep: Keep, settings: Settings, path: Path, estimated: bool = False
) -> None:
    """The `published` columns of the parts, which come in the order of their ids."""
    _join(each(f"Writing {path.name}", partial(_piece_of_part, keep, settings, estimated), list(parts)), path)


def write_whole_table(parts: Iterable[Kept[pd.DataFrame]], keep: Keep, path: Path) -> None:
    """The same with all their columns."""
    _join(each(f"Writing {path.name}", partial(_whole_piece, keep), list(parts)), path)


def write_forecasts(
    parts: Iterable[pd.DataFrame],
    panel: AnyPanel,
    settings: Settings,
    out: Path,
    adjustments: pd.DataFrame | None = None,
) -> Path:
    """Only forecast.csv, for the parts of any number of stored forecasts. It holds one at a time."""
    terms, path = order_terms(panel, settings), out / "forecast.csv"
    ordered = (ordered_on(terms, adjusted(rows, adjustments), settings) for rows in parts)
    _join((_piece(published(rows, settings), panel.keep) for rows in ordered), path)
    return path


def _piece_of_part(keep: Keep, settings: Settings, estimated: bool, part: Kept[pd.DataFrame]) -> CsvPiece:
    return _piece(published(part.load(), settings, estimated), keep)


def _whole_piece(keep: Keep, part: Kept[pd.DataFrame]) -> CsvPiece:
    rows = part.load()
    return csv_piece(rows, rows.filter(["cutoff", "store"]), keep)


def _piece(rows: pd.DataFrame, keep: Keep) -> CsvPiece:
    # Parts hold runs of stores or of products. Only the latter interleave within a cutoff.
    return csv_piece(rows, rows.filter(["cutoff", "store"] if "product" in rows else ["cutoff"]), keep)


def _join(pieces: Iterable[CsvPiece], path: Path) -> None:
    pieces = list(pieces)
    write_pieces(pieces, path)
    for piece in pieces:
        for block in piece.blocks:
            discard(block)

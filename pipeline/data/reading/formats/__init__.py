"""From the bytes of a file to its cells, with a module for each format."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Grid:
    """Every row of a text file or a tab as text, indexed by place. `header` is the row at `position`, unpadded."""

    rows: pd.DataFrame
    position: int
    header: Sequence[object]
    separator: str | None = None

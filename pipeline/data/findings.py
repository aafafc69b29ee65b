"""What is wrong with the input, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import InputError

# A *place* is a row of a file in one integer: the file's number times this, plus the row as a spreadsheet counts it.
ROWS_PER_FILE = 2**32
EXAMPLES = 3


@dataclass(frozen=True)
class Finding:
    """`count` rows are affected, and `rows` shows the first few."""

    file: str
    message: str
    column: str | None = None
    count: int = 0
    rows: tuple[str, ...] = ()

    def __str__(self) -> str:
        where = f"{self.file}, column {self.column!r}" if self.column else self.file
        if not self.rows:
            return f"{where}: {self.message}"
        more = "; …" if self.count > len(self.rows) else ""
        return f"{where}: {self.message} Found {self.count:,}: {'; '.join(self.rows)}{more}"


@dataclass(frozen=True)
class Affected:
    """What a finding needs to know of some rows: their `count`, their files' `numbers`, and the `first` few."""

    count: int
    numbers: tuple[int, ...]
    first: tuple[tuple[int, str], ...]

    @classmethod
    def of(cls, shown: pd.Series) -> "Affected":
        """The index of `shown` holds the rows' places, and its values say what stands there."""
        numbers = np.unique(shown.index.to_numpy() // ROWS_PER_FILE).tolist()
        first = tuple((int(place), shorten(str(value))) for place, value in shown.iloc[:EXAMPLES].items())
        return cls(len(shown), tuple(numbers), first)

    def __add__(self, other: "Affected") -> "Affected":
        first = sorted(self.first + other.first, key=lambda example: example[0])[:EXAMPLES]
        return Affected(self.count + other.count, tuple(sorted({*self.numbers, *other.numbers})), tuple(first))

    def finding(self, files: Sequence[str], message: str, column: str | None = None) -> Finding:
        alone = len(self.numbers) == 1
        rows = tuple(
            place_name(files, place, with_file=not alone) + (f" ({text})" if text else "") for place, text in self.first
        )
        file = files[self.numbers[0]] + ("" if alone else f" and {len(self.numbers) - 1} more")
        return Finding(file, message, column, self.count, rows)


def finding_at(files: Sequence[str], shown: pd.Series, message: str, column: str | None = None) -> Finding:
    """A finding about the places in the index of `shown`, whose values say what stands there."""
    return Affected.of(shown).finding(files, message, column)


def place_name(files: Sequence[str], place: int, with_file: bool = True) -> str:
    number, row = divmod(place, ROWS_PER_FILE)
    return f"{files[number]} row {row}" if with_file else f"row {row}"


def shorten(text: str, length: int = 120) -> str:
    """One printable line, so that a cell cannot flood or steer the terminal."""
    line = "".join(sign if sign.isprintable() else " " for sign in text[:length])
    return line + "…" * (len(text) > length)


def listing(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(shorten(name, 40)) for name in names[:most]) + more


def refuse(errors: Sequence[Finding]) -> None:
    """Raises one InputError that shows them all, if there are any."""
    if len(errors) == 1:
        raise InputError(str(errors[0]))
    if errors:
        raise InputError("\n".join([f"The input has {len(errors)} problems:", *(f"- {error}" for error in errors)]))

"""What reading has to tell the user, gathered so that every problem is shown at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Finding, finding_at


class Unreadable(Exception):
    """Ends the work on one file or table. The others are still read."""

    def __init__(self, file: str, message: str, column: str | None = None) -> None:
        self.finding = Finding(file, message, column)
        super().__init__(str(self.finding))


@dataclass
class Log:
    files: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    errors: list[Finding] = field(default_factory=list)
    totals: list[pd.Series] = field(default_factory=list)  # by place, how a printed total differs; empty if not
    choices: dict[str, list[Any]] = field(default_factory=dict)
    gathered: dict[str, tuple[int, pd.Series]] = field(default_factory=dict)  # by message, its note's position and rows

    def enter(self, file: str) -> int:
        """Registers a file, and gives the place of its row 0."""
        self.files.append(file)
        return (len(self.files) - 1) * ROWS_PER_FILE

    def error(self, shown: pd.Series, message: str, column: str | None = None) -> None:
        """Records an error at the places in the index of `shown`, if there are any."""
        if len(shown):
            self.errors.append(finding_at(self.files, shown, message, column))

    def warn(self, shown: pd.Series, message: str, column: str | None = None) -> None:
        if len(shown):
            self.warnings.append(finding_at(self.files, shown, message, column))

    def note(self, shown: pd.Series, message: str) -> None:
        if len(shown):
            self.notes.append(str(finding_at(self.files, shown, message)))

    def gather(self, shown: pd.Series, message: str) -> None:
        """A note that stands once, however many files give cause for it."""
        if not len(shown):
            return
        at, earlier = self.gathered.get(message, (len(self.notes), None))
        shown = shown if earlier is None else pd.concat([earlier, shown])
        self.gathered[message] = at, shown
        self.notes[at : at + 1] = [str(finding_at(self.files, shown, message))]

    def settle(self, setting: str, value: object) -> None:
        """Records the value that a file turned out to need for a `reading` setting. None means that none fits it."""
        self.choices.setdefault(setting, []).append(value)

    def settled(self) -> dict[str, Any]:
        """The settings on which all files so far agree."""
        return {name: first for name, (first, *rest) in self.choices.items() if first and all(first == x for x in rest)}

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except Unreadable as refusal:
            self.errors.append(refusal.finding)

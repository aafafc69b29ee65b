"""What reading has to tell the user, gathered so that every problem is shown at once."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pipeline.data.findings import ROWS_PER_FILE, Affected, Finding, finding_at
from pipeline.data.reading.agreement import Agreement

Remark = tuple[str, str, str | None]  # its kind, its message and its column


class Unreadable(Exception):
    """Ends the work on one file or table. The others are still read."""

    def __init__(self, file: str, message: str, column: str | None = None) -> None:
        self.finding = Finding(file, message, column)
        super().__init__(str(self.finding))


class NoRows(Unreadable):
    """Nothing in a sheet is data. In one chunk of many, that is no fault."""


@dataclass
class Log:
    files: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    errors: list[Finding] = field(default_factory=list)
    totals: list[pd.Series] = field(default_factory=list)  # by place, how a printed total differs; empty if not
    choices: dict[str, list[Any]] = field(default_factory=dict)
    gathered: dict[str, tuple[int, pd.Series]] = field(default_factory=dict)  # by message, its note's position and rows
    summed: Counter[str] = field(default_factory=Counter)  # how many till "lines" made how many "days"
    agreement: Agreement = field(default_factory=Agreement)
    held: dict[Remark, Affected] | None = None  # in a chunk's log, findings about rows wait here to be absorbed
    files_before: int = 0  # how many files another log has entered

    def enter(self, file: str) -> int:
        """Registers a file, and gives the place of its row 0."""
        self.files.append(file)
        return (self.files_before + len(self.files) - 1) * ROWS_PER_FILE

    def error(self, shown: pd.Series, message: str, column: str | None = None) -> None:
        """Records an error at the places in the index of `shown`, if there are any."""
        if len(shown):
            self._record(("error", message, column), Affected.of(shown))

    def warn(self, shown: pd.Series, message: str, column: str | None = None) -> None:
        if len(shown):
            self._record(("warning", message, column), Affected.of(shown))

    def note(self, shown: pd.Series, message: str) -> None:
        if len(shown):
            self._record(("note", message, None), Affected.of(shown))

    def gather(self, shown: pd.Series, message: str) -> None:
        """A note that stands once, however many files give cause for it."""
        if self.held is not None or not len(shown):
            self.note(shown, message)
            return
        at, earlier = self.gathered.get(message, (len(self.notes), None))
        shown = shown if earlier is None else pd.concat([earlier, shown])
        self.gathered[message] = at, shown
        self.notes[at : at + 1] = [str(finding_at(self.files, shown, message))]

    def absorb(self, others: Iterable["Log"]) -> None:
        """Takes over what was found in several chunks. Each message then stands once, for all its rows."""
        merged = Log(held={})
        for other in others:
            merged.notes += other.notes
            merged.warnings += other.warnings
            merged.errors += other.errors
            for remark, rows in (other.held or {}).items():
                merged._record(remark, rows)
            for setting, values in other.choices.items():
                self.choices.setdefault(setting, []).extend(values)
            self.summed.update(other.summed)
        self.notes += dict.fromkeys(merged.notes)
        self.warnings += dict.fromkeys(merged.warnings)
        self.errors += dict.fromkeys(merged.errors)
        for remark, rows in (merged.held or {}).items():
            self._record(remark, rows)

    def _record(self, remark: Remark, rows: Affected) -> None:
        kind, message, column = remark
        if self.held is not None:
            self.held[remark] = self.held[remark] + rows if remark in self.held else rows
        elif kind == "note":
            self.notes.append(str(rows.finding(self.files, message)))
        else:
            (self.errors if kind == "error" else self.warnings).append(rows.finding(self.files, message, column))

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

"""Great Expectations suites on every table."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.data.findings import Finding, finding_at, refuse
from pipeline.data.public_holidays import subdivision_hints
from pipeline.data.reading import Intake
from pipeline.data.reading.repeats import described
from pipeline.data.validation.checks import checks_of
from pipeline.data.validation.suites import run_suites
from pipeline.settings import Settings

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Validation:
    """What the suites found. The warnings of reading stay with the `Intake`."""

    errors: tuple[Finding, ...]
    warnings: tuple[Finding, ...]

    def as_json(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **{kind: list(found) for kind, found in asdict(self).items()}}

    def raise_for_errors(self) -> None:
        refuse(self.errors)


def validate(intake: Intake, settings: Settings, docs_dir: Path | None) -> Validation:
    """Runs the suites, and writes their Data Docs into `docs_dir`, starting at index.html."""
    errors: list[Finding] = []
    warnings: list[Finding] = []
    for table, check in run_suites(checks_of(intake.tables, settings), docs_dir):
        rows, places, files = getattr(intake.tables, table), intake.places.get(table, ()), intake.files
        if len(places) != len(rows):  # the table was not read from a file, or has grown since
            places, files = np.arange(len(rows)) + 1, (table,)
        shown = [name for name in rows if name in ("date", "start", "store", "product", check.column)]
        failing = rows[shown].set_axis(places)[check.failing]
        message = check.message
        if "date" in failing and failing["date"].nunique() > 1:
            message += f" They run from {failing['date'].min():%Y-%m-%d} to {failing['date'].max():%Y-%m-%d}."
        (errors if check.fatal else warnings).append(finding_at(files, described(failing), message, check.column))
    stores, year = intake.tables.stores, intake.tables.sales["date"].max().year
    hints = subdivision_hints(pd.DataFrame(index=[0]) if stores is None else stores, year, settings.calendar)
    warnings += [Finding("public holidays", hint) for hint in hints]
    return Validation(tuple(errors), tuple(warnings))

"""Great Expectations suites on every table."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.data.findings import Finding, refuse
from pipeline.data.public_holidays import subdivision_hints
from pipeline.data.reading import Intake
from pipeline.data.split_tables import AnyTables
from pipeline.data.tables import Tables
from pipeline.data.validation.checks import of_side_tables
from pipeline.data.validation.sales import check_sales
from pipeline.data.validation.suites import Suite, run_suites
from pipeline.data.validation.tallies import tallies_of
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


def validate(intake: Intake[AnyTables], settings: Settings, docs_dir: Path | None) -> Validation:
    """Runs the suites, and writes their Data Docs into `docs_dir`, starting at index.html."""
    tables, files = intake.tables, {"sales": intake.files or ("sales",)}
    if isinstance(tables, Tables):
        rows, files["sales"] = _placed(intake, "sales")
        tables = replace(tables, sales=rows)
    sales = check_sales(tables, settings.past_only)
    suites = [Suite("sales", sales.rows, sales.tallies)]
    for table, measured in of_side_tables(tables, sales.series, settings.horizon):
        rows, files[table] = _placed(intake, table)
        suites.append(Suite(table, len(rows), tallies_of(rows, measured)))
    errors: list[Finding] = []
    warnings: list[Finding] = []
    for table, tally in run_suites(suites, docs_dir):
        (errors if tally.check.fatal else warnings).append(tally.finding(files[table]))
    stores = pd.DataFrame(index=[0]) if tables.stores is None else tables.stores
    hints = subdivision_hints(stores, sales.last_date.year, settings.calendar)
    warnings += [Finding("public holidays", hint) for hint in hints]
    return Validation(tuple(errors), tuple(warnings))


def _placed(intake: Intake[AnyTables], table: str) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table indexed by its places, and the files that they refer to."""
    rows, places = getattr(intake.tables, table), intake.places.get(table, ())
    if len(places) != len(rows):  # the table was not read from a file, or has grown since
        return rows.set_axis(np.arange(len(rows)) + 1), (table,)
    return rows.set_axis(places), intake.files

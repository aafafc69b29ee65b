"""Reading and checking, and nothing more."""

from pathlib import Path

from flows.runtime.console import say, warn
from flows.runtime.steps import command, step
from flows.tasks.inputs import DEFAULT_OUT, Inputs, copy_docs, load_inputs
from flows.tasks.runs import tracked
from pipeline.data.writing import write_sales
from pipeline.errors import InputError
from pipeline.settings.loading import load_settings


@command("validate")
def validate(
    data: Path, out: Path = DEFAULT_OUT, config: Path | None = None, assignments: list[str] | None = None
) -> Path:
    """Reads and checks the data. Returns the path of the daily table as it was understood."""
    inputs = load_inputs(data, load_settings(data, config, assignments or ()), out)
    with tracked(inputs, "validate"):
        table, page = write_understood(inputs, out)
    panel = inputs.panel
    say("\n".join([f"Read {len(panel.series):,} series, from {panel.start:%F} to {panel.cutoff:%F}.", *inputs.notes]))
    warn(inputs.warnings)
    say(f"No errors. The daily table as understood is {table}, and the checks are in {page}.")
    return table


@step("write daily table")
def write_understood(inputs: Inputs, out: Path) -> tuple[Path, Path]:
    """The paths of the table and of the Data Docs."""
    table = out / "sales.csv"
    if inputs.source in (out.resolve(), table.resolve()) or out.resolve() == inputs.source / "sales":
        raise InputError(
            f"--out {out}: the sales.csv written there would replace or join your own. Name another folder."
        )
    write_sales(inputs.tables, table)
    return table, copy_docs(inputs.docs, out)

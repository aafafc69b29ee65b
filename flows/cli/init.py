"""A folder to start from."""

import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import pipeline
from pipeline.errors import InputError

EXAMPLE = Path(pipeline.__file__).parent / "data" / "example"
_ADVICE = {
    "bandcast.yaml": "your country, for its public holidays",
    "products.csv": "prices and costs, for quantities to make",
    "calendar.csv": "events and closures, as in 2025-08-04,2025-08-17,Summer break,closed",
    "stores.csv": "regions and opening hours",
}


def init(folder: Path, export: Path | None = None, config: Path | None = None, assignments: Sequence[str] = ()) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: exists and is not an empty folder. Name a new one, so that nothing is lost.")
    if export is not None or config or assignments:
        _start_from(export, folder, config, assignments)
    else:
        _copy_example(folder)
    print(f"  bandcast run {shlex.quote(str(folder))}")


def _copy_example(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for file in EXAMPLE.iterdir():
        if file.is_file():
            shutil.copyfile(file, folder / file.name)  # not its permissions: an installed package may be read-only
    print(f"Copied the example to {folder}. Put your own tables in its place, then run:")


def _start_from(export: Path | None, folder: Path, config: Path | None, assignments: Sequence[str]) -> None:
    from pipeline.data.starter import start_folder
    from pipeline.reporting.understood import understand
    from pipeline.reporting.wording import exact
    from pipeline.settings.loading import load_settings, refuse_passwords

    refuse_passwords(export, assignments)
    settings = load_settings(export if export and (export / "bandcast.yaml").is_file() else None, config, assignments)
    from_database = "sales" in settings.database.inputs
    if export is None and not from_database:
        raise InputError(
            "--config, --set and --column say how to read an export. Name one with --from FILE, or set "
            "database.tables.sales."
        )
    intake = start_folder(folder, export, settings)
    read = understand(intake.tables)
    span = f"from {read.first:%F} to {read.last:%F}"
    print("\n".join([f"Read sales of {exact(read.total)} in all, {span}.", *intake.notes]))
    for warning in intake.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    later = "Each run reads the database afresh" if from_database else "Put later exports into its sales folder"
    print(f"Started {folder}. {later}. All else is optional:")
    for name, advice in _ADVICE.items():
        if (folder / name).exists():
            print(f"  {name}: {advice}")
    print("Then run:")

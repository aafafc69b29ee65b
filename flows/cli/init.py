"""A folder to start from."""

import shlex
import shutil
from pathlib import Path

import pipeline
from pipeline.errors import InputError

EXAMPLE = Path(pipeline.__file__).parent / "data" / "example"


def init(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: exists and is not an empty folder. Name a new one, so that nothing is lost.")
    folder.mkdir(parents=True, exist_ok=True)
    for file in EXAMPLE.iterdir():
        if file.is_file():
            shutil.copyfile(file, folder / file.name)  # not its permissions: an installed package may be read-only
    print(f"Copied the example to {folder}. Put your own tables in its place, then run:")
    print(f"  bandcast run {shlex.quote(str(folder))}")

from textwrap import dedent

import pytest

from pipeline.data.reading import read_tables
from pipeline.settings import Settings


@pytest.fixture
def read(tmp_path_factory):
    """Reads one text, or texts by file name, with `reading` settings."""

    def read(files, **reading):
        folder = tmp_path_factory.mktemp("data")
        for name, text in ({"export.csv": files} if isinstance(files, str) else files).items():
            path = folder / "sales" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
        return read_tables(folder, Settings(reading=reading))

    return read


@pytest.fixture
def sold(read):
    """The daily table as `{"03-13 North Tea": 5}`. Checks that it comes without a warning other than `warning`."""

    def sold(files, warning=None, note=None, **reading):
        intake = read(files, **reading)
        assert [warning in found for found in intake.warnings if warning] == [True] * bool(warning), intake.warnings
        assert warning or not intake.warnings, intake.warnings
        assert note is None or any(note in found for found in intake.notes), intake.notes
        sales = intake.tables.sales
        assert read(files, **intake.reading | reading).tables.sales.equals(sales), intake.reading
        rows = sales[["date", *intake.tables.keys, "sales"]].to_numpy()
        return {" ".join([f"{day:%m-%d}", *ids]): figure for day, *ids, figure in rows}

    return sold

import pytest

from pipeline.data.reading import read_tables
from pipeline.settings import Settings
from pipeline.settings.loading import override

SALES = "date,store,product,sales\n2024-03-13,north,Rye knot,4\n2024-03-14,south,Fig tea,6\n"


@pytest.fixture
def read_folder(tmp_path):
    """Reads a folder of the given texts or bytes by file name. It has two stores' sales unless others are given."""

    def read(files, settings=None):
        own_sales = any(name.startswith("sales") for name in files)
        for name, content in (files if own_sales else {"sales.csv": SALES} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_tables(tmp_path, override(Settings(), settings or {}))

    return read

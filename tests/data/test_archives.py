import gzip
import io
import tarfile
import zipfile

import pytest

from pipeline.data.reading import limits, read_tables
from pipeline.errors import InputError
from pipeline.settings import Settings

MARCH, APRIL = b"date,sales\n2024-03-30,10\n2024-03-31,12\n", b"date,sales\n2024-04-01,11\n"


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def tarred():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("sales.csv"))
    return stream.getvalue()


def read_file(folder, data):
    (folder / "export").write_bytes(data)
    return read_tables(folder / "export", Settings())


@pytest.mark.parametrize(
    "files",
    [
        {"sales.csv.gz": gzip.compress(MARCH + b"2024-04-01,11\n")},
        {"sales.zip": zipped({"a.csv": MARCH, "b.csv.gz": gzip.compress(APRIL), "__MACOSX/._a.csv": b"\0\5"})},
        {"sales/march.csv.zip": zipped({"x.csv": MARCH, "README.txt": b"Hello"}), "sales/april.csv": APRIL},
    ],
)
def test_archives_in_a_data_folder(files, read_folder):
    intake = read_folder(files)
    assert intake.tables.sales["sales"].tolist() == [10, 12, 11]
    assert not intake.warnings


@pytest.mark.parametrize(("table", "archive"), [("sales.csv", "sales.zip"), ("sales/a.csv", "sales/a.csv.gz")])
def test_an_archive_beside_its_contents_is_named_and_not_read(table, archive, read_folder):
    intake = read_folder({table: MARCH, archive: zipped({"old.csv": APRIL})})
    assert intake.tables.sales["sales"].sum() == 22
    assert archive in intake.notes[0]


def test_files_of_the_same_days_are_not_summed_unremarked(read_folder):
    lines = "date,time,qty\n2024-03-13,{}:00,1\n2024-03-13,{}:30,2\n"
    intake = read_folder({"sales/north.csv": lines.format(8, 8), "sales/south.csv": lines.format(9, 9)})
    assert any("sales/store=north/" in note for note in intake.notes)


def test_a_zipped_data_folder_is_a_data_folder(tmp_path):
    files = {"shop/sales.csv": MARCH, "shop/calendar.csv": b"start,name\n2024-04-01,Fair\n", "shop/logo.png": b""}
    intake = read_file(tmp_path, zipped(files))
    assert intake.tables.calendar["name"].tolist() == ["Fair"]
    assert "logo.png" in intake.notes[0]


def test_a_folder_of_exports_that_are_named_alike_is_the_sales(tmp_path):
    (tmp_path / "report.csv").write_bytes(MARCH)
    (tmp_path / "report (1).csv").write_bytes(APRIL)
    assert read_tables(tmp_path, Settings()).tables.sales["sales"].sum() == 33
    (tmp_path / "budget.csv").write_bytes(APRIL)
    with pytest.raises(InputError, match=r"no sales\.csv.*budget\.csv"):
        read_tables(tmp_path, Settings())


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data[:6000], "b.csv": data[6000:]})])
def test_the_limit_holds_for_what_is_unpacked(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(InputError, match=r"export.*unpacked bytes.*limit of 10,000"):
        read_file(tmp_path, pack(MARCH + b"\n" * 11_000))


@pytest.mark.parametrize(
    ("data", "remedy"),
    [
        (gzip.compress(MARCH)[:-12], "export it again"),
        (zipped({"a.csv": MARCH})[:-30], "export it again"),
        (zipped({"report.pdf": b"%PDF"}), "holds no CSV"),
        (zipped({"inner.zip": zipped({"a.csv": MARCH})}), "Unpack it"),
        (tarred(), "Unpack it"),
    ],
    ids=["cut gzip", "cut zip", "no table", "nested", "tar"],
)
def test_an_archive_that_cannot_be_read_is_refused_with_the_remedy(data, remedy, tmp_path):
    with pytest.raises(InputError, match=f"export.*{remedy}"):
        read_file(tmp_path, data)

import io
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.data.reading import read_in_parts, read_tables, tables_from_frames
from pipeline.errors import InputError
from pipeline.scratch import Scratch
from pipeline.settings import Settings
from pipeline.settings.loading import override


def parquet(columns, **options):
    pq.write_table(pa.table(columns), stream := io.BytesIO(), **options)
    return stream.getvalue()


@pytest.mark.parametrize("partitions", [["store"], ["product", "store"], ["date"], ["year", "month", "day"]])
@pytest.mark.parametrize(("folder", "given"), [("sales", ""), ("sales.parquet", ""), ("export", "export")])
def test_a_partitioned_dataset_reads_back_equal(partitions, folder, given, make_sales, tmp_path):
    sales = make_sales(days=3, stores=("007", "St. Anne/East"), products=("a=b", "Brötchen"))
    written = sales.assign(date=sales["date"].dt.date)
    if "year" in partitions:
        written = sales.assign(**{part: getattr(sales["date"].dt, part) for part in partitions}).drop(columns="date")
    written.to_parquet(tmp_path / folder, partition_cols=partitions, index=False)
    (tmp_path / folder / "_SUCCESS").touch()
    intake = read_tables(tmp_path / given, Settings())
    expected = sales.sort_values(["store", "product", "date"], ignore_index=True)
    pd.testing.assert_frame_equal(intake.tables.sales, expected, check_dtype=False)
    assert not intake.warnings


def test_like_lines_in_two_pieces_of_a_dataset_are_two_sales(read_folder):
    piece = parquet({"sold_at": pd.to_datetime(["2024-03-13 08:00", "2024-03-13 09:00"]), "quantity": [1, 2]})
    intake = read_folder({f"sales.parquet/part-0000{number}.snappy.parquet": piece for number in (0, 1)})
    assert intake.tables.sales["sales"].tolist() == [6]


def test_decimals_are_numbers_and_long_ids_stay_whole(read_folder):
    columns = {"date": ["2024-03-13"], "product": [Decimal("12345678901234567")], "sales": [Decimal("1.234")]}
    for intake in (
        read_folder({"sales.parquet": parquet(columns)}),
        tables_from_frames(Settings(), pd.DataFrame(columns)),
    ):
        assert intake.tables.sales[["product", "sales"]].to_numpy().tolist() == [["12345678901234567", 1.234]]
        assert not intake.warnings


@pytest.mark.parametrize(
    ("times", "zone"),
    [(["2024-03-12 23:30", "2024-03-13 23:30"], "Europe/Berlin"), (["2024-03-13", "2024-03-14"], "America/Chicago")],
    ids=["instants", "plain dates"],
)
def test_int96_timestamps_are_in_utc(times, zone, read_folder):
    data = parquet({"date": pd.to_datetime(times), "sales": [1, 2]}, use_deprecated_int96_timestamps=True)
    sales = read_folder({"sales.parquet": data}, {"schedule.timezone": zone}).tables.sales
    assert sales["date"].dt.day.tolist() == [13, 14]


@pytest.mark.parametrize("part_size", [10**6, 50])
def test_a_row_without_a_store_is_not_given_that_of_the_row_before(make_sales, tmp_path, part_size):
    sales = make_sales(days=40, stores=("north", "online", "south"), products=("roll",)).sort_values(["date", "store"])
    sales.assign(store=sales["store"].replace("online", None)).to_parquet(tmp_path / "sales.parquet", index=False)
    with pytest.raises(InputError, match="rows have no store"):
        read_in_parts(tmp_path, override(Settings(), {"compute.part_size": part_size}), Scratch())


def test_one_row_with_a_time_does_not_move_the_utc_midnights_to_the_day_before(read_folder):
    stamps = pd.to_datetime([*pd.date_range("2025-01-01", periods=9), "2025-01-10 15:00:01"], utc=True)
    files = {"sales.parquet": parquet({"date": stamps, "sales": list(range(10))})}
    intake = read_folder(files, {"schedule.timezone": "America/New_York"})
    assert intake.tables.sales["date"].tolist() == list(pd.date_range("2025-01-01", periods=10))
    assert "the other rows are UTC midnights" in intake.warnings[0]


def test_a_rollups_total_is_warned_of(read_folder):
    rows = {"date": ["2025-01-01"] * 3, "store": ["north", "south", "All stores"], "sales": [1, 2, 3]}
    assert "'All stores' is forecast as a store" in read_folder({"sales.parquet": parquet(rows)}).warnings[0]

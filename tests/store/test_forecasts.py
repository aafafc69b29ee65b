import errno
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.store.forecasts import ForecastStore, Origin

ORIGIN = Origin(3, "abc123")
DAYS = pd.date_range("2023-08-01", periods=8)


@pytest.fixture(scope="module")
def tables(make_sales):
    return Tables(make_sales())


@pytest.fixture(scope="module")
def model(tables, train, quick):
    return train(tables, quick, DAYS[0])


@pytest.fixture
def store(tmp_path):
    return ForecastStore.at(tmp_path, "shop")


def issue(store, model, tables, days):
    for day in days:
        store.keep(model.predict(tables, day), day, ORIGIN)


def test_forecasts_are_kept_by_cutoff_with_their_origin_and_only_the_last_states(store, model, tables):
    issue(store, model, tables, DAYS)
    for day in DAYS:
        expected = model.predict(tables, day).rows.assign(model_version=3, data_fingerprint="abc123")
        pd.testing.assert_frame_equal(store.read(day), expected)
    assert len(pd.read_parquet(store.folder)) == len(DAYS) * 4 * 14
    assert store.calibrated_cutoffs() == list(DAYS[-4:])
    assert [store.version_at(day) for day in (DAYS[0], pd.Timestamp("2020-01-01"))] == [3, None]


@pytest.mark.parametrize("writer", [(pq.ParquetWriter, "write_table"), (np, "savez")])
def test_a_full_disk_leaves_the_last_forecast_whole(store, model, tables, monkeypatch, writer):
    def fill(*arguments, **options):
        write(*arguments, **options)
        raise OSError(errno.ENOSPC, "No space left on device")

    write = getattr(*writer)
    issue(store, model, tables, DAYS[:2])
    before = pd.read_parquet(store.folder)
    with monkeypatch.context() as patch:
        patch.setattr(*writer, fill)
        for day in DAYS[1:3]:
            with pytest.raises(OSError, match="No space"):
                issue(store, model, tables, [day])
    pd.testing.assert_frame_equal(pd.read_parquet(store.folder), before)
    issue(store, model, tables, DAYS[2:3])
    assert store.cutoffs() == list(DAYS[:3])


def test_the_lock_holds_out_another_process_until_that_is_killed(store):
    hold = (
        "import sys, pathlib; from pipeline.store.forecasts import ForecastStore\n"
        "with ForecastStore(pathlib.Path(sys.argv[1])).lock(0, print): print('held', flush=True); input()"
    )
    notices = []
    with subprocess.Popen(
        [sys.executable, "-c", hold, store.folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(TimeoutError, match="wait_minutes"), store.lock(0, notices.append):
            pass
        holder.kill()
    with store.lock(0, notices.append), store.lock(0, notices.append):
        assert len(notices) == 1


def test_any_name_gets_a_folder_of_its_own(tmp_path):
    names = ["..", ".", "a/b", "a%2Fb", "../x", "Café *", "é" * 300, "é" * 301]
    folders = {ForecastStore.at(tmp_path, name).folder.parent.resolve() for name in names}
    for folder in folders:
        folder.mkdir(parents=True)
    assert len(list((tmp_path / "forecasts").iterdir())) == len(names)


def test_a_forecast_of_format_1_is_read():
    store = ForecastStore(Path(__file__).parent / "format-1")
    rows = store.read(*store.cutoffs())
    assert rows.loc[1, ["store", "horizon", "model_version"]].tolist() == ["007", 2, 1]
    assert rows["date"].tolist() == list(pd.date_range("2023-08-02", periods=2))
    assert (rows["lower_90"] < rows["median"]).all()


def test_newer_and_damaged_files_are_refused_by_name(store, model, tables):
    issue(store, model, tables, DAYS[:1])
    path = store.folder / "2023-08-01.parquet"
    pq.write_table(pq.read_table(path).replace_schema_metadata({"bandcast_format": "99"}), path)
    with pytest.raises(InputError, match=r"2023-08-01\.parquet.*Upgrade"):
        store.read(DAYS[0])
    path.write_bytes(b"half")
    with pytest.raises(InputError, match=r"2023-08-01\.parquet.*Restore"):
        store.read(DAYS[0])


def test_old_and_new_formats_read_alike_and_as_one_table(store):
    here = Path(__file__).parent
    store.folder.mkdir(parents=True)
    for path in here.glob("format-*/*.parquet"):
        shutil.copy(path, store.folder)
    old, new = map(store.read, store.cutoffs())
    assert list(old) == list(new)
    assert old["chance_open"].tolist() == (1.0 - old["closed"]).tolist()
    assert new["chance_open"].tolist() == [0.99, 0.35]
    assert len(pd.read_parquet(store.folder)) == len(old) + len(new)
    whole = pd.read_parquet(store.folder, schema=pq.read_schema(max(store.folder.glob("*.parquet"))))
    assert whole["chance_open"].isna().tolist() == [True] * len(old) + [False] * len(new)

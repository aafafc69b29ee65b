"""Reading in chunks gives what reading whole gives, however the rows are written, ordered, stored and cut."""

import gzip
import pickle
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from pipeline.data.reading import limits, read_in_parts, read_tables
from pipeline.data.reading.cells import matches
from pipeline.data.reading.chunks import batches, sampling
from pipeline.data.reading.chunks.cutting import row_ends
from pipeline.data.reading.formats import text_files
from pipeline.data.split_tables import SplitTables
from pipeline.errors import InputError
from pipeline.parallel import executed_by
from pipeline.scratch import Scratch
from pipeline.settings import Settings
from pipeline.settings.loading import override

SIZE = 280
PRODUCTS = ["Rye knot", "Tea,\nlarge", '12" pizza', "Café crème", "007"]


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    monkeypatch.setattr(sampling, "USUAL_CELLS", 100)


def settings_of(size=SIZE, **changes):
    return override(Settings(), {"compute": {"part_size": size}, **changes})


def grid(rng, days=30, products=PRODUCTS):
    keys = [pd.date_range("2024-01-01", periods=days), [3, 20, 100, 7], products]
    rows = pd.MultiIndex.from_product(keys, names=["date", "store", "product"]).to_frame(index=False)
    return rows.assign(sales=rng.integers(-1, 40, len(rows)).astype(float))


def all_sales(tables):
    """Indexed by place. On the way, it holds the parts to what `SplitTables` promises."""
    parts = [part.load() for part in tables.parts]
    for number, part in enumerate(parts):
        assert tuple(part) == tables.columns
        assert all(list(part[key].cat.categories) == sorted(set(part[key])) for key in tables.keys)
        assert part.equals(part.sort_values([*tables.keys, "date"]))
        own = tables.series.loc[tables.series["part"] == number, tables.keys]
        assert own.to_numpy().tolist() == part[tables.keys].drop_duplicates().to_numpy().tolist()
    return pd.concat(part.astype(dict.fromkeys(tables.keys, "str")) for part in parts).sort_values(
        [*tables.keys, "date"]
    )


def assert_read_alike(path, settings, scratch=None, cache=None):
    whole, split = read_tables(path, settings), read_in_parts(path, settings, Scratch(scratch), cache=cache)
    assert isinstance(split.tables, SplitTables)
    pd.testing.assert_frame_equal(all_sales(split.tables), whole.tables.sales.set_axis(whole.places["sales"]))
    assert (split.tables.first_sale, split.tables.last_sale) == (whole.tables.first_sale, whole.tables.last_sale)
    assert (sorted(split.notes), sorted(split.warnings)) == (sorted(whole.notes), sorted(whole.warnings))
    assert (split.files, split.reading) == (whole.files, whole.reading)
    return split


def write(rows, folder, kind):
    text = rows.to_csv(index=False, lineterminator="\r\n")
    (folder / "sales").mkdir(parents=True)
    if kind == "csv":
        (folder / "sales/all.csv").write_bytes(f"\ufeffSales report\r\n\r\n{text}".encode())
    elif kind == "gzip":
        (folder / "sales/all.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    elif kind == "zip":
        with zipfile.ZipFile(folder / "sales/all.zip", "w") as archive:
            archive.writestr("all.csv", text.encode("cp1252"))
    elif kind == "parquet":
        rows.to_parquet(folder / "sales/all.parquet", index=False, row_group_size=400)
    elif kind == "partitions":
        for store, own in rows.groupby("store"):
            (folder / f"sales/store={store}").mkdir()
            for piece in 0, 1:
                own[piece::2].drop(columns="store").to_parquet(folder / f"sales/store={store}/part-{piece}.parquet")
    else:  # exports that overlap
        for number, start in enumerate(range(0, len(rows), 140)):
            rows[start : start + 150].to_csv(folder / f"sales/{number:02}.csv", index=False)


def in_another_process(title, function, items):
    for item in items:
        work, own = pickle.loads(pickle.dumps((function, item)))
        yield pickle.loads(pickle.dumps(work(own)))


@pytest.mark.parametrize(
    ("kind", "lines", "order"),
    [
        ("csv", False, ["date"]),
        ("gzip", False, ["store"]),
        ("zip", True, []),
        ("parquet", False, []),
        ("partitions", False, ["date"]),
        ("exports", True, ["date"]),
    ],
)
def test_the_table_and_the_findings_do_not_depend_on_the_chunks(kind, lines, order, tmp_path):
    rng = np.random.default_rng(list(kind.encode()))
    rows = grid(rng).sample(frac=0.8, random_state=rng)
    if lines:
        rows = pd.concat([rows[:300]] * 2).assign(sales=rng.integers(1, 5, 600), guests=2)
        rows["date"] += pd.to_timedelta(rng.integers(8 * 60, 18 * 60, len(rows)), "min")
        rows["status"] = rng.choice(["Paid", "Voided", "On hold"], len(rows), p=[0.98, 0.015, 0.005])
    else:
        rows["promotion"] = np.where(rows["date"] == "2024-01-29", "x", "")
        rows = pd.concat([rows, rows[:7], rows[10:15].assign(sales=np.nan)])
    write(rows.sort_values(order).reset_index(drop=True), tmp_path / "data", kind)
    further = {"past_only": ["guests"]} if lines else {"known_ahead": ["promotion"]}
    with executed_by(in_another_process):
        split = assert_read_alike(
            tmp_path / "data", settings_of(int(rng.integers(250, 320)), **further), tmp_path / "s"
        )
    assert len(split.tables.parts) > 1


def test_a_late_row_settles_how_all_dates_numbers_and_ids_are_written(tmp_path):
    rows = grid(np.random.default_rng(0), 12, list("abcdefghijkl")).astype({"store": "str"})
    rows = rows.assign(date=rows["date"].dt.strftime("%m/%d/%Y"), store=rows["store"] + ".0", sales="1,250")
    rows.loc[len(rows)] = ["01/14/2024", "3.5", "a", "2,5"]
    rows.to_csv(tmp_path / "sales.csv", index=False)
    tables = assert_read_alike(tmp_path, settings_of()).tables
    assert tables.last_sale == pd.Timestamp("2024-01-14")
    assert set(all_sales(tables)["sales"]) == {1.25, 2.5}
    assert "3.0" in set(tables.series["store"])


def test_errors_name_their_rows_and_stand_once(tmp_path):
    rows = grid(np.random.default_rng(0)).astype({"sales": object})
    rows.loc[[5, 300, 301, 590], "sales"] = "many"
    rows.loc[400, "date"] = pd.Timestamp("2042-01-01")
    pd.concat([rows, rows[:1].assign(sales=77)]).to_csv(tmp_path / "sales.csv", index=False)
    with pytest.raises(InputError) as whole:
        read_tables(tmp_path, Settings())
    with pytest.raises(
        InputError, match=r"(?s)3 problems.*Found 4: row 7 \(many\); row 302 .*row 602.*row 402"
    ) as split:
        read_in_parts(tmp_path, settings_of(), Scratch())
    assert str(split.value) == str(whole.value)


def test_files_are_stores_and_side_tables_are_matched_by_codes(tmp_path):
    rows = grid(np.random.default_rng(0))
    rows["SKU"] = "s" + rows["product"].map(PRODUCTS.index).astype(str)
    (tmp_path / "sales").mkdir()
    for name, (_, own) in zip(["Quay", "Mill", "Park", "Dock"], rows.groupby("store"), strict=True):
        own.drop(columns="store").to_csv(tmp_path / f"sales/{name}.csv", index=False)
    (tmp_path / "products.csv").write_text("SKU,price\ns0,2\ns4,3\n")
    tables = assert_read_alike(tmp_path, settings_of(reading={"columns": {"product": "product"}})).tables
    assert set(tables.series["store"]) == {"Quay", "Mill", "Park", "Dock"}
    assert tables.products.set_index("product")["price"].to_dict() == {"007": 3, "Rye knot": 2}


def test_a_wide_sheet_keeps_a_product_that_was_sold_on_one_day(tmp_path):
    rows = grid(np.random.default_rng(0), 150, ["Bun", "Tea", "Pie"]).set_index(["date", "store", "product"])
    wide = rows["sales"].abs().unstack().assign(Stollen=np.nan)
    wide.iloc[201, -1] = 4
    wide.to_csv(tmp_path / "sales.csv")
    assert "Stollen" in set(assert_read_alike(tmp_path, settings_of()).tables.series["product"])


def test_a_printed_report_is_read_whole_or_refused(tmp_path, monkeypatch):
    rows = grid(np.random.default_rng(0))
    rows.assign(date=rows["date"].mask(rows["date"].duplicated())).to_csv(tmp_path / "sales.csv", index=False)
    split = read_in_parts(tmp_path, settings_of(), Scratch())
    assert all_sales(split.tables)["sales"].sum() == rows["sales"].clip(lower=0).sum()
    assert "read whole, which takes more memory, since its empty cells repeat" in split.notes[0]
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match=r"sales\.csv: it is too large to be read whole"):
        read_in_parts(tmp_path, settings_of(), Scratch())


@pytest.mark.parametrize("limit", ["ROWS", "SERIES", "SERIES_DAYS"])
def test_limits_hold_but_for_that_on_a_files_size(limit, tmp_path, monkeypatch):
    grid(np.random.default_rng(0)).to_csv(tmp_path / "sales.csv", index=False)
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match=r"sales\.csv: [\d,]+ (rows|series).* limit of 10\."):
        read_in_parts(tmp_path, settings_of(), Scratch())


@pytest.mark.parametrize("spaced", [False, True])
def test_rows_end_where_the_parser_ends_them(spaced):
    rng = np.random.default_rng(0)
    cells = ["a", "", '"b,\n""c"""', '12" d', '"e"f"', '""', ' "g\r\nh"' if spaced else ' "g']
    form = text_files.TextForm(",", 0, ["x", "y"], 2, 2, False, spaced)
    for _ in range(50):
        rows = [",".join(rng.choice(cells, 2)) + rng.choice(["\n", "\r\n", "\r"]) for _ in range(4)] + ["z,z\n"]
        data = "".join(rows).encode()
        assert list(row_ends(data, form)) == list(np.cumsum([len(row) for row in rows]))
        assert len(text_files._parse(text_files.plain_lines(data), form, 3, "file", 0)) == len(rows)


@pytest.mark.parametrize("pattern", [r"(?i)\W*total|\D*$", r"\d{3}$", "12"])
def test_many_texts_match_as_a_few_do(pattern):
    texts = [*map(str, range(1500)), "Total 12", "é1", "", "é"]
    assert list(matches(pd.Series(texts, dtype="str"), pattern)) == [bool(re.match(pattern, text)) for text in texts]


def test_the_quick_parser_gives_the_cells_that_the_lenient_one_does():
    data = b'x,y\n007, NA\n"a,""b""",\n\n12" c,""\n"d"e,\xc3\xa9\n'
    form = text_files.TextForm(",", 0, ["x", "y"], 2, 2, False, False)
    quick, lenient = text_files._parse_regular(data, form), text_files._parse(data, form, 2, "file", 0)
    assert quick.to_numpy().tolist() == lenient.to_numpy().tolist()
    assert all(text_files._parse_regular(data + more, form) is None for more in (b"f\n", b'f,"g\n', b'f,"g\nh,i\n'))


def test_the_cache_spares_unchanged_rows_and_changes_nothing(tmp_path, monkeypatch):
    rows, file, cache = grid(np.random.default_rng(0)), tmp_path / "sales.csv", tmp_path / "cache"
    parsed = []
    monkeypatch.setattr(batches, "read_rows", lambda *a, **k: parsed.append(1) or text_files.read_rows(*a, **k))

    def chunks_parsed(rows):
        parsed.clear()
        rows.to_csv(file, index=False)
        assert_read_alike(file, settings_of(), cache=cache)
        return len(parsed)

    at_first = chunks_parsed(rows[:-5])
    entries = sorted(cache.iterdir(), key=lambda entry: entry.stat().st_mtime_ns)
    assert at_first == len(entries) > 2
    entries[0].write_bytes(entries[0].read_bytes()[:-40] + bytes(40))
    assert chunks_parsed(rows) == 2  # the damaged one and the last
    assert len(list(cache.iterdir())) == len(entries)
    read_in_parts(file, Settings(), Scratch(), cache=cache)
    assert not list(cache.iterdir())

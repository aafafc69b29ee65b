import pytest

from pipeline.data.reading import read_tables
from pipeline.errors import InputError
from pipeline.settings import Settings

GUESTS = Settings(past_only=["guests"])


@pytest.fixture
def export(tmp_path):
    def write(text):
        (tmp_path / "sales.csv").write_text(text)
        return tmp_path

    return write


def till(guests):
    lines = ["13 09:00,1", "13 09:00,1", "13 10:00,2", "14 09:00,3", "14 09:00,3"]
    rows = [f"2024-03-{line},{sold},{count}" for sold, (line, count) in enumerate(zip(lines, guests, strict=True), 1)]
    return "\n".join(["date,receipt,quantity,Guests", *rows])


@pytest.mark.parametrize(
    ("guests", "daily", "note"),
    [
        ([80, 80, 80, 95, 95], [80, 95], "once for each day"),
        ([2, 2, 3, 4, 4], [5, 4], "once for each receipt"),
        ([1, 1, 1, 1, 1], [2, 1], "once for each receipt"),
        ([2, 1, 3, 4, 4], [6, 8], "summed"),
        ([2, "", 3, 4, ""], [5, 4], "summed"),
    ],
)
def test_till_lines_count_each_figure_once(export, guests, daily, note):
    intake = read_tables(export(till(guests)), GUESTS)
    assert intake.tables.sales[["sales", "guests"]].to_numpy().T.tolist() == [[6, 9], daily]
    assert any("'guests'" in found and note in found for found in intake.notes)


@pytest.mark.parametrize(
    "text",
    [
        "date,product,sales,guests\n2024-03-13,Bun,4,80\n2024-03-13,Tea,5,80\n2024-03-14,Bun,6,95\n2024-03-14,Tea,7,95",
        "date,Bun,Tea,Guests\n2024-03-13,4,5,80\n2024-03-14,6,7,95",
        "Item,2024-03-13,2024-03-14\nBun,4,6\nTea,5,7\nGuests,80,95",
    ],
    ids=["days", "wide", "days across the top"],
)
def test_other_layouts_give_each_product_the_days_figure(export, text):
    sales = read_tables(export(text), GUESTS).tables.sales
    expected = [["Bun", 4, 80], ["Bun", 6, 95], ["Tea", 5, 80], ["Tea", 7, 95]]
    assert sales[["product", "sales", "guests"]].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Daily summary 2024-03-13\n\nGross sales,120.50\nNet sales,100.50\nGuests,80", [[100.5, 80]]),
        (
            "Store,Figure,2024-03-13,2024-03-14\nA,Net sales,4,6\nA,Guests,1,\nB,Net sales,5,7\nB,Guests,2,3",
            [[4, 1], [6, -1], [5, 2], [7, 3]],
        ),
    ],
)
def test_a_report_with_a_row_for_each_measure_gives_its_row(export, text, expected):
    assert (
        read_tables(export(text), GUESTS).tables.sales[["sales", "guests"]].fillna(-1).to_numpy().tolist() == expected
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"past_only": ["guests"], "known_ahead": ["Guests"]}, "both name 'guests'"),
        ({"past_only": ["guest"]}, "past_only names 'guest'.*Did you mean 'Guests'"),
        ({"past_only": ["sales"]}, "past_only cannot name 'sales'"),
    ],
)
def test_a_wrong_name_is_refused(export, settings, message):
    with pytest.raises(InputError, match=message):
        read_tables(export(till(range(5))), Settings(**settings))


def test_a_stored_models_column_is_optional_and_gives_way_to_the_settings(export):
    folder = export(till([2, 1, 3, 4, 4]))
    assert list(read_tables(folder, Settings(), also_past=["guests", "gone"]).tables.sales["guests"]) == [6, 8]
    assert list(read_tables(folder, GUESTS, also_known=["guests"]).tables.sales["guests"]) == [6, 8]

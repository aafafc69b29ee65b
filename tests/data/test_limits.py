import pandas as pd
import pytest

from pipeline.data.reading import limits, read_tables
from pipeline.errors import InputError
from pipeline.settings import Settings


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "COLUMNS", "SERIES", "SPAN_DAYS", "SERIES_DAYS"])
def test_a_file_past_a_limit_is_refused_by_name(limit, make_sales, tmp_path, monkeypatch):
    make_sales(days=10).to_csv(tmp_path / "big.csv", index=False)
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=r"big\.csv.*limit of 3"):
        read_tables(tmp_path / "big.csv", Settings())


@pytest.mark.parametrize("limit", ["WORKBOOK_BYTES", "WORKBOOK_CELLS"])
def test_a_workbooks_tabs_are_read_together_unless_past_a_limit(limit, make_sales, tmp_path, monkeypatch):
    sales = make_sales(days=40)
    with pd.ExcelWriter(tmp_path / "big.xlsx") as workbook:
        pd.DataFrame({"note": ["Exported from the till"]}).to_excel(workbook, sheet_name="About", index=False)
        for month, rows in sales.groupby(sales["date"].dt.month_name()):
            rows.to_excel(workbook, sheet_name=month, index=False)
    assert read_tables(tmp_path / "big.xlsx", Settings()).tables.sales["sales"].sum() == sales["sales"].sum()
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=r"big\.xlsx.*limit of 3"):
        read_tables(tmp_path / "big.xlsx", Settings())

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.settings import Settings

NAN = np.nan


def table(*rows):
    frame = pd.DataFrame(rows, columns=["date", "store", "product", "sales"])
    return frame.assign(date=pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["date"], unit="D"))


def test_an_absent_store_day_is_masked_and_an_absent_product_day_is_zero_from_its_first_sale(make_panel):
    sales = table((0, "a", "bun", 1), (1, "a", "bun", 2), (1, "a", "pie", 3), (3, "a", "bun", 4), (2, "b", "bun", 5))
    np.testing.assert_array_equal(make_panel(sales).sales, [[1, 2, NAN, 4], [NAN, 3, NAN, 0], [NAN, NAN, 5, NAN]])


def test_a_blank_figure_is_unknown_and_a_planned_closure_is_masked(make_panel):
    sales = table((0, "a", "bun", 1), (1, "a", "bun", NAN), (1, "a", "pie", 3), (2, "a", "bun", 0), (3, "a", "bun", 4))
    panel = make_panel(sales, calendar=[("2024-01-03", "2024-01-03", "Refit", "a", "closed")])
    np.testing.assert_array_equal(panel.sales[0], [1, NAN, NAN, 4])


def test_a_cut_is_a_copy_without_later_sales_or_later_series(make_panel):
    panel = make_panel(table((0, "a", "bun", 1), (1, "a", "bun", 2), (2, "a", "bun", 3), (2, "a", "pie", 4)))
    cut = panel.cut(pd.Timestamp("2024-01-02"))
    assert cut.ids == [("a", "bun")]
    assert cut.sales.tolist() == [[1, 2]]
    assert not np.shares_memory(cut.sales, panel.sales)


def test_a_series_announced_by_blank_rows_is_kept(make_panel):
    panel = make_panel(table((0, "a", "bun", 1), (3, "a", "pie", NAN)))
    assert panel.cut(panel.cutoff).ids == [("a", "bun"), ("a", "pie")]


def test_a_cutoff_may_follow_the_last_sale_but_not_precede_the_first(make_panel):
    panel = make_panel(table((0, "a", "bun", 1)))
    np.testing.assert_array_equal(panel.cut(pd.Timestamp("2024-01-03")).sales, [[1, NAN, NAN]])
    for date in "2023-12-31", "2025-01-01":
        with pytest.raises(InputError, match=f"cutoff {date} is out of range"):
            panel.cut(pd.Timestamp(date))


def test_a_day_without_a_sale_keeps_the_last_known_price(make_panel):
    sales = table((0, "a", "bun", 1), (0, "a", "pie", 1), (1, "a", "bun", 2)).assign(price=[1, 4, 2])
    known = make_panel(sales, Settings(known_ahead=["price"])).known["price"]
    np.testing.assert_array_equal(known[:, :3], [[1, 2, NAN], [4, 4, NAN]])

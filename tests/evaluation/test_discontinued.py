import pandas as pd

from pipeline.evaluation.discontinued import discontinued


def test_only_days_on_which_the_store_traded_count_as_days_without_a_sale(make_panel):
    # After 40 days of trade the north is shut for 60, while the south carries on.
    last_days = {("north", "bun"): 12, ("north", "pie"): 13, ("north", "roll"): 40, ("south", "pie"): 40}
    sales = pd.concat(
        pd.DataFrame({"date": pd.date_range("2024-01-01", periods=days), "store": store, "product": product})
        for (store, product), days in (last_days | {("south", "roll"): 100}).items()
    )
    assert discontinued(make_panel(sales.assign(sales=1.0))).tolist() == [True, False, False, True, False]

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pipeline.data.split_tables import in_parts
from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.lifecycle.identity import check_same_shop, is_same_shop
from pipeline.scratch import Scratch

SAME = {
    "a newer export": lambda sales: sales,
    "only the recent weeks": lambda sales: sales[sales["date"] > "2023-06-10"],
    "only the days since": lambda sales: sales[sales["date"] > "2023-07-01"],
    "a month corrected": lambda sales: sales.assign(sales=sales["sales"] + (sales["date"].dt.month == 5)),
    "products renamed": lambda sales: sales.assign(product=sales["product"].str.upper()),
    "stores renamed, and one more": lambda sales: pd.concat(
        [sales.assign(store=sales["store"] + "!"), sales.query("store == 'north'").assign(store="new", sales=3)]
    ),
    "one store sold off": lambda sales: sales[sales["store"] == "north"],
    "summed over products": lambda sales: sales.groupby(["date", "store"], as_index=False)["sales"].sum(),
}


@pytest.mark.parametrize("change", SAME)
def test_the_same_shop_carries_on(make_sales, change):
    sales = make_sales()
    assert is_same_shop(sales[sales["date"] <= "2023-07-01"], SAME[change](sales))


@pytest.mark.parametrize("seed", range(20))
def test_another_shop_is_noticed_even_with_the_same_products_days_and_level(make_sales, seed):
    random = np.random.default_rng(seed)
    grid = make_sales(
        days=int(random.choice([30, 90, 400])), stores=["shop"], products=list("abcde")[: random.integers(1, 6)]
    )
    rate = random.choice([0.1, 1.5, 10, 300])
    ours, theirs = (grid.assign(sales=1.0 * random.poisson(rate, len(grid))) for _ in range(2))
    assert not is_same_shop(ours, theirs)
    assert is_same_shop(ours, ours)


def test_with_no_days_in_common_other_products_or_another_size_tell(make_sales):
    ours, later = make_sales(days=100), make_sales(days=50, start="2024-01-01")
    assert is_same_shop(ours, later)
    assert not is_same_shop(ours, later.assign(product=later["product"] + " of theirs"))
    assert not is_same_shop(ours, later.assign(sales=10 * later["sales"]))


def test_a_chain_in_parts_is_known_by_the_few_series_that_a_version_holds(make_sales):
    stores = [f"s{number}" for number in range(6)]
    sales = make_sales(stores=stores)
    registry = SimpleNamespace(name="chain", training_sales=lambda _: sales[sales["store"] == "s4"])
    check_same_shop(registry, ["champion"], in_parts(Tables(sales), 500, Scratch()), "data")
    with pytest.raises(InputError, match="nothing in common"):
        other = in_parts(Tables(make_sales(stores=stores, seed=1)), 500, Scratch())
        check_same_shop(registry, ["champion"], other, "data")

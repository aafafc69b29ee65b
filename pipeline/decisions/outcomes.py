"""What the orders of a back-test would have wasted, lost and earned, beside two simpler rules."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def sum_outcomes(rows: pd.DataFrame, last_week: pd.Series, terms: pd.DataFrame) -> pd.DataFrame:
    """One row a `rule`, summed over the rows with an `order` and a `demand`. `terms` has each row's prices.

    Nothing is carried over to the next day. `profit` counts the priced products only, and is NaN if there are none.
    """
    scored = rows["order"].notna() & rows["demand"].notna()
    demand, terms = rows.loc[scored, "demand"], terms[scored]

    def in_batches(quantity: pd.Series) -> pd.Series:
        return np.floor(quantity[scored] / terms["batch_size"] + 0.5) * terms["batch_size"]

    rules = {
        "order": rows.loc[scored, "order"],
        "median": in_batches(rows["median"]),
        "last_week": in_batches(last_week),
    }
    outcomes = []
    for rule, made in rules.items():
        sold = np.minimum(made, demand)
        profit = terms["price"] * sold + terms["salvage"] * (made - sold) - terms["cost"] * made
        outcomes.append(
            {
                "rule": rule,
                "made": made.sum(),
                "waste": (made - sold).sum(),
                "lost_sales": (demand - sold).sum(),
                "served": (made >= demand).sum(),
                "rows": len(made),
                "profit": profit.sum(min_count=1),
            }
        )
    return pd.DataFrame(outcomes)


def compare_rules(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """From the `sum_outcomes` of every part. `service_level` is the share of the rows on which enough was made."""
    sums = pd.concat(parts).groupby("rule", sort=False, as_index=False).sum(min_count=1)
    sums["service_level"] = sums["served"] / sums["rows"]
    return sums[["rule", "made", "waste", "lost_sales", "service_level", "profit"]]

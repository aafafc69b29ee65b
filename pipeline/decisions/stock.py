"""The stock table as it stood at the end of a cutoff day."""

import pandas as pd

from pipeline.data.findings import listing
from pipeline.decisions.goods import Goods
from pipeline.decisions.needs import ITEM


def lots_at(
    stock: pd.DataFrame | None, goods: Goods, stores: pd.Series, cutoff: pd.Timestamp, last_sale: pd.Timestamp
) -> tuple[pd.DataFrame, list[str]]:
    """The ids, the `quantity`, and the `first` and `last` day on sale, where 0 follows the cutoff; and warnings.

    A count dated after the cutoff is used only if there are no later sales, since it would tell of them.
    """
    if stock is None:
        days = dict.fromkeys(("date", "expires", "arrives"), cutoff)
        stock = pd.DataFrame(columns=ITEM, dtype="str").assign(quantity=0.0, on_order=False, **days)
    terms, day = goods.terms, pd.Timedelta(days=1)
    stock = stock.assign(product=stock["product"].replace("", goods.sole_product))
    stock = stock[stock["product"].isin(terms.index)]
    undated, lead = stock["on_order"] & stock["arrives"].isna(), stock["product"].map(terms["lead_time"]).astype(int)
    latest_arrival = stock["date"].fillna(cutoff).clip(upper=cutoff) + lead.clip(lower=1) * day
    stock = stock.assign(arrives=stock["arrives"].mask(undated, latest_arrival))
    later = (stock["date"] > cutoff) & (cutoff < last_sale)
    rows = _latest_counts(_in_each_store(stock[~later], stores), cutoff)
    counted, life = rows["date"].fillna(cutoff).clip(upper=cutoff), rows["product"].map(terms["shelf_life"]).astype(int)
    # Stock of unknown age is taken to have come on the day of its count, and to be for sale on the next.
    assumed = (rows["arrives"] + (life - 1) * day).fillna(counted + (life - 1).clip(lower=1) * day)
    lots = rows[[*ITEM, "quantity"]].assign(
        first=((rows["arrives"].fillna(cutoff) - cutoff).dt.days - 1).clip(lower=0),
        last=(rows["expires"].fillna(assumed) - cutoff).dt.days - 1,
    )
    some, stale = rows["quantity"] > 0, (counted < min(cutoff, last_sale)) & ~(rows["arrives"] > cutoff)
    cases = {
        f"these are stale: they were counted as early as {counted[stale].min() if stale.any() else cutoff:%F}, and not "
        f"at the end of {cutoff:%F}. Sales and deliveries since then are not allowed for, so count again": rows[stale],
        f"counts dated after the cutoff {cutoff:%F} were left out, for": stock[later],
        f"these were counted after the last sales, and are taken for the stock at the end of {cutoff:%F}. Add the "
        "sales since then": rows[rows["date"] > cutoff + day],
        "these have expired, and do not count": rows[some & (lots["last"] < 0)],
        "these should have arrived by the cutoff, and count as in stock. Delete their rows if your count includes "
        "them": rows[some & (rows["arrives"] <= cutoff) & ~(rows["arrives"] <= rows["date"])],
        "these are on order without a day of arrival, and are expected a whole lead time after the count. Give the day "
        "under arrives": stock[undated],
        "none is listed for these, so their purchases start from an empty shelf. Add their rows, with 0 if that is "
        "right": terms[terms["stocked"] & ~terms.index.isin(stock["product"])].reset_index(names="product"),
    }
    warnings = [
        f"stock: {problem}: {listing(sorted(set(affected['product'])), 5)}."
        for problem, affected in cases.items()
        if len(affected)
    ]
    return lots[some & (lots["last"] >= lots["first"])], warnings


def _in_each_store(stock: pd.DataFrame, stores: pd.Series) -> pd.DataFrame:
    anywhere = stock[stock["store"].isna()].drop(columns="store").merge(stores.to_frame("store"), how="cross")
    return pd.concat([stock[stock["store"].isin(stores)], anywhere], ignore_index=True)


def _latest_counts(rows: pd.DataFrame, cutoff: pd.Timestamp) -> pd.DataFrame:
    """A table may keep earlier counts, and each of those may list the same coming delivery."""
    coming = rows["arrives"].where(rows["arrives"] > cutoff)
    latest = rows["date"].groupby([rows["store"], rows["product"], coming], dropna=False).transform("max")
    return rows[~(rows["date"] < latest)]

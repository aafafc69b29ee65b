"""How much to make: the quantile of demand at which one more unit stops paying."""

import numpy as np
import pandas as pd

from pipeline.data.series_index import SeriesIndex
from pipeline.data.supply_terms import supply_terms
from pipeline.decisions.distribution import expected_sales, quantile_at
from pipeline.quantiles import alphas_of, quantile_columns
from pipeline.settings import Settings
from pipeline.settings.decisions import HIGHEST_RATIO, LOWEST_RATIO


def order_terms(panel: SeriesIndex, settings: Settings) -> pd.DataFrame:
    """The `product_terms` of all that is sold."""
    return product_terms(panel.products, settings)


def product_terms(products: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """By the id of each product: `price`, `cost`, `salvage`, `batch_size`, `priced` and the `ratio` to order at.

    Prices take precedence over the service level. With neither, the ratio is NaN; with no margin, it is 0.
    """
    terms = products.set_index("product").reindex(columns=["price", "cost", "salvage", "batch_size"]).astype(float)
    terms = terms.fillna({"salvage": 0.0}).assign(batch_size=terms["batch_size"].where(terms["batch_size"] > 0, 1.0))
    margin, priced = terms["price"] - terms["cost"], terms["price"].notna() & terms["cost"].notna()
    critical = (margin / (margin + (terms["cost"] - terms["salvage"]).clip(lower=0))).where(margin > 0, 0.0)
    return terms.assign(priced=priced, ratio=critical.where(priced, settings.orders.service_level or np.nan))


def terms_of_rows(rows: pd.DataFrame, terms: pd.DataFrame) -> pd.DataFrame:
    codes, products = pd.factorize(rows["product"]) if "product" in rows else (np.zeros(len(rows), int), [""])
    return terms.reindex(products).iloc[codes].set_index(rows.index)


def with_orders(rows: pd.DataFrame, panel: SeriesIndex, settings: Settings) -> pd.DataFrame:
    """Adds `order`, if any product has prices or there is a service level. It is NaN for products with neither."""
    return ordered_on(order_terms(panel, settings), rows, settings)


def ordered_on(terms: pd.DataFrame, rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The same for one part's rows, given the `order_terms` of all products."""
    if terms["ratio"].isna().all():
        return rows
    terms = terms_of_rows(rows, terms)
    ratio, batch = terms["ratio"].to_numpy(), terms["batch_size"].to_numpy()
    bounds, alphas = rows[list(quantile_columns(settings.all_levels))].to_numpy(float), alphas_of(settings.all_levels)
    served = np.nan_to_num(ratio).clip(LOWEST_RATIO, HIGHEST_RATIO)
    quantile = quantile_at(bounds, alphas, served)
    # A service level is a promise, so its batches are rounded up.
    batches = np.ceil(np.round(np.where(batch >= 1, np.floor(quantile + 0.5), quantile) / batch, 9))
    # With prices, the last batch is made only if enough of it is expected to sell.
    weighed = terms["priced"].eq(True).to_numpy() & (batch != 1)
    fewer, size = np.floor(quantile / batch)[weighed], batch[weighed]
    sales = [expected_sales(bounds[weighed], alphas, count * size) for count in (fewer, fewer + 1)]
    batches[weighed] = fewer + ((sales[1] - sales[0]) / size > 1 - served[weighed])
    # A store that is most likely shut makes nothing, however dear a lost sale would be.
    wanted = (ratio > 0) & ~np.asarray(rows.get("closed", False), bool)
    batches = np.maximum(batches * wanted, np.ceil(np.round(np.asarray(rows.get("firm", 0)) / batch, 9)))
    return rows.assign(order=np.where(np.isnan(ratio), np.nan, np.round(batches * batch, 9)))


def order_warnings(panel: SeriesIndex, settings: Settings) -> list[str]:
    ratio = order_terms(panel, settings)["ratio"].round(9)
    if ratio.isna().all():
        return []
    stocked = supply_terms(panel.products)["stocked"].to_numpy()
    cases = {
        "have no order. Give them a price and a cost, or set orders.service_level": ratio.isna() & ~stocked,
        "cost at least their price, so their order is 0. Check both": ratio == 0,
        f"have a critical ratio outside {LOWEST_RATIO} to {HIGHEST_RATIO} and are ordered at the nearer limit. "
        "Check their price, cost and salvage": (ratio > 0) & ~ratio.between(LOWEST_RATIO, HIGHEST_RATIO),
    }
    warnings = []
    for problem, affected in cases.items():
        if names := ratio.index[affected].tolist():
            listed = ", ".join(map(repr, names[:5])) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
            warnings.append(f"products: these {problem}: {listed}.")
    return warnings

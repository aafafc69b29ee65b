import pandas as pd

from pipeline.data.laying_out import build_panel
from pipeline.data.snapshot import fingerprint, tables_until
from pipeline.data.tables import Tables
from pipeline.settings import Settings

CUTOFF = pd.Timestamp("2023-02-01")


def until_cutoff(tables):
    return tables_until(tables, build_panel(tables, Settings(known_ahead=["promotion"])).cut(CUTOFF))


def test_the_fingerprint_follows_the_values_and_not_their_order(make_sales):
    sales = make_sales(days=40)
    assert fingerprint(Tables(sales)) == fingerprint(Tables(sales.iloc[::-1, ::-1]))
    assert fingerprint(Tables(sales)) != fingerprint(Tables(sales.assign(sales=sales["sales"] + (sales.index == 7))))


def test_nothing_learnt_after_the_cutoff_is_kept(make_sales):
    sales = make_sales(days=60).assign(promotion=1.0)
    later = sales["date"] > CUTOFF
    changed = pd.concat(
        [sales.assign(sales=sales["sales"] + later), sales[later].query("store == 'north'").assign(store="new")]
    )
    weather = pd.DataFrame(
        {"date": pd.Timestamp("2023-02-05"), "issued": pd.date_range(CUTOFF, periods=2), "rain": 1.0}
    )

    kept = until_cutoff(Tables(changed, weather=weather))

    assert fingerprint(kept) == fingerprint(until_cutoff(Tables(sales, weather=weather[:1])))
    assert kept.sales.dropna(subset="promotion")["date"].max() == CUTOFF + pd.Timedelta(days=14)

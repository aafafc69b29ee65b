import pandas as pd
import pytest

from pipeline.features.anomalies import list_anomalies


def scaled(sales, factor, start, end):
    hit = (sales["store"] == "north") & sales["date"].between(start, end)
    return sales.assign(sales=sales["sales"].mask(hit, sales["sales"] * factor))


@pytest.mark.parametrize("factor", [0, 0.3, 4])
def test_a_break_is_found_to_within_days_in_its_own_store(make_sales, make_panel, factor):
    found = list_anomalies(make_panel(scaled(make_sales(days=600), factor, "2024-03-11", "2024-04-07")))
    assert found["store"].tolist() == ["north"]
    assert abs(found["start"][0] - pd.Timestamp("2024-03-11")).days <= 3
    assert abs(found["end"][0] - pd.Timestamp("2024-04-07")).days <= 3


def test_a_lockdown_is_noticed_while_it_lasts_and_not_before(make_sales, make_panel):
    panel = make_panel(scaled(make_sales(), 0, "2023-06-05", "2023-07-30"))
    assert list_anomalies(panel.cut(pd.Timestamp("2023-06-04"))).empty
    assert list_anomalies(panel.cut(pd.Timestamp("2023-06-09")))["end"].tolist() == [pd.Timestamp("2023-06-09")]


def test_a_first_high_season_is_no_anomaly(make_sales, make_panel):
    assert list_anomalies(make_panel(scaled(make_sales(days=300), 2.5, "2023-07-01", "2023-08-31"))).empty


def test_the_calendar_declares_more_even_with_detection_off(make_sales, make_panel):
    panel = make_panel(make_sales(), calendar=[("2023-03-01", "2023-03-09", "Roadworks", "south", "anomaly")])
    assert list_anomalies(panel, detect=False).to_numpy().tolist() == [
        ["south", pd.Timestamp("2023-03-01"), pd.Timestamp("2023-03-09")]
    ]

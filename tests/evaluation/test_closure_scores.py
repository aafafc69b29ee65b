import numpy as np
import pandas as pd

from pipeline.evaluation.closures import score_closures


def test_days_without_trade_count_with_or_without_rows_and_once_for_each_store(make_panel):
    dates = pd.date_range("2024-01-01", periods=5)
    days = pd.concat(pd.DataFrame({"date": dates, "product": name}) for name in ("roll", "bun"))
    sales = days.assign(sales=[10, np.nan, 0, 0, 30, 5, np.nan, 0, 0, 5]).dropna()
    forecasts = days.assign(median=[9, 8, 7, 0, 0, 4, 3, 2, 0, 0], closed=[False, False, False, True, True] * 2)
    assert score_closures(forecasts, make_panel(sales)) == {
        "days": 5,
        "days_without_trade": 3,
        "days_wrongly_open": 2,
        "forecast_without_trade": 20,
        "forecast_without_trade_share": 0.4,
        "days_wrongly_closed": 1,
        "sold_when_closed": 35,
        "sold_when_closed_share": 0.7,
    }

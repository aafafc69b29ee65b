import numpy as np
import pandas as pd
import pytest

from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.evaluation.backtest import backtest, plan_folds
from pipeline.evaluation.weather_caveats import weather_caveats
from pipeline.model.forecaster import fit
from pipeline.model.storage import load_calibration, load_forecaster, save_calibration, save_forecaster
from pipeline.settings.loading import override


@pytest.mark.parametrize(("horizon", "refit_every", "sizes"), [(14, 0, [3]), (7, 14, [2, 2, 1]), (1, 20, [20, 10])])
def test_cutoffs_tile_the_period_and_refits_keep_their_distance(
    make_sales, make_panel, quick, horizon, refit_every, sizes
):
    panel = make_panel(make_sales())
    folds = plan_folds(
        panel, override(quick, {"horizon": horizon, "backtest": {"days": 30, "refit_every": refit_every}})
    )
    assert [len(fold.cutoffs) for fold in folds] == sizes
    assert [panel.day_of(cutoff) for fold in folds for cutoff in fold.cutoffs] == list(range(209, 239, horizon))


def test_a_start_outside_the_sales_is_refused(make_sales, make_panel, quick):
    with pytest.raises(InputError, match="2023-01-03 to 2023-08-29"):
        plan_folds(make_panel(make_sales()), quick, pd.Timestamp("2023-08-30"))


def test_each_recorded_day_is_forecast_once_and_closures_are_not_scored(make_sales, make_panel, quick):
    sales = make_sales()
    panel = make_panel(sales, calendar=[("2023-08-10", "2023-08-10", "Refit", None, "closed")])
    result = backtest(panel, override(quick, {"backtest.days": 30}))
    expected = sales[(sales["date"] >= "2023-07-31") & (sales["date"] != "2023-08-10")]
    merged = expected.merge(result.rows, how="outer", validate="one_to_one")
    assert merged["actual"].equals(merged["sales"])
    assert len(result.forecasts) == 4 * 30


def test_daily_runs_from_stored_state_do_just_what_the_backtest_did(make_sales, make_panel, quick, tmp_path):
    sales, settings = make_sales(), override(quick, {"horizon": 1, "backtest": {"days": 20, "refit_every": 0}})
    expected = backtest(make_panel(sales), settings).forecasts
    cutoffs, state, issued = expected["cutoff"].unique(), None, []
    save_forecaster(fit(make_panel(sales[sales["date"] <= cutoffs[0]]), settings), tmp_path)
    for cutoff in cutoffs:
        forecast = load_forecaster(tmp_path).predict(Tables(sales[sales["date"] <= cutoff]), None, state)
        save_calibration(forecast.calibration, tmp_path / "live.npz")
        state = load_calibration(tmp_path / "live.npz")
        issued.append(forecast.rows)
    pd.testing.assert_frame_equal(pd.concat(issued, ignore_index=True), expected, check_exact=True)


def test_observed_weather_is_said_to_flatter(make_sales, make_panel, quick):
    weather = pd.DataFrame({"date": pd.date_range("2023-01-02", periods=240), "rain": np.arange(240) % 3})
    settings = override(quick, {"backtest.days": 14})
    assert "flatters" in backtest(make_panel(make_sales(), weather=weather), settings).warnings[0]
    dated = weather.assign(issued=weather["date"] - pd.Timedelta(days=14))
    assert not backtest(make_panel(make_sales(), weather=dated), settings).warnings


def test_days_without_a_weather_forecast_are_counted(make_sales, make_panel, quick):
    dates = pd.date_range("2023-01-02", periods=240)
    panel = make_panel(make_sales(), weather=pd.DataFrame({"date": dates, "issued": dates.shift(-6), "rain": 1.0}))
    (caveat,) = weather_caveats(panel, override(quick, {"horizon": 21}), dates[[200, 221]], dates[231])
    assert caveat.startswith(f"For {8 + 4} of the {14 + 10} days")

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from pipeline.data.laying_out import build_panel
from pipeline.data.tables import Tables
from pipeline.evaluation.monitoring import current_drift, latest_coverage, rolling_scores, score_issued, with_outcomes
from pipeline.lifecycle.status import recent_scores
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings

SETTINGS = Settings()
ORDINARY = {"horizon": 1, "special": False, "closed": False}


def watch(demand, rate):
    """Scores next-day forecasts that take [series, day] `demand` to be Poisson at `rate`."""
    dates = pd.date_range("2024-01-01", periods=demand.shape[1])
    rows = pd.MultiIndex.from_product([map(str, range(len(demand))), dates], names=["store", "date"]).to_frame(False)
    bounds = {column: poisson.ppf(alpha, rate) for column, alpha in quantile_columns(SETTINGS.levels).items()}
    issued = rows.assign(cutoff=rows["date"] - pd.Timedelta(days=1), **ORDINARY, **bounds)
    panel = build_panel(Tables(rows.assign(sales=demand.ravel().astype(float))), SETTINGS)
    return rolling_scores(score_issued([issued], panel, SETTINGS), SETTINGS)


def test_scores_match_values_worked_out_by_hand():
    settings = Settings(levels=(80,))
    dates = pd.date_range("2024-01-01", periods=4)
    panel = build_panel(Tables(pd.DataFrame({"date": dates[:3], "store": "a", "sales": [11.0, 20, 0]})), settings)
    issued = pd.DataFrame(
        {
            "store": ["a", "a", "a", "a", "gone"],
            "date": [*dates, dates[0]],
            "closed": [False, False, True, False, False],
        }
    ).assign(cutoff=pd.Timestamp("2023-12-31"), horizon=1, special=False, lower_80=8.0, median=10.0, upper_80=14.0)
    scores = rolling_scores(score_issued([issued], panel, settings), settings)
    assert scores["coverage_80"].tolist() == [1, 0.5]
    first, second = (0.2 * 3 + 1 + 0.2 * 3) / 3, (0.2 * 12 + 10 + 1.8 * 6) / 3
    assert scores["quantile_loss"].tolist() == pytest.approx([first, (first + second) / 2])
    assert scores["cover_gap"].tolist() == pytest.approx([0.2, 0.3])


@pytest.mark.parametrize("rate", [0.4, 3, 200])
def test_right_forecasts_raise_no_alarm_even_for_small_counts(rate):
    scores = watch(np.random.default_rng(0).poisson(rate, (20, 200)), rate)
    assert not scores["drifting"].any()
    assert current_drift(scores, SETTINGS) is None


def test_a_slump_is_drift_from_its_second_day_and_one_odd_day_is_not():
    demand = np.random.default_rng(0).poisson(200, (20, 60))
    demand[:, 20] = demand[:, 50:] = 100
    scores = watch(demand, 200)
    drift = current_drift(scores, SETTINGS)
    assert drift.since == scores.index[scores["drifting"]][0] == scores.index[51]
    assert (drift.level, drift.coverage) == (90, 0)


def test_needlessly_wide_intervals_are_drift():
    assert current_drift(watch(np.full((20, 10), 200), 200), SETTINGS).coverage == 1


def test_forecasts_of_the_same_day_add_rows_but_no_evidence(make_sales):
    sales = make_sales(3)
    issued = sales.assign(cutoff=pd.Timestamp("2023-01-01"), **ORDINARY, **quantile_columns(SETTINGS.levels))
    daily = score_issued([issued, issued], build_panel(Tables(sales), SETTINGS), SETTINGS)
    assert daily[["rows", "series"]].to_numpy().tolist() == [[8, 4]] * 3


def stored(sales, day, levels, horizon=1, rate=200):
    """The forecast that a run with these levels left on record, the evening before the `day`-th day."""
    cutoff = sales["date"].min() + pd.Timedelta(days=day - 1)
    rows = sales.assign(cutoff=cutoff, horizon=(sales["date"] - cutoff).dt.days, special=False, closed=False)
    columns = quantile_columns(Settings(levels=levels).all_levels)
    bounds = {column: poisson.ppf(alpha, rate) for column, alpha in columns.items()}
    return rows[rows["horizon"].between(1, horizon)].drop(columns="sales").assign(**bounds)


@pytest.fixture(scope="module")
def steady(make_sales):
    sales = make_sales(days=20, stores="abcdefghij")
    return sales.assign(sales=np.random.default_rng(0).poisson(200, len(sales)).astype(float))


@pytest.mark.parametrize("levels", [(70, 75, 80, 90, 95), (80,), (50, 99), (96,)])
def test_a_slump_is_noticed_as_soon_after_the_levels_were_changed(steady, make_panel, levels):
    panel = make_panel(steady.assign(sales=steady["sales"].mask(steady["date"] >= "2023-01-17", 100)))
    settings = Settings(levels=levels)
    issued = [stored(steady, day, SETTINGS.levels if day < 19 else levels) for day in range(20)]
    scores = rolling_scores(score_issued(issued, panel, settings), settings)
    assert scores["days"].iloc[-1] == 7
    assert current_drift(scores, settings).since == pd.Timestamp("2023-01-18")
    assert set(latest_coverage(scores)) == {*SETTINGS.levels, *levels}


def test_each_level_is_judged_on_the_forecasts_that_had_it(steady, make_panel):
    settings, panel = Settings(levels=(50,)), make_panel(steady)
    # The two days at the new level miss altogether, but two days are no drift.
    issued = [stored(steady, day, (80,)) for day in range(18)] + [
        stored(steady, day, (50,), rate=9) for day in (18, 19)
    ]
    scores = rolling_scores(score_issued(issued, panel, settings), settings)
    assert latest_coverage(scores) == pytest.approx({50: 0, 80: 0.8}, abs=0.06)
    assert latest_coverage(scores[:-2]).keys() == {80}
    assert not scores["drifting"].any()
    as_one_table = rolling_scores(score_issued([pd.concat(issued, ignore_index=True)], panel, settings), settings)
    pd.testing.assert_frame_equal(as_one_table, scores)


def test_a_longer_horizon_of_the_past_is_still_scored(steady, make_panel):
    daily = score_issued([stored(steady, 0, (80,), horizon=14)], make_panel(steady), Settings(horizon=1))
    assert daily["rows"].tolist() == [20] * 14


def test_forecasts_of_products_are_not_held_against_a_stores_total(steady, make_panel):
    panel = make_panel(steady.groupby(["store", "date"], as_index=False)["sales"].sum())
    scores = rolling_scores(score_issued([stored(steady, 0, (80,))], panel, SETTINGS), SETTINGS)
    assert scores.empty
    assert current_drift(scores, SETTINGS) is None


@pytest.mark.parametrize("corrected", [True, False])
def test_sold_out_days_are_scored_on_what_the_model_was_asked_to_forecast(steady, make_panel, corrected):
    panel = make_panel(steady.assign(sold_out_at=np.where(steady["date"] == "2023-01-05", 13.0, np.nan)))
    (rows,) = with_outcomes([stored(steady, 3, (80,))], panel, Settings(features={"correct_sell_outs": corrected}))
    assert rows["sold_out"].all()
    assert (rows["demand"] > rows["actual"]).all() if corrected else rows["demand"].equals(rows["actual"])


def test_products_no_longer_sold_do_not_hide_a_slump(make_sales, make_panel):
    sales = make_sales(days=60, stores=["north"], products=[f"cake {number}" for number in range(100)])
    current = sales["product"].str.endswith("0")
    issued = [stored(sales, day, SETTINGS.levels) for day in range(50, 60)]
    for rows in issued:
        rows.loc[~current, rows.filter(regex="^(lower|median|upper)").columns] = 0
    panel = make_panel(sales.assign(sales=50.0)[current | (sales["date"] < "2023-01-09")])
    assert current_drift(rolling_scores(score_issued(issued, panel, SETTINGS), SETTINGS), SETTINGS).coverage == 0


@pytest.mark.parametrize(("days_ago", "coverage"), [((60, 40, 25, 10), 1), ((60,), 0)])
def test_a_long_forecast_counts_for_two_weeks_or_until_the_next(days_ago, coverage):
    settings, dates = Settings(levels=(80,)), pd.date_range("2024-01-01", periods=100)
    panel = build_panel(Tables(pd.DataFrame({"date": dates, "sales": 10.0})), settings)

    def read(cutoff):
        rows = pd.DataFrame({"cutoff": cutoff, "date": pd.date_range(cutoff, periods=64)[1:], **ORDINARY})
        median = 10.0 if cutoff == dates[-11] else 50.0
        return rows.assign(horizon=range(1, 64), lower_80=median - 1, median=median, upper_80=median + 1)

    store = SimpleNamespace(read=read, cutoffs_before=lambda *_: [dates[-1 - days] for days in days_ago])
    assert latest_coverage(recent_scores(store, panel, settings)) == {80: coverage}

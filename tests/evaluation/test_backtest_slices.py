from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.evaluation.backtest import combine, plan_folds, replay
from pipeline.model.forecaster import fit
from pipeline.reporting.evaluation import evaluate
from pipeline.settings.loading import override


@pytest.fixture(scope="module")
def settings(quick):
    return override(quick, {"backtest": {"days": 56, "refit_every": 28}})


@pytest.fixture(scope="module")
def panel(make_sales, make_panel):
    return make_panel(make_sales())


@pytest.fixture(scope="module")
def models(panel, settings):
    return {fold: fit(panel.cut(fold.cutoffs[0]), settings) for fold in plan_folds(panel, settings)}


@pytest.fixture(scope="module")
def tested(panel, settings, models):
    return combine(panel, settings, [replay(panel, model, fold) for fold, model in models.items()])


@pytest.mark.parametrize("horizon", range(1, 15))
def test_each_horizon_meets_every_weekday_and_each_cutoff_has_the_latest_model(panel, quick, horizon):
    for days, refit_every in np.random.default_rng(horizon).integers((horizon + 6, 0), (130, 60), (20, 2)).tolist():
        changes = {"horizon": horizon, "backtest": {"days": days, "refit_every": refit_every}}
        folds = plan_folds(panel, override(quick, changes))
        main, sliced = ([day for fold in folds for day in getattr(fold, kind)] for kind in ("cutoffs", "slice_cutoffs"))
        if len({day.day_of_week for day in main}) == 7:
            assert not sliced
            continue
        assert sorted(Counter(day.day_of_week for day in sliced).values()) == [len(sliced) / 7] * 7
        assert len(sliced) >= len(main)
        assert (folds[0].end - max(sliced)).days >= horizon
        for fold in folds:
            for day in fold.slice_cutoffs:
                assert fold.cutoffs[0] == max(other.cutoffs[0] for other in folds if other.cutoffs[0] <= day)


@pytest.mark.parametrize(("days", "expected"), [(1, 1), (3, 3), (14, 7)])
def test_a_short_back_test_takes_the_weekdays_that_it_has(panel, quick, days, expected):
    (fold,) = plan_folds(panel, override(quick, {"backtest.days": days}))
    assert list(fold.slice_cutoffs) == list(pd.date_range(fold.cutoffs[0], periods=expected))


def test_the_other_rows_and_scores_are_just_as_without_the_slices(panel, settings, models, tested):
    results = [replay(panel, model, replace(fold, slice_cutoffs=())) for fold, model in models.items()]
    plain = combine(panel, settings, results)
    assert [len(result.raw_forecasts) for result in results] == [2, 2]
    for table in ("rows", "uncalibrated", "forecasts"):
        pd.testing.assert_frame_equal(
            *(getattr(each.parts[0].load(), table) for each in (tested, plain)), check_exact=True
        )
    ours, theirs = (evaluate(panel, settings, each).metrics for each in (tested, plain))
    assert {key for key in ours if ours[key] != theirs[key]} == {"by_horizon", "by_weekday", "baseline", "uncalibrated"}
    assert all(ours[key]["overall"] == theirs[key]["overall"] for key in ("baseline", "uncalibrated"))


def test_the_weekly_pattern_shows_by_weekday_and_not_by_horizon(panel, settings, tested):
    evaluation = evaluate(panel, settings, tested)
    for summaries in (evaluation.model, evaluation.baseline, evaluation.uncalibrated):
        demand = summaries["by_horizon"]["demand"]
        assert demand.max() / demand.min() < 1.1
    by_weekday = evaluation.model["by_weekday"]
    assert by_weekday["rows"].tolist() == [4 * 14] * 7
    assert by_weekday["demand"].max() / by_weekday["demand"].min() > 2


def test_later_sales_do_not_reach_a_slices_forecast(make_sales, make_panel, settings, models, tested):
    (fold, model), sales = next(iter(models.items())), make_sales()
    cutoff = fold.slice_cutoffs[2]
    assert cutoff not in fold.cutoffs
    panel = make_panel(sales.assign(sales=sales["sales"].mask(sales["date"] > cutoff, 3 * sales["sales"])))
    changed = combine(panel, settings, [replay(panel, model, fold)])
    before, after = (
        each.slices[1][0]
        .load()
        .rows.query("cutoff <= @cutoff", local_dict={"cutoff": cutoff})
        .drop(columns=["actual", "demand"])
        for each in (tested, changed)
    )
    pd.testing.assert_frame_equal(before, after, check_exact=True)

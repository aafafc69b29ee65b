from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.evaluation.backtest import plan_folds
from pipeline.evaluation.tuning import Trial, best_trial, load_trials, period_loss, plan_search, save_trials, search
from pipeline.settings.loading import override


@pytest.fixture(scope="module")
def panel(make_sales, make_panel):
    return make_panel(make_sales(days=400))


@pytest.fixture
def plan_with(panel, quick):
    return lambda **tuning: plan_search(panel, override(quick, {"tuning": tuning}))


def toy_losses(jobs):
    """Leaving out the season and taking a long window help; any other change does a little harm."""
    helpful = {"features.weights.season": 0, "features.window": 28}
    return [
        period.end.day * (1 + sum(-0.1 if helpful.get(key) == value else 0.01 for key, value in changes.items()))
        for changes, period in jobs
    ]


def test_periods_follow_each_other_and_end_before_the_backtest(panel, quick, plan_with):
    plan = plan_with()
    assert plan.panel.cutoff == plan.periods[0].end == plan_folds(panel, quick)[0].cutoffs[0]
    assert [period.end for period in plan.periods[1:]] == [period.cutoffs[0] for period in plan.periods[:-1]]
    assert plan.panel.cutoff - plan.first_date == pd.Timedelta(days=3 * 56 - 1)


def test_the_days_that_decide_a_promotion_are_left_alone_too(panel, quick):
    plan = plan_search(panel, override(quick, {"backtest.days": 7, "promotion.days": 30}))
    assert plan.panel.last_day == panel.last_day - 30


def test_few_sales_shorten_the_periods_and_fewer_are_refused(make_sales, make_panel, quick):
    plan = plan_search(make_panel(make_sales(days=256)), quick)
    assert {(period.end - period.cutoffs[0]).days for period in plan.periods} == {20}
    with pytest.raises(InputError, match=r"needs 126 days before the back-test, and there are 108.*tuning\.periods"):
        plan_search(make_panel(make_sales(days=220)), quick)


def test_a_loss_follows_the_settings_but_not_the_backtests_sales(panel, quick, plan_with):
    plan, tested = plan_with(), np.arange(400) >= 400 - 112
    job = {}, plan.periods[0]
    loss = period_loss(plan, job)
    assert 0 < loss < 1
    assert period_loss(plan_search(replace(panel, sales=panel.sales * np.where(tested, 9, 1)), quick), job) == loss
    assert period_loss(plan, ({"training.learning_rate": 0.002}, plan.periods[0])) != loss


def test_a_period_without_sales_is_named(panel, quick):
    shut = replace(panel, sales=np.where((np.arange(400) > 200) & (np.arange(400) < 300), np.nan, panel.sales))
    plan = plan_search(shut, override(quick, {"tuning.periods": 1}))
    with pytest.raises(InputError, match="period up to 2023-10-16"):
        next(search(plan, [], lambda jobs: [period_loss(plan, job) for job in jobs]))


def test_the_search_starts_from_the_current_settings_prunes_and_finds_what_helps(plan_with):
    trials = list(search(plan_with(trials=60), [], toy_losses))
    assert trials[0].changes == {}
    assert best_trial(trials).changes.items() >= {"features.weights.season": 0, "features.window": 28}.items()
    assert {len(trial.losses) for trial in trials if trial.state == "pruned"} == {1}
    assert len({frozenset(trial.changes.items()) for trial in trials}) == 60


def test_resuming_in_the_middle_of_a_round_changes_nothing(plan_with, tmp_path):
    save_trials(list(search(plan_with(trials=6, at_once=3), [], toy_losses)), tmp_path / "trials.json")
    earlier, plan = load_trials(tmp_path / "trials.json"), plan_with(trials=12, at_once=3)
    assert [*earlier, *search(plan, earlier, toy_losses)] == list(search(plan, [], toy_losses))


def test_no_round_starts_after_the_time_is_up(plan_with, monkeypatch):
    periods_run = []

    def run(jobs):
        periods_run.append(jobs)
        return toy_losses(jobs)

    monkeypatch.setattr("pipeline.evaluation.tuning.monotonic", lambda: 60 * len(periods_run))
    assert len(list(search(plan_with(minutes=3), [], run))) == 3


def test_a_trial_that_diverges_fails_and_the_search_goes_on(plan_with):
    trials = list(search(plan_with(trials=8), [], lambda jobs: [np.nan if changes else 1 for changes, _ in jobs]))
    assert [trial.state for trial in trials] == ["complete"] + 7 * ["fail"]
    assert best_trial(trials) is trials[0]


def test_a_small_gain_or_a_pruned_trial_does_not_displace_the_current_settings():
    trials = [
        Trial(number=0, changes={}, losses=(1, 2)),
        Trial(number=1, changes={"network.blocks": 1}, losses=(0.99, 2)),
        Trial(number=2, changes={"network.blocks": 3}, losses=(0.5,), state="pruned"),
    ]
    assert best_trial(trials, 0.004).number == 1
    assert best_trial(trials, 0.006).number == 0


def test_only_comparable_trials_share_a_digest(panel, quick, plan_with):
    digest = plan_with().digest("data")
    assert plan_with(minutes=1, trials=5).digest("data") == digest
    reseeded = plan_search(panel, override(quick, {"seed": 1}))
    assert digest not in (plan_with().digest("other"), plan_with(periods=2).digest("data"), reseeded.digest("data"))


def test_trials_of_a_newer_format_are_refused(tmp_path):
    (tmp_path / "trials.json").write_text('{"format": 2, "trials": []}')
    with pytest.raises(InputError, match=r"trials\.json.*Delete the file"):
        load_trials(tmp_path / "trials.json")

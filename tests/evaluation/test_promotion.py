import pandas as pd
import pytest

from pipeline.data.panel import build_panel
from pipeline.data.tables import Tables
from pipeline.evaluation import backtest as backtesting
from pipeline.evaluation.promotion import decide
from pipeline.model.forecaster import fit
from pipeline.settings.loading import override

CRIPPLED = {"training.learning_rate": 1, "training.weight_decay": 0, "training.epochs": 1, "calibration.enabled": False}


@pytest.fixture(scope="module")
def panel(make_sales, quick):
    return build_panel(Tables(make_sales()), quick)


@pytest.fixture(scope="module")
def candidate(panel, quick):
    return fit(panel, quick)


@pytest.fixture
def fitted_through(monkeypatch):
    """The last day of each fit that a decision makes."""
    days = []
    monkeypatch.setattr(backtesting, "fit", lambda panel, *rest: days.append(panel.cutoff) or fit(panel, *rest))
    return days


def older(panel, settings, days):
    return fit(panel.cut(panel.cutoff - pd.Timedelta(days=days)), settings)


def test_a_weekly_retraining_is_judged_on_the_days_since_the_champion(panel, candidate, quick, fitted_through):
    champion = older(panel, quick, 7)
    decision = decide(panel, candidate, champion, quick)
    assert decision.promote and not decision.weak
    assert fitted_through == [champion.trained_through]
    assert decision.figures["days"] == 7
    assert decision.figures["champion_loss"] == decision.figures["candidate_loss"] < decision.figures["baseline_loss"]


@pytest.mark.parametrize(("age", "days"), [(-1, 28), (0, 28), (3, 28), (10, 10), (60, 28)])
def test_worse_settings_are_refused_whatever_the_champions_age(panel, quick, fitted_through, age, days):
    crippled = override(quick, CRIPPLED)
    decision = decide(panel, fit(panel, crippled), older(panel, quick, age), crippled)
    assert not decision.promote
    assert "above the champion's, more than" in decision.reasons[0]
    assert set(fitted_through) == {panel.cutoff - pd.Timedelta(days=days)}


def test_better_settings_replace_a_champion_of_the_same_day(panel, candidate, quick):
    decision = decide(panel, candidate, fit(panel, override(quick, CRIPPLED)), quick)
    assert decision.promote
    assert "below the champion's" in decision.reasons[0]


def test_a_first_model_is_promoted_even_if_weak(panel, quick):
    crippled = override(quick, CRIPPLED)
    decision = decide(panel, fit(panel, crippled), None, crippled)
    assert decision.promote and decision.weak
    assert "above the baseline's" in decision.reasons[1]


def test_a_back_test_saves_the_fit(panel, candidate, quick, fitted_through):
    result = backtesting.backtest(panel, override(quick, {"backtest.days": 42}))
    fitted_through.clear()
    for champion in (None, candidate):
        decision = decide(panel, candidate, champion, quick, result)
        assert decision.promote and decision.figures["days"] == 42
    assert not fitted_through


def test_lost_coverage_refuses_a_candidate(make_sales, quick):
    sales = make_sales()
    sales.loc[sales["date"] > sales["date"].max() - pd.Timedelta(days=7), "sales"] *= 3
    panel = build_panel(Tables(sales), quick)
    decision = decide(panel, fit(panel, quick), older(panel, quick, 7), quick)
    assert not decision.promote
    assert "off by more than" in decision.reasons[-1]


def test_a_champion_that_cannot_serve_is_replaced(panel, candidate, quick):
    for change in ({"horizon": 7}, {"levels": [50]}):
        decision = decide(panel, candidate, older(panel, override(quick, change), 7), quick)
        assert decision.promote and "cannot forecast" in decision.reasons[0]


def test_an_older_candidate_wins_only_if_the_later_sales_are_gone(panel, candidate, quick):
    earlier = older(panel, quick, 20)
    assert not decide(panel, earlier, candidate, quick).promote
    assert decide(panel.cut(earlier.trained_through), earlier, candidate, quick).promote


@pytest.mark.parametrize("days", [1, 2, 5])
def test_a_few_days_of_sales_still_give_a_champion(make_sales, quick, days):
    panel = build_panel(Tables(make_sales(days)), quick)
    model = fit(panel, quick)
    assert decide(panel, model, model, quick).promote

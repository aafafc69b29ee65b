from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from pipeline.data.laying_out import build_panel
from pipeline.data.tables import Tables
from pipeline.evaluation import backtest as backtesting
from pipeline.evaluation.promotion import decide
from pipeline.evaluation.unit_changes import find_unit_changes
from pipeline.model.forecaster import fit
from pipeline.scratch import AtHand
from pipeline.settings.loading import override

CRIPPLED = {"training.learning_rate": 1, "training.weight_decay": 0, "training.epochs": 1, "calibration.enabled": False}
CRIPPLED |= {"network.pretrained": False}  # which would rescue it
LAST = pd.Timestamp("2023-08-29")


def ago(days):
    return LAST - pd.Timedelta(days=days)


@pytest.fixture(scope="module")
def tables(make_sales):
    return Tables(make_sales())


@pytest.fixture(scope="module")
def candidate(tables, train, quick):
    return train(tables, quick)


@pytest.fixture(scope="module")
def champion(tables, train, quick):
    return train(tables, quick, ago(7))


@pytest.fixture(scope="module")
def crippled(tables, train, quick):
    return train(tables, override(quick, CRIPPLED))


@pytest.fixture
def fitted_through(monkeypatch):
    """The last day of each fit that a decision makes."""
    days = []
    monkeypatch.setattr(backtesting, "fit", lambda panel, *rest: days.append(panel.cutoff) or fit(panel, *rest))
    return days


def scaled(sales, factor, days, store=None):
    chosen = (sales["date"] > ago(days)) & (True if store is None else sales["store"] == store)
    return Tables(sales.assign(sales=sales["sales"].mask(chosen, sales["sales"] * factor)))


def test_a_weekly_retraining_is_tested_itself_and_needs_no_holdout_refit(
    tables, candidate, champion, quick, fitted_through
):
    decision = decide(tables, candidate, champion, quick)
    assert decision.promote and not decision.weak and not fitted_through
    assert decision.figures["training_candidate_loss"] != decision.figures["training_champion_loss"]


def test_a_champion_that_looks_further_and_so_lists_more_series_can_be_compared(tables, train, quick):
    announced = pd.DataFrame({"date": [ago(-40)], "store": "north", "product": "bagel", "sales": np.nan})
    tables = Tables(pd.concat([tables.sales, announced], ignore_index=True))
    champion = train(tables, override(quick, {"horizon": 28}), ago(14))
    decision = decide(tables, train(tables, quick), champion, quick)
    assert "It changes horizon from 28 to 14." in decision.reasons
    assert decision.figures["days"] == 14


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_weights_that_are_not_numbers_are_refused_even_with_no_champion(tables, candidate, champion, quick, bad):
    broken = replace(candidate, weights=np.r_[candidate.weights[:-1], bad].astype(np.float32))
    for rival in champion, None:
        decision = decide(tables, broken, rival, quick)
        assert not decision.promote and "not all numbers" in decision.reasons[0]


@pytest.mark.parametrize("seed", range(4))
def test_garbled_weights_are_refused_though_the_settings_are_the_champions(tables, candidate, champion, quick, seed):
    noise = np.random.default_rng(seed).normal(0, 0.4 * 3**seed, len(candidate.weights)).astype(np.float32)
    assert not decide(tables, replace(candidate, weights=candidate.weights + noise), champion, quick).promote


@pytest.mark.parametrize(("factor", "store"), [(100, None), (100, "south"), (0.01, None)])
def test_a_last_week_in_another_unit_is_refused(make_sales, train, champion, quick, factor, store):
    mistyped = scaled(make_sales(), factor, 7, store)
    decision = decide(mistyped, train(mistyped, quick), champion, quick)
    assert not decision.promote and "on 7 days from 2023-08-23" in decision.reasons[0]


@pytest.mark.parametrize(("days", "refused"), [(7, True), (2, True), (1, False)])
def test_so_are_two_days_of_a_single_product(make_sales, train, champion, quick, days, refused):
    sales = make_sales()
    sales.loc[(sales["date"] > ago(days)) & (sales["product"] == "roll") & (sales["store"] == "north"), "sales"] *= 100
    assert decide(Tables(sales), train(Tables(sales), quick), champion, quick).promote != refused


def test_an_old_week_in_cents_is_still_named_but_holds_up_no_model(make_sales, make_panel):
    sales = make_sales()
    sales.loc[sales["date"].between(ago(66), ago(60)), "sales"] *= 100
    found = find_unit_changes(make_panel(sales))
    assert len(found.warnings) == 4 and found.recent == 0


def test_a_surge_that_is_declared_an_anomaly_does_not_lift_the_forecast(make_sales, make_tables, tables, champion):
    declared = make_tables(scaled(make_sales(), 100, 7).sales, [("2023-08-23", "2023-08-29", "Cents", None, "anomaly")])
    ratio = champion.predict(declared).rows["median"] / champion.predict(tables).rows["median"]
    assert ratio.between(0.85, 1.15).all()


def test_odd_figures_pass_once_the_calendar_vouches_for_them(make_sales, make_tables, train, champion, quick):
    tables = make_tables(scaled(make_sales(), 0.01, 7).sales, [("2023-08-23", "2023-08-29", "Flood", None, "anomaly")])
    assert decide(tables, train(tables, quick), champion, quick).promote


@pytest.fixture(scope="module")
def before_the_change(tables, train, quick):
    return train(tables, quick, ago(28))


@pytest.mark.parametrize("factor", [1.3, 3, 0.25])
def test_each_retraining_after_a_lasting_change_is_promoted(make_sales, train, quick, before_the_change, factor):
    tables = scaled(make_sales(), factor, 28)
    models = [before_the_change, *(train(tables, quick, ago(days)) for days in (21, 14, 7, 0))]
    for old, new in pairwise(models):
        decision = decide(tables, new, old, quick)
        assert decision.promote, decision.reasons


def test_other_settings_are_not_blamed_for_a_shock_that_the_champion_misses_too(make_sales, train, champion, quick):
    tables, changed = scaled(make_sales(), 3, 7), override(quick, {"calendar.country": "DE"})
    decision = decide(tables, train(tables, changed), champion, changed)
    assert decision.promote and decision.figures["coverage_90"] < 0.5
    assert 'It changes calendar.country from null to "DE".' in decision.reasons


@pytest.mark.parametrize(("age", "days"), [(-1, 28), (0, 28), (3, 28), (10, 10), (60, 28)])
def test_worse_settings_are_refused_whatever_the_champions_age(
    tables, train, quick, crippled, fitted_through, age, days
):
    decision = decide(tables, crippled, train(tables, quick, ago(age)), crippled.settings)
    assert not decision.promote
    assert [reason for reason in decision.reasons if "unseen days" in reason and "above the champion's, more" in reason]
    assert set(fitted_through) == {ago(days)}


def test_better_settings_replace_a_champion_of_the_same_day(tables, candidate, crippled, quick):
    decision = decide(tables, candidate, crippled, quick)
    assert decision.promote
    assert decision.figures["candidate_loss"] < decision.figures["champion_loss"]


def test_a_first_model_is_promoted_even_if_weak(tables, crippled):
    decision = decide(tables, crippled, None, crippled.settings)
    assert decision.promote and decision.weak
    assert "above the baseline's, more" in " ".join(decision.reasons)


def test_a_first_models_back_test_is_judged_too(tables, candidate, quick):
    result = backtesting.backtest(build_panel(tables, quick), override(quick, {"backtest.days": 42}))
    decision = decide(tables, candidate, None, quick, result)
    assert not decision.weak and decision.figures["days"] == 42
    narrow = result.rows.assign(**dict.fromkeys(result.rows.filter(regex="lower|upper"), result.rows["median"] + 0.001))
    assert "off by more than" in " ".join(
        decide(
            tables,
            candidate,
            None,
            quick,
            replace(result, parts={0: AtHand(replace(result.parts[0].load(), rows=narrow))}),
        ).reasons
    )


def test_a_champion_that_cannot_serve_is_replaced(tables, candidate, train, quick):
    for change in ({"horizon": 7}, {"levels": [50]}):
        decision = decide(tables, candidate, train(tables, override(quick, change), ago(7)), quick)
        assert decision.promote and "cannot forecast" in decision.reasons[0]


def test_an_older_candidate_wins_only_if_the_later_sales_are_gone(tables, candidate, train, quick):
    earlier = train(tables, quick, ago(20))
    assert not decide(tables, earlier, candidate, quick).promote
    assert decide(Tables(tables.sales[tables.sales["date"] <= ago(20)]), earlier, candidate, quick).promote


@pytest.mark.parametrize("days", [1, 2, 5, 12])
def test_a_few_days_of_sales_still_give_a_champion(make_sales, train, quick, days):
    tables = Tables(make_sales(days))
    model = train(tables, quick)
    assert decide(tables, model, model, quick).promote


def test_one_till_test_in_a_lockdown_is_no_change_of_unit(make_sales, make_panel):
    sales = make_sales().assign(sales=lambda rows: 300 * rows["sales"])
    sales.loc[sales["date"] == ago(3), "sales"] = 2.7
    assert not find_unit_changes(make_panel(sales)).warnings

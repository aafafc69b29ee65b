from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression
from scipy.stats import norm, poisson

from pipeline.errors import InputError
from pipeline.model import calibration
from pipeline.model.calibration import OUTCOME_DAYS, _isotonic, share_below, warm_start
from pipeline.model.ledger import Ledger, day_number
from pipeline.model.raw_forecast import RawForecast, RawPart
from pipeline.quantiles import alphas_of, quantile_columns
from pipeline.scratch import AtHand

LEVELS = (50, 80, 90)
ALPHAS = alphas_of(LEVELS)
START = pd.Timestamp("2024-01-01")
IDS = [("shop", str(number)) for number in range(10)]
USUAL = norm(100, 5).ppf(ALPHAS)


def fresh_state():
    nothing = Ledger(*[np.zeros(0, int)] * 3, *[np.zeros(0, bool)] * 2, np.zeros((0, len(ALPHAS))))
    return warm_start(LEVELS, START, IDS, nothing, np.zeros(0), np.zeros(len(IDS), bool), 1)


def raw_forecast_on(day, outcomes, horizon=3, quantiles=USUAL, whole_units=False):
    no = np.zeros((len(IDS), horizon), bool)
    recent = outcomes[:, max(day + 1 - OUTCOME_DAYS, 0) : day + 1]
    cube, cutoff = np.broadcast_to(quantiles, (*no.shape, len(ALPHAS))), START + pd.Timedelta(days=day)
    part = RawPart(
        cutoff, ["store", "product"], IDS, LEVELS, cube, 9 + no, 1 + no, no, no[:, 0], no[:, 0] | whole_units
    )
    return RawForecast(cutoff, IDS, LEVELS, horizon, {0: AtHand(part)}, {0: np.arange(len(IDS))}, recent, [])


def calibrate(raw, state, rate):
    parts, state = calibration.calibrate(raw, state, rate)
    return parts[0].load()[list(quantile_columns(LEVELS))].to_numpy().reshape(len(IDS), raw.horizon, -1), state


def track(outcomes, days, every=1, **options):
    state, issued = fresh_state(), []
    for day in range(0, days, every):
        quantiles, state = calibrate(raw_forecast_on(day, outcomes, **options), state, 1)
        issued.append(quantiles)
    return np.stack(issued, axis=1), state


@pytest.mark.parametrize(("spread", "horizon"), [(10, 1), (10, 14), (2.5, 14)])
def test_wrong_intervals_come_to_hold_their_coverage_in_order(spread, horizon):
    outcomes = np.random.default_rng(0).normal(100, spread, (10, 320))
    issued, _ = track(outcomes, 300, horizon=horizon)
    late, actual = issued[:, 100:, -1], outcomes[:, 100 + horizon : 300 + horizon]
    for position, level in enumerate(reversed(LEVELS)):
        inside = (late[..., position] <= actual) & (actual <= late[..., -1 - position])
        assert inside.mean() == pytest.approx(level / 100, abs=0.02)
    assert (np.diff(issued) >= 0).all()


def test_far_horizons_are_widened_on_their_own_and_leave_the_near_ones_as_they_were():
    outcomes = np.random.default_rng(0).normal(100, 5, (10, 240))
    narrow_later = norm(100, np.where(np.arange(63) < 28, 5, 2.5)[:, None]).ppf(ALPHAS)
    near, small = track(outcomes, 240, horizon=14)
    issued, large = track(outcomes, 240, horizon=63, quantiles=narrow_later)
    np.testing.assert_array_equal(issued[:, :, :14], near)
    assert np.ptp(issued[:, -30:, [20, 50]], axis=-1).mean(axis=(0, 1)) == pytest.approx(np.ptp(USUAL), rel=0.1)
    assert len(large.ledger.day) < 2.4 * len(small.ledger.day)


def test_forecasts_a_long_horizon_apart_settle_without_swinging():
    outcomes = np.random.default_rng(0).normal(100, 7, (10, 700))
    issued, _ = track(outcomes, 700, every=63, horizon=63)
    widths = np.ptp(issued[:, 3:, [0, 20, 62]], axis=-1).mean(axis=0)
    np.testing.assert_allclose(widths, np.ptp(USUAL) * 7 / 5, rtol=0.2)


def test_one_noisy_series_is_widened_on_its_own():
    outcomes = np.random.default_rng(0).normal(100, [[12]] + [[5]] * 9, (10, 300))
    widths = np.ptp(track(outcomes, 300)[0][:, -1, 0], axis=1)
    assert widths[0] > 1.6 * np.median(widths)


def test_true_quantiles_of_mostly_zero_sales_are_left_alone():
    outcomes, truth = np.random.default_rng(0).poisson(0.5, (10, 300)), poisson(0.5).ppf(ALPHAS)
    issued, _ = track(outcomes.astype(float), 300, quantiles=truth, whole_units=True)
    assert (issued == truth).mean() > 0.9
    assert not issued[..., truth == 0].any()


def test_a_tie_counts_by_where_the_bound_lies_among_those_tied():
    below = share_below(np.array([[0.0, 0, 2]] * 2), np.array([0.0, 1]), np.array([0.1, 0.5, 0.9]))
    np.testing.assert_allclose(below, [[0.1 / 0.7, 0.5 / 0.7, 1], [0, 0, 1]])


def test_a_repeated_run_changes_nothing_and_a_correction_is_taken_up():
    outcomes = np.random.default_rng(0).normal(100, 10, (10, 40))
    issued, state = track(outcomes, 40)
    repeated, same_state = calibrate(raw_forecast_on(39, outcomes), state, 1)
    np.testing.assert_array_equal(repeated, issued[:, -1])
    assert len(same_state.ledger.day) == len(state.ledger.day)
    mistyped = np.where(np.arange(40) == 35, 1000, outcomes)
    wrong, state = calibrate(raw_forecast_on(39, mistyped), state, 1)
    assert not np.array_equal(wrong, repeated)
    np.testing.assert_array_equal(calibrate(raw_forecast_on(39, outcomes), state, 1)[0], repeated)


def test_a_state_refuses_a_cutoff_before_its_own():
    with pytest.raises(InputError, match="backfill"):
        calibrate(raw_forecast_on(0, np.ones((10, 1))), replace(fresh_state(), cutoff=START + pd.Timedelta(days=1)), 1)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(-100, 100), min_size=3, max_size=13))
def test_ordering_is_isotonic_regression(bounds):
    np.testing.assert_allclose(_isotonic(np.array([bounds]))[0], isotonic_regression(bounds).x, atol=1e-9)


def test_a_large_chains_series_take_turns_in_the_ledger_and_still_hold_their_coverage(monkeypatch):
    outcomes = np.random.default_rng(0).normal(100, 10, (10, 220))
    _, whole = track(outcomes, 40, horizon=14)
    monkeypatch.setattr("pipeline.model.ledger._ROWS_A_DAY", 20)
    issued, state = track(outcomes, 200, horizon=14)
    assert len(state.ledger.day) == pytest.approx(len(whole.ledger.day) / 7, rel=0.1)
    tomorrow = state.ledger.day == day_number(state.cutoff) + 1
    assert np.bincount(state.ledger.series[tomorrow]).tolist() == [2] * 10
    late, actual = issued[:, 100:, -1], outcomes[:, 114:214]
    inside = (late[..., 0] <= actual) & (actual <= late[..., -1])
    assert inside.mean() == pytest.approx(LEVELS[-1] / 100, abs=0.03)


def test_taking_the_ledger_in_batches_changes_nothing(monkeypatch):
    outcomes = np.random.default_rng(0).normal(100, 10, (10, 30))
    at_once, _ = track(outcomes, 30)
    monkeypatch.setattr(calibration, "_ROWS_AT_ONCE", 100)
    np.testing.assert_allclose(track(outcomes, 30)[0], at_once, rtol=1e-5)

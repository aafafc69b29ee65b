from dataclasses import replace

import pandas as pd
import pytest

from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.lifecycle.identity import check_same_shop
from pipeline.lifecycle.routine import plan_day
from pipeline.lifecycle.serving import is_issued

DAYS = pd.date_range("2023-02-01", periods=25)


@pytest.fixture(scope="module")
def tables(young_sales):
    return Tables(young_sales)


@pytest.fixture
def started(make_life, tables, small):
    def start(days):
        life = make_life()
        life.train(tables, small, DAYS[0])
        for day in days:
            life.forecast(tables, day)
        return life

    return start


def test_each_forecast_starts_from_the_one_before_and_repeats_change_nothing(started, tables):
    life, state = started(DAYS[:8].repeat(2)), None
    for day in DAYS[:8]:
        expected = life.champion().model.predict(tables, day, state)
        state = expected.calibration
        pd.testing.assert_frame_equal(life.issued.read(day)[expected.rows.columns], expected.rows)
    assert not expected.rows.equals(life.champion().model.predict(tables, day).rows)


def test_corrected_sales_reach_the_calibration(started, tables, young_sales):
    sold = young_sales["sales"]
    life, corrected = (
        started(DAYS[:3]),
        Tables(young_sales.assign(sales=sold.mask(young_sales["date"].isin(DAYS[1:3]), 2 * sold))),
    )

    def lift(data):
        return (
            life.forecast(data, DAYS[3])[0].rows["upper_80"]
            - life.champion().model.predict(data, DAYS[3]).rows["upper_80"]
        ).mean()

    assert lift(corrected) > lift(tables)


def test_a_past_forecast_is_not_rewritten(started, tables, young_sales):
    life = started(DAYS[:3])
    before = life.issued.read(DAYS[1])
    again, stored, _ = life.forecast(Tables(young_sales.assign(sales=young_sales["sales"] + 5)), DAYS[1])
    assert not stored and "stays on record" in again.warnings[-1]
    pd.testing.assert_frame_equal(life.issued.read(DAYS[1]), before)


def test_a_mistyped_future_cutoff_does_not_stop_or_reach_the_days_before_it(started, young_sales):
    clean, mistyped = started(DAYS[:3]), started([*DAYS[:3], DAYS[-1] + pd.Timedelta(days=40)])
    for life in clean, mistyped:
        life.forecast(Tables(young_sales[young_sales["date"] <= DAYS[3]]), DAYS[3])
    pd.testing.assert_frame_equal(mistyped.issued.read(DAYS[3]), clean.issued.read(DAYS[3]))


@pytest.mark.parametrize("bad_days", [1, 12])
def test_after_a_rollback_the_intervals_are_as_if_the_bad_model_had_never_served(started, tables, small, bad_days):
    def too_low(model):
        weights = model.weights.copy()
        weights[model.architecture.blocks * model.architecture.width] -= 4  # from the constant input to the median
        return replace(model, weights=weights)

    life, last = started(DAYS[:6]), 6 + bad_days
    life.train(tables, small, DAYS[6], too_low)
    for day in DAYS[6:last]:
        life.forecast(tables, day)
    bent = life.issued.calibration_at(DAYS[last - 1])
    life.roll_back()
    never = started(DAYS[:last])
    for day in DAYS[last : last + 2]:
        pd.testing.assert_frame_equal(life.forecast(tables, day)[0].rows, never.forecast(tables, day)[0].rows)
    kept_bent = life.champion().model.predict(tables, DAYS[last], bent).rows
    assert (kept_bent["upper_80"] > never.issued.read(DAYS[last])["upper_80"]).all()


def test_a_promoted_model_takes_over_the_calibration(started, tables, small):
    life = started(DAYS[:6])
    model = life.train(tables, small, DAYS[6]).model
    expected = model.predict(tables, DAYS[6], life.issued.calibration_at(DAYS[5])).rows
    pd.testing.assert_frame_equal(life.forecast(tables, DAYS[6])[0].rows, expected)


def test_missed_cutoffs_are_issued_if_they_are_the_latest_and_backfilled_if_not(started, tables):
    champion, issued = started([]).champion().version, list(DAYS[[2, 5, 6]])
    agenda = plan_day(DAYS[12], DAYS[12], tables, champion, issued, [DAYS[4]])
    assert (agenda.overtaken, agenda.to_issue, agenda.to_backfill) == (False, list(DAYS[7:12]), [DAYS[3]])
    late = plan_day(DAYS[4], DAYS[12], tables, champion, issued, [])
    assert (late.overtaken, late.to_issue, late.to_backfill) == (True, [], list(DAYS[3:5]))
    fresher = plan_day(DAYS[12], DAYS[12], tables, replace(champion, trained_through=DAYS[10]), [DAYS[7]], [])
    assert (fresher.to_issue, fresher.to_backfill) == (list(DAYS[10:12]), list(DAYS[8:10]))
    first = plan_day(DAYS[12], DAYS[12], tables, None, [], [])
    assert (first.to_issue, first.to_backfill) == ([], [])


def test_a_cutoff_that_has_not_come_yet_is_a_preview_and_blocks_nothing(started, tables):
    champion, today, ahead = started([]).champion().version, tables.last_sale, tables.last_sale + pd.Timedelta(days=20)
    assert not is_issued(champion, ahead, tables, [], today)
    assert is_issued(champion, today - pd.Timedelta(days=1), tables, [ahead], today)


def test_a_damaged_state_gives_way_to_the_one_before(started, tables):
    life = started(DAYS[:4])
    next(life.issued.folder.rglob(f"{DAYS[3]:%F}.npz")).write_bytes(b"half")
    expected = life.champion().model.predict(tables, DAYS[4], life.issued.calibration_at(DAYS[2])).rows
    pd.testing.assert_frame_equal(life.forecast(tables, DAYS[4])[0].rows, expected)


def test_the_last_forecast_tells_whose_name_it_is_once_every_model_is_lost(started, tables, young_sales):
    life = started(DAYS[:1])
    life.registry.files.clear()
    check_same_shop(life.registry, [life.registry.champion()], tables, "ours", life.issued)
    other = Tables(young_sales.assign(store="theirs", product=young_sales["product"] + "s"))
    with pytest.raises(InputError, match="nothing in common"):
        check_same_shop(life.registry, [life.registry.champion()], other, "theirs", life.issued)

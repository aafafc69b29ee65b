import numpy as np
import pandas as pd
import pytest

from pipeline.model.closures import estimate_opening, in_doubt
from pipeline.model.closures.notices import closure_warnings
from pipeline.settings import Settings
from pipeline.settings.loading import override

DATES = pd.date_range("2021-01-04", "2024-12-29")  # from a Monday to a Sunday
WEEKDAY, ALWAYS = DATES.day_of_week, np.ones(len(DATES), bool)
EASTER_MONDAYS = pd.to_datetime(["2021-04-05", "2022-04-18", "2023-04-10", "2024-04-01"])


def between(first, last):
    return (first <= DATES) & (last >= DATES)


@pytest.fixture(params=["rows missing", "zeros"])
def shop(request, make_panel):
    """A panel of a store that trades on the days `open_on`, beside one that always does unless it is `alone`."""

    def make(
        open_on, cutoff, since=DATES[0], alone=False, calendar=None, country=None, rate=80, price=1, ones=(), horizon=14
    ):
        sold = np.random.default_rng(0).poisson(rate, len(DATES)) * open_on * float(price)
        sold[DATES.isin(pd.to_datetime(ones))] = price
        sales = pd.DataFrame({"date": DATES, "store": "Quay", "sales": sold})
        sales = sales if request.param == "zeros" else sales[sold > 0]
        if not alone:
            sales = pd.concat([sales, pd.DataFrame({"date": DATES, "store": "Town", "sales": 50.0 + WEEKDAY})])
        settings = override(Settings(), {"calendar.country": country, "horizon": horizon})
        return make_panel(sales[sales["date"].between(since, cutoff)], settings, calendar).cut(pd.Timestamp(cutoff))

    return make


def chances(panel, horizon=14):
    days = pd.date_range(panel.cutoff, periods=horizon + 1)[1:]
    return pd.Series(estimate_opening(panel, horizon).chance[0], days)


def closed(panel, horizon=14):
    return [f"{day:%m-%d}" for day, chance in chances(panel, horizon).items() if chance < 0.5]


def said(panel):
    return " ".join(closure_warnings(panel, estimate_opening(panel, 14)))


def test_a_store_that_always_trades_is_surely_open_and_nothing_is_said(shop):
    panel = shop(ALWAYS, "2024-03-24", country="DE")
    assert chances(panel).min() > 0.95
    assert not said(panel)


def test_a_store_gone_for_months_stays_shut_with_a_warning_even_over_a_declared_closure(shop):
    panel = shop(DATES < "2024-04-01", "2024-09-29", calendar=[("2024-09-01", "2024-09-20", "Away", None, "closed")])
    assert chances(panel).max() <= 0.05
    assert "'Quay' after 2024-03-31" in said(panel) and "`open`" in said(panel) and "Town" not in said(panel)


def test_a_store_that_shuts_without_notice_is_closed_after_two_days_and_open_on_its_return(shop):
    away = ~between("2024-06-04", "2024-06-12")
    assert chances(shop(away, "2024-06-04")).min() >= 0.8
    assert 0 < len(closed(shop(away, "2024-06-05"))) < 7
    assert len(closed(shop(away, "2024-06-06"))) == 14
    assert chances(shop(away, "2024-06-13")).min() > 0.9


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize(
    "ones", [["2024-07-31"], ["2024-04-20", "2024-05-25", "2024-06-26", "2024-07-30", "2024-07-31"]]
)
def test_tests_of_the_till_do_not_reopen_a_store_but_a_usual_day_does(shop, alone, ones):
    gone = DATES < "2024-04-01"
    panel = shop(gone, "2024-07-31", alone=alone, price=3.5, ones=ones)
    assert chances(panel).max() <= 0.1
    assert "next to nothing was sold at 'Quay' after 2024-03-31" in said(panel) and "rest days too" in said(panel)
    assert chances(shop(gone | (DATES == "2024-08-01"), "2024-08-01", alone=alone, ones=ones)).min() > 0.9


def test_days_of_little_trade_close_nothing_and_reopen_a_store_if_they_go_on(shop):
    days = pd.date_range("2024-07-29", "2024-07-31")
    assert all(chances(shop(ALWAYS, cutoff, ones=days)).min() > 0.9 for cutoff in days)
    assert chances(shop(DATES < "2024-04-01", days[-1], ones=days)).min() > 0.9
    assert chances(shop(WEEKDAY != 0, "2024-07-31", ones=DATES[WEEKDAY == 6]))["2024-08-04"] > 0.9


def test_one_sale_reopens_a_slow_seller(shop):
    assert chances(shop(DATES < "2024-04-01", "2024-07-31", rate=2, ones=["2024-07-31"])).min() >= 0.8


def test_a_late_export_for_all_stores_closes_nothing(make_sales, make_panel):
    panel = make_panel(make_sales())
    for late in (1, 5, 30):
        assert estimate_opening(panel.cut(panel.cutoff + pd.Timedelta(days=late)), 14).chance.min() > 0.9


def test_a_rest_day_is_taken_up_and_given_up_within_weeks_but_not_for_one_stray_day(shop):
    mondays_end = (WEEKDAY < 6) & ~((WEEKDAY == 0) & (DATES > "2024-06-01"))
    assert closed(shop(mondays_end, "2024-06-08"), 7) == ["06-09"]
    assert closed(shop(mondays_end, "2024-06-22"), 7) == ["06-23", "06-24"]
    sundays_begin = (WEEKDAY < 6) | (DATES > "2024-06-01")
    assert closed(shop(sundays_begin, "2024-06-08"), 7) == ["06-09"]
    assert not closed(shop(sundays_begin, "2024-06-15"), 7)


@pytest.mark.parametrize("days", [[5], [2, 5]])
def test_a_market_stall_opens_on_its_days_only(shop, days):
    chance = chances(shop(WEEKDAY.isin(days), "2024-06-11", since="2024-04-01"))
    market = chance.index.day_of_week.isin(days)
    assert chance[market].min() > 0.9 and chance[~market].max() < 0.1


def test_a_shop_two_weeks_old_knows_its_rest_day_and_a_younger_one_is_open_on_days_it_has_not_met(shop):
    assert closed(shop(WEEKDAY != 0, "2024-06-18", since="2024-06-04", alone=True)) == ["06-24", "07-01"]
    assert chances(shop(DATES >= "2024-06-04", "2024-06-06")).min() >= 0.8


def test_a_seasonal_rest_day_ends_and_returns_when_it_did_before(shop):
    summer = (DATES.isocalendar().week >= 23) & (DATES.isocalendar().week <= 38)
    days = (WEEKDAY != 2) | summer.to_numpy(bool)
    assert closed(shop(days, "2024-05-26")) == ["05-29"]
    assert closed(shop(days, "2024-09-15")) == ["09-25"]


def test_irregular_closures_lower_the_chance_and_close_no_day(shop):
    days = np.random.default_rng(1).random(len(DATES)) > 0.12
    found = pd.concat(chances(shop(days, cutoff)) for cutoff in DATES[400::97])
    assert found.mean() == pytest.approx(0.88, abs=0.05)
    assert (found < 0.5).mean() < 0.02


@pytest.mark.parametrize(("rate", "price"), [(0.15, 1), (0.6, 1), (0.4, 12.5), (2, 1)])
def test_a_slow_sellers_blank_days_are_no_closures(shop, rate, price):
    panels = [shop(ALWAYS, cutoff, rate=rate, price=price, country="GB") for cutoff in DATES[120::83]]
    assert pd.concat(map(chances, panels)).min() >= 0.8
    assert not any(map(said, panels))


@pytest.mark.parametrize("country", [None, "GB"])
@pytest.mark.parametrize("since", ["2021-01-04", "2023-06-01"])
def test_christmas_is_shut_again_with_a_note(shop, country, since):
    panel = shop(~((DATES.month == 12) & DATES.day.isin([25, 26])), "2024-12-18", since, True, country=country)
    assert closed(panel) == ["12-25", "12-26"]
    assert "2024-12-25 to 2024-12-26" in said(panel) and "`open`" in said(panel)


@pytest.mark.parametrize("country", [None, "DE"])
def test_a_moving_feast_is_shut_on_its_new_date_and_not_on_its_old_one(shop, country):
    assert closed(shop(~DATES.isin(EASTER_MONDAYS), "2024-03-29", country=country)) == ["04-01"]


@pytest.mark.parametrize(
    ("country", "days"),
    [
        ("TR", ["2022-05-02", "2023-04-21", "2024-04-10"]),  # the first of the three days of Eid al-Fitr
        ("TR", ["2022-05-03", "2023-04-22", "2024-04-11"]),
        ("BR", ["2022-03-01", "2023-02-21", "2024-02-13"]),  # the second day of Carnival
    ],
)
def test_one_day_of_a_longer_holiday_is_shut_again_and_the_others_are_not(shop, country, days):
    days = pd.to_datetime(days)
    chance = chances(shop(~DATES.isin(days), days[-1] - pd.Timedelta(days=5), "2022-01-01", country=country))
    assert chance.pop(days[-1]) <= 0.1 and chance.min() > 0.9


def test_an_events_days_keep_their_places_when_it_is_interrupted_or_grows(shop):
    spans = [("2022-10-04", "2022-10-05"), ("2023-10-10", "2023-10-11"), ("2024-10-15", "2024-10-17")]
    calendar = [(*span, "Fair", None, "event") for span in spans] + [("2024-10-16",) * 2 + ("Match", None, "event")]
    days = ~DATES.isin(pd.to_datetime(["2022-10-05", "2023-10-11"]))
    assert closed(shop(days, "2024-10-12", calendar=calendar)) == ["10-17"]


def test_a_store_shuts_on_the_feast_and_not_on_the_day_to_which_its_day_off_is_moved(shop):
    calendar = [(day, day, "New Year", None, "event") for day in ("2022-01-01", "2023-01-01", "2024-01-02")]
    assert closed(shop(DATES.day_of_year != 1, "2023-12-27", calendar=calendar)) == ["01-01"]


def test_a_date_needs_two_years_and_a_holiday_that_is_no_longer_kept_is_open(shop):
    birthday = (DATES.month == 10) & (DATES.day == 9)
    assert chances(shop(~birthday, "2022-10-01")).min() >= 0.8
    assert closed(shop(~birthday, "2023-10-01")) == ["10-09"]
    assert not closed(shop(~DATES.isin(EASTER_MONDAYS[:2]), "2024-03-29", country="DE"))


def test_a_store_that_shuts_on_public_holidays_shuts_on_the_next_but_not_on_its_own_event(shop):
    days = ~DATES.isin(pd.to_datetime(["2024-01-01", "2024-03-29", "2024-04-01", "2024-05-01"]))
    fair = [("2024-05-11", "2024-05-11", "Fair", None, "event")]
    assert closed(shop(days, "2024-05-04", "2023-12-28", country="DE", calendar=fair)) == ["05-09"]


def test_a_rest_day_that_was_opened_for_an_event_is_opened_for_it_again(shop):
    fairs = ["2022-10-09", "2023-10-15", "2024-10-13"]
    calendar = [(day, day, "Fair", None, "event") for day in fairs]
    assert closed(shop((WEEKDAY < 6) | DATES.isin(pd.to_datetime(fairs)), "2024-10-05", calendar=calendar)) == ["10-06"]


@pytest.mark.parametrize("alone", [False, True])
def test_a_summer_holiday_is_shut_again_and_ends_as_it_did(shop, alone):
    days = ~((DATES.month == 8) & (DATES.day <= 21))
    before, during = chances(shop(days, "2024-07-25", alone=alone)), chances(shop(days, "2024-08-14", alone=alone))
    assert before[:"2024-07-28"].min() > 0.9 and before["2024-08-01":].max() < 0.1
    assert during[:"2024-08-18"].max() < 0.1 and during["2024-08-22":].min() > 0.8


def test_a_yearly_closure_is_found_fifty_days_ahead(shop):
    panel = shop(~((DATES.month == 12) & DATES.day.isin([25, 26])), "2024-11-05", horizon=63)
    assert closed(panel, 63) == ["12-25", "12-26"]
    assert chances(panel, 63)[:14].equals(chances(panel))


def test_a_frequent_event_is_shut_on_all_its_days_however_far_ahead(shop):
    markets = DATES[3::7]
    calendar = [(day, day, "Market", None, "event") for day in markets.strftime("%F")]
    panel = shop(~DATES.isin(markets), "2024-06-02", calendar=calendar, horizon=63)
    assert closed(panel, 63) == pd.date_range("2024-06-06", periods=9, freq="7D").strftime("%m-%d").tolist()


def test_a_refit_or_a_lockdown_is_not_repeated(shop):
    assert chances(shop(~between("2023-03-06", "2023-04-30"), "2024-03-25", country="DE")).min() >= 0.8
    lockdown = [("2023-12-20", "2023-12-30", "Lockdown", None, "anomaly")]
    assert not closed(shop(~between("2023-12-20", "2023-12-30"), "2024-12-18", "2023-06-01", calendar=lockdown))


def test_this_years_declared_break_replaces_that_of_earlier_years(shop):
    days = ~((DATES.month == 8) & (DATES.day <= 21))
    calendar = [("2024-08-01", "2024-08-07", "Summer", "Quay", "closed")]
    assert closed(shop(days, "2024-08-05", calendar=calendar)) == ["08-06", "08-07"]


def test_a_store_that_shut_a_little_before_its_declared_closure_reopens_after_it(shop):
    calendar = [("2023-11-01", "2024-02-29", "Winter", "Quay", "closed")]
    panel = shop(DATES < "2023-10-27", "2024-02-27", calendar=calendar)
    assert closed(panel) == ["02-28", "02-29"]
    assert not said(panel)


def test_the_calendar_wins_both_ways_and_the_shorter_span_over_the_longer(shop):
    calendar = [
        ("2024-06-09", "2024-06-09", "Fête", "Quay", "open"),
        ("2024-06-10", "2024-06-14", "Refit", None, "closed"),
        ("2024-06-12", "2024-06-12", "Preview", None, "open"),
    ]
    chance = chances(shop(WEEKDAY < 6, "2024-06-08", calendar=calendar), 6)
    assert chance.tolist() == [1, 0, 0, 1, 0, 0]


def test_one_day_declared_open_ends_a_break(shop):
    panel = shop(DATES < "2024-04-01", "2024-09-29", calendar=[("2024-10-02", "2024-10-02", "Back", "Quay", "open")])
    assert closed(panel) == ["09-30", "10-01"]
    assert not in_doubt(chances(panel)).any()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(8))
def test_any_record_gives_chances_that_no_horizon_and_no_later_day_changes(make_panel, seed):
    random = np.random.default_rng(seed)
    dates = DATES[: random.choice([9, 60, 500, 1200])]
    spells = np.repeat(random.random((3, len(dates) // 9 + 1)) < 0.8, 9, axis=1)[:, : len(dates)]
    sold = random.poisson(random.choice([0, 0.3, 40], (3, 1)), spells.shape) * spells * 1.0
    sales = pd.concat(pd.DataFrame({"date": dates, "store": str(n), "sales": row}) for n, row in enumerate(sold))
    cutoff = dates[len(dates) * 3 // 4]
    chance = estimate_opening(make_panel(sales).cut(cutoff), 14).chance
    assert ((chance >= 0) & (chance <= 1)).all()
    np.testing.assert_array_equal(estimate_opening(make_panel(sales.query("date <= @cutoff")), 3).chance, chance[:, :3])

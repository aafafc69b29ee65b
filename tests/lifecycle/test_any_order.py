"""Whatever happens to a model, and in whatever order, the promises of its life hold."""

from contextlib import suppress
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase
from hypothesis import settings as search
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from pipeline.data import writing
from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.lifecycle.backfilling import calibrate_and_store, finished_cutoffs, plan_stretches, raw_forecasts
from pipeline.lifecycle.champion import find_champion
from pipeline.lifecycle.routine import plan_day
from pipeline.lifecycle.versions import expendable, lineage
from pipeline.settings.loading import override

DAY = pd.Timedelta(days=1)
CHANGES = [
    {"levels": [80]},
    {"levels": [50, 90]},
    {"horizon": 2},
    {"horizon": 3},
    {"calendar.country": "DE"},
    {"seed": 1},
]
days_ago = st.sampled_from([0, 0, 1, 3, 8])
# The number of the write that never happens, because the process dies just before it.
crashes = st.sampled_from([None, None, None, 0, 1, 2])


class Crash(BaseException):
    pass


class ShopLife(RuleBasedStateMachine):
    def __init__(self, life, sales, settings):
        super().__init__()
        self.life, self.sales, self.settings, self.today = life, sales, settings, pd.Timestamp("2023-01-25")
        self.on_record = {}

    @property
    def tables(self):
        return Tables(self.sales[self.sales["date"] <= self.today])

    def attempt(self, crash, action):
        """The action's result, or None if it crashed."""
        writes, flush = iter(range(1000)), writing._flush

        def write():
            if next(writes) == crash:
                raise Crash

        self.life.registry.before_write = write
        try:
            with suppress(Crash), patch.object(writing, "_flush", lambda *given: write() or flush(*given)):
                return action()
        finally:
            self.life.registry.before_write = lambda: None

    def files(self, store):
        return {path: path.read_bytes() for path in store.folder.glob("*.parquet")}

    @initialize()
    def first_model(self):
        self.life.train(self.tables, self.settings)

    @rule(days=st.integers(1, 4))
    def sales_arrive(self, days):
        self.today = min(self.today + days * DAY, self.sales["date"].max())

    @rule(ago=st.integers(0, 12), factor=st.sampled_from([0.5, 2]))
    def correct_old_sales(self, ago, factor):
        sold = self.sales["sales"]
        self.sales = self.sales.assign(sales=sold.mask(self.sales["date"] == self.today - ago * DAY, sold * factor))

    @rule(change=st.sampled_from(CHANGES))
    def change_settings(self, change):
        self.settings = override(self.settings, change)

    @rule(ago=days_ago, broken=st.sampled_from([False, False, True]), crash=crashes)
    def train(self, ago, broken, crash):
        def spoil(model):
            return replace(model, weights=model.weights * np.nan) if broken else model

        self.attempt(crash, lambda: self.life.train(self.tables, self.settings, self.today - ago * DAY, spoil, True))

    @rule(ago=days_ago, crash=crashes)
    def forecast(self, ago, crash):
        cutoff, tables = self.today - ago * DAY, self.tables
        if not (result := self.attempt(crash, lambda: self.life.forecast(tables, cutoff))):
            return
        (made, _, serving), stored = result, self.files(self.life.issued)
        assert serving.model.trained_through <= cutoff
        # The repeat has other sales after the cutoff, so it shows a leak as well as anything applied twice.
        sold = tables.sales["sales"]
        again = self.life.forecast(
            Tables(tables.sales.assign(sales=sold.mask(tables.sales["date"] > cutoff, 9 * sold))), cutoff
        )
        pd.testing.assert_frame_equal(again[0].rows, made.rows, check_exact=True)
        assert self.files(self.life.issued) == stored

    @rule(crash=crashes)
    def scheduled_run(self, crash):
        life, tables = self.life, self.tables

        def work():
            champion = life.champion().version
            agenda = plan_day(
                self.today, self.today, tables, champion, life.issued.cutoffs(), life.backfilled.cutoffs()
            )
            for cutoff in [*agenda.to_issue, self.today]:
                assert life.forecast(tables, cutoff)[1]
            return self.fill(agenda.to_backfill) or True

        if self.attempt(crash, work):
            assert set(pd.date_range(life.issued.cutoffs()[0], self.today)) <= {
                *life.issued.cutoffs(),
                *life.backfilled.cutoffs(),
            }

    def fill(self, cutoffs):
        life, tables, settings = self.life, self.tables, self.settings
        wanted = sorted(set(cutoffs) - finished_cutoffs(life.backfilled, life.registry.versions(), cutoffs, settings))
        for stretch in plan_stretches(life.registry, wanted, settings):
            serving = stretch.serving or life.registry.register(
                life.fit(tables, settings, stretch.trained_through), tables
            )
            assert serving.model.trained_through <= stretch.cutoffs[0]
            calibrate_and_store(
                life.backfilled, raw_forecasts(tables, serving.model, settings.horizon, stretch.cutoffs), serving
            )
        return wanted

    @rule(ago=st.integers(2, 12), crash=crashes)
    def backfill(self, ago, crash):
        cutoffs, issued, champion = (
            list(pd.date_range(self.today - ago * DAY, periods=3)),
            self.files(self.life.issued),
            self.life.registry.alias,
        )
        if self.attempt(crash, lambda: self.fill(cutoffs)) is not None:
            assert self.fill(cutoffs) == []
        assert (self.files(self.life.issued), self.life.registry.alias) == (issued, champion)

    @rule(number=st.sampled_from([None, None, 1, 2, 3]), crash=crashes)
    def roll_back(self, number, crash):
        with suppress(InputError):
            self.attempt(crash, lambda: self.life.roll_back(number))

    @rule(crash=crashes)
    def prune(self, crash):
        registry = self.life.registry
        reachable = lineage(registry.versions(), registry.alias)
        for version in expendable(registry.versions(), registry.alias, pd.Timestamp("2100-01-01", tz="UTC")):
            self.attempt(crash, lambda version=version: registry.delete(version))
        assert lineage(registry.versions(), registry.alias) == reachable

    @invariant()
    def the_champion_loads(self):
        found = find_champion(self.life.registry)
        assert found.loss is None and found.champion.model.is_finite

    @invariant()
    def no_issued_forecast_is_lost_and_only_the_latest_changes(self):
        now = self.files(self.life.issued)
        assert set(self.on_record) <= set(now)
        assert all(now[path] == self.on_record[path] for path in sorted(self.on_record)[:-1])
        self.on_record = now


def test_the_rules_hold_in_any_order(make_life, young_sales, small):
    options = search(
        max_examples=15,
        stateful_step_count=30,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: ShopLife(make_life(), young_sales, small), settings=options)

"""A model's life with no server: the real rules and store, and a registry in memory."""

from dataclasses import replace
from unittest.mock import patch

import pandas as pd
import pytest

from pipeline.evaluation.promotion import Decision, decide
from pipeline.lifecycle.champion import apply_decision, find_champion, reinstate, roll_back, rollback_target
from pipeline.lifecycle.serving import serve, serving_model
from pipeline.lifecycle.versions import LostModelError, Registered, Version, settings_digest
from pipeline.model.training import Epoch
from pipeline.settings import Settings
from pipeline.store.forecasts import ForecastStore

TODAY = pd.Timestamp("2023-05-01")


class MemoryRegistry:
    """`before_write` is called ahead of every change, so that a test can crash there."""

    name = "shop"

    def __init__(self):
        self.records, self.files, self.alias, self.count, self.before_write = {}, {}, None, 0, lambda: None

    def versions(self):
        return dict(self.records)

    def champion(self):
        return self.records.get(self.alias)

    def load(self, version):
        if version.number not in self.files:
            raise LostModelError(f"The files of version {version.number} are gone.")
        return self.files[version.number][0]

    def training_sales(self, version):
        return self.files.get(version.number, (None, None))[1]

    def annotate(self, version, text, tags):
        self.before_write()
        self.records[version.number] = replace(self.records[version.number], **tags)

    def set_champion(self, version):
        self.before_write()
        self.alias = version.number

    def register(self, model, tables):
        self.before_write()
        self.count += 1
        through, settings = model.trained_through, model.settings
        version = Version(self.count, through, settings.horizon, settings_digest(settings), through.tz_localize("UTC"))
        self.records[self.count], self.files[self.count] = version, (model, tables.sales)
        return Registered(version, model)

    def delete(self, version):
        self.before_write()
        del self.records[version.number]
        self.files.pop(version.number, None)


class Life:
    """Calls the rules in the order in which the flows do."""

    def __init__(self, home, fit):
        self.registry, self.fit = MemoryRegistry(), fit
        self.issued, self.backfilled = ForecastStore.at(home, "shop"), ForecastStore.at(home, "shop", "backfilled")

    def champion(self):
        found = find_champion(self.registry)
        reinstate(self.registry, found)
        return found.champion

    def train(self, tables, settings, cutoff=None, change=lambda model: model, gate=False):
        champion = self.champion()
        candidate = self.registry.register(change(self.fit(tables, settings, cutoff)), tables)
        decision = Decision(True, False, [], {})
        if gate:
            decision = decide(tables, candidate.model, champion and champion.model, settings)
        apply_decision(self.registry, candidate.version, decision)
        return candidate

    def forecast(self, tables, cutoff):
        """The forecast, whether it was stored, and the model that made it."""
        champion, cutoff = self.champion(), pd.Timestamp(cutoff)
        settings = champion.model.settings
        serving = serving_model(self.registry, champion, cutoff, settings)
        serving = serving or self.registry.register(self.fit(tables, settings, cutoff), tables)
        return *serve(self.issued, self.registry.versions(), champion.version, serving, tables, cutoff, TODAY), serving

    def roll_back(self, number=None):
        old, new = rollback_target(self.registry, number)
        if old != new:
            roll_back(self.registry, old, new)


@pytest.fixture(scope="session")
def small():
    return Settings(name="shop", horizon=3, levels=[80], support_levels=[], network={"width": 4, "members": 1})


@pytest.fixture(scope="session")
def make_life(tmp_path_factory, train):
    """Its networks skip training, so that a fit takes milliseconds. The rules under test do not depend on it."""

    def fit(tables, settings, *arguments):
        with patch("pipeline.model.training.Sampler.spread_evenly", return_value=[]):
            model = train(tables, settings, *arguments)
        assert not model.epochs
        return replace(model, epochs=[Epoch(number=1, learning_rate=1, loss=1, validation_loss=None)])

    return lambda: Life(tmp_path_factory.mktemp("home"), fit)


@pytest.fixture
def life(make_life):
    return make_life()


@pytest.fixture(scope="session")
def young_sales(make_sales):
    """Two series, from 2023-01-02 to 2023-03-02."""
    return make_sales(days=60, stores=["north"])

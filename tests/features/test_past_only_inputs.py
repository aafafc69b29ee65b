import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from pipeline.data.snapshot import fingerprint, tables_until
from pipeline.data.tables import Tables
from pipeline.evaluation.backtest import backtest
from pipeline.features.blocks.past_only import _departures
from pipeline.lifecycle.versions import settings_digest
from pipeline.model.storage import load_forecaster, save_forecaster
from pipeline.settings import Settings
from pipeline.settings.loading import override

CUTOFF = pd.Timestamp("2023-08-01")


@pytest.fixture(scope="module")
def sales(make_sales):
    """Enquiries, each store's on its own scale, show a swing in trade two days before the sales do."""
    rows = make_sales(days=300, stores=list("abcdef"), products=["roll"])
    swing = lfilter([0.2], [1, -0.6], np.random.default_rng(1).normal(size=(6, 302)))
    enquiries = 10.0 ** np.arange(6)[:, None] * (3 + swing[:, 2:])
    return rows.assign(sales=(rows["sales"] * np.exp(swing[:, :-2].ravel())).round(), enquiries=enquiries.ravel())


@pytest.fixture(scope="module")
def settings(quick):
    return override(quick, {"past_only": ["enquiries"], "horizon": 2, "backtest": {"days": 28, "refit_every": 0}})


@pytest.fixture(scope="module")
def model(sales, settings, train, tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    save_forecaster(train(Tables(sales), settings, CUTOFF), folder)
    return load_forecaster(folder)


def test_a_leading_indicator_lowers_the_loss(sales, settings, make_panel):
    def error(settings):
        rows = backtest(make_panel(sales, settings), settings).rows
        return (rows["median"] - rows["actual"]).abs().mean()

    longer = override(settings, {"training.steps_per_epoch": 40})
    assert error(longer) < 0.85 * error(override(longer, {"features.exclude": ["past_only"]}))


def test_later_values_and_rows_leave_the_forecast_and_its_fingerprint_unchanged(sales, model):
    later = sales["date"] > CUTOFF
    changed = sales.assign(enquiries=sales["enquiries"].mask(later, 0))[~later | (sales.index % 3 > 0)]
    changed = pd.concat([changed, changed[changed["date"] > CUTOFF].assign(product="bagel")], ignore_index=True)
    versions = [Tables(rows) for rows in (sales, changed, sales[~later])]
    kept = [tables_until(tables, model.panel(tables, CUTOFF)) for tables in versions]
    expected = model.predict(versions[0], CUTOFF).rows
    assert all(model.predict(tables, CUTOFF).rows.equals(expected) for tables in [*versions, *kept])
    assert len(set(map(fingerprint, kept))) == 1

    corrected = Tables(sales.assign(enquiries=sales["enquiries"].mask(sales["date"] == CUTOFF, 0)))
    assert not model.predict(corrected, CUTOFF).rows.equals(expected)
    assert fingerprint(tables_until(corrected, model.panel(corrected, CUTOFF))) != fingerprint(kept[0])


def test_a_column_that_is_gone_or_has_stopped_is_named(sales, model):
    stopped = sales.assign(enquiries=sales["enquiries"].mask(sales["date"] > CUTOFF))
    assert not model.predict(Tables(sales)).warnings
    assert "'enquiries', which is not there" in model.predict(Tables(sales.drop(columns="enquiries"))).warnings[0]
    assert "'enquiries', which is empty for the last 7 days" in model.predict(Tables(stopped)).warnings[0]


def test_departures_are_free_of_scale_and_weekday_and_rest_on_earlier_days():
    noise, week = np.random.default_rng(0).normal(size=300), 30 * (np.arange(300) % 7 == 5)
    values = np.array([100 + noise, 1e6 * (100 + noise), 100 + noise + week, 0 * noise + 0.1], np.float32)
    plain, large, weekly, constant = departures = _departures(values)
    np.testing.assert_allclose(large, plain, atol=1e-2)
    assert np.corrcoef(weekly[-100:], noise[-100:])[0, 1] > 0.9
    assert np.abs(constant).max() < 0.01
    np.testing.assert_allclose(_departures(values[:, :200]), departures[:, :200], atol=1e-2)


def test_versions_without_the_setting_keep_their_recipe():
    assert settings_digest(Settings(name="shop")) == "dd49989faf10647b"
    assert settings_digest(Settings(name="shop", past_only=["guests"])) != "dd49989faf10647b"

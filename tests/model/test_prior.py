from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, poisson

from pipeline.data.tables import Tables
from pipeline.model import prior
from pipeline.model.loss import asymmetric_loss
from pipeline.model.network import scaled
from pipeline.model.shrinkage import shrinkage_factor
from pipeline.model.stacks import CEILING
from pipeline.model.storage import load_forecaster, save_forecaster
from pipeline.quantiles import quantile_columns
from pipeline.settings.loading import load_settings, override

WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])  # as in `make_sales`


@pytest.fixture(scope="module")
def grown(make_sales, train, quick):
    tables = Tables(make_sales())
    return tables, train(tables, quick)


def test_the_shipped_weights_are_small():
    assert prior.SHIPPED.stat().st_size < 2_000_000


def test_a_fortnight_of_sales_beats_the_weekday_average_and_leaves_the_prior_nearly_as_it_is(make_sales, train, quick):
    sales = make_sales(days=21, stores=["shop"], products=list("abcdefghijkl"))
    tables, cutoff = Tables(sales), pd.Timestamp("2023-01-15")
    model = train(tables, override(quick, {"horizon": 7}), cutoff)
    rows = model.predict(tables, cutoff).rows
    truth = np.outer(40 + 25 * np.arange(12), WEEK).ravel()
    average = sales["sales"].to_numpy().reshape(12, 3, 7)[:, :2].mean(axis=1).ravel()
    assert np.abs(rows["median"] / truth - 1).mean() < 0.85 * np.abs(average / truth - 1).mean()
    assert 0.75 < (poisson.cdf(rows["upper_80"], truth) - poisson.cdf(rows["lower_80"], truth)).mean() < 0.97
    unadapted = replace(model, weights=scaled(model.architecture, model.weights, 0)).predict(tables, cutoff).rows
    np.testing.assert_allclose(rows["median"], unadapted["median"], rtol=0.05)
    assert not model.warnings


def test_a_new_store_takes_the_chains_weekly_pattern_from_its_third_day(grown, make_sales):
    tables, model = grown
    new = make_sales(stores=["new"], seed=1)
    new = new[new["date"] > new["date"].max() - pd.Timedelta(days=3)]
    rows = model.predict(Tables(pd.concat([tables.sales, new]))).rows.query("store == 'new' and product == 'roll'")
    truth = 40 * WEEK[rows["date"].dt.day_of_week]
    assert np.corrcoef(rows["median"], truth)[0, 1] > 0.9
    assert ((rows["lower_80"] < truth) & (truth < rows["upper_80"])).all()


def test_the_share_follows_the_amount_of_data_until_the_held_out_days_say_otherwise():
    def share(examples, days, gain):
        return shrinkage_factor(lambda share: 1 - gain * share * (2 - share), examples, np.arange(days))

    assert share(100, 3, 0.05) < 0.35 < 0.65 < share(500_000, 56, 0)
    assert share(1000, 56, 0.4) > 0.7
    assert share(500_000, 56, -0.4) < 0.1


def test_levels_between_the_pretrained_ones_lie_on_the_normal_curve():
    own, wanted = (0.005, 0.1, 0.5, 0.9, 0.995), (0.025, 0.4, 0.5, 0.6, 0.975)
    median, _, log_spread, *gaps = prior.summarised(np.array([norm.ppf(own, 3, 2)], "f4"), own, wanted)[0]
    np.testing.assert_allclose([median, np.exp(log_spread), *gaps], [3, 2, 2, 2, 2, 2], rtol=1e-5)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    seed=st.integers(0, 1000),
    days=st.sampled_from([1, 3, 15, 60, 800]),
    wildness=st.sampled_from([0.1, 1, 4]),
    damage=st.sampled_from([0, 0, 3]),
)
def test_no_bound_is_far_above_the_series_best_day_whatever_the_sales_and_the_weights(
    grown, seed, days, wildness, damage
):
    random, model = np.random.default_rng(seed), grown[1]
    sold = np.exp(wildness * random.standard_t(2, (days, 6)).clip(-4, 4)) * (random.random((days, 6)) < 0.8)
    wide = pd.DataFrame(sold * 10.0 ** random.integers(-2, 6, 6), pd.date_range(end="2024-12-20", periods=days))
    sales = wide.rename(columns=str).stack().rename_axis(["date", "product"]).reset_index(name="sales")
    model = replace(model, weights=model.weights + random.normal(0, damage, len(model.weights)).astype("f4"))
    raw = model.predict_raw(model.panel(Tables(sales.assign(store="north")))).only
    assert (raw.quantiles.max(axis=(1, 2)) <= CEILING * wide.max() * 1.001).all()
    if not damage:
        assert (raw.medians.max(axis=1) <= 3 * wide.max()).all()


def test_a_stored_model_keeps_its_own_copy_when_other_weights_are_shipped(grown, train, quick, tmp_path, monkeypatch):
    tables, model = grown
    save_forecaster(model, tmp_path)
    other = replace(model.prior, weights=model.prior.weights * np.float16(0.5))
    monkeypatch.setattr("pipeline.model.training.shipped_prior", lambda: other)
    monkeypatch.setattr(prior, "SHIPPED", tmp_path / "absent")
    prior.shipped_prior.cache_clear()
    expected = model.predict(tables).rows
    assert load_forecaster(tmp_path).predict(tables).rows.equals(expected)
    assert not train(tables, quick).predict(tables).rows.equals(expected)


def test_the_papers_recipe_and_the_setting_do_without_the_prior(grown, train, quick, tmp_path):
    tables, columns = grown[0], quantile_columns([70])
    assert not load_settings(tmp_path, Path(__file__).parents[2] / "conf/paper.yaml", []).network.pretrained
    for changes in {"network.pretrained": False}, {"features.exclude": ["context"]}:
        model = train(tables, override(quick, changes), "2023-08-15")
        rows = model.predict(tables, pd.Timestamp("2023-08-15")).rows.merge(tables.sales)
        losses = asymmetric_loss(
            rows[["sales"]].to_numpy(), rows[list(columns)].to_numpy(), np.array([*columns.values()])
        )
        assert model.prior is None
        assert losses.mean() < 0.12 * rows["sales"].mean()

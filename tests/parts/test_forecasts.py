"""However a chain is split, its model and its forecasts are the same."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.data.laying_out import build_panel, panel_at
from pipeline.data.layout import Layout
from pipeline.data.samples import draw_groups, draw_series, small_chain
from pipeline.data.snapshot import fingerprint_at
from pipeline.evaluation.backtest import Fold, combine, replay
from pipeline.evaluation.freshness import missing_days
from pipeline.model.forecaster import fit
from pipeline.settings.loading import override

EARLIER = pd.Timestamp("2024-11-20")


def trained(tables, settings):
    return fit(panel_at(tables, Layout.of(settings), EARLIER), settings)


def assert_alike(ours, theirs):
    """Rounding can move a bound of a small count by a whole unit, so a few cells may differ by more."""
    numbers = ours.select_dtypes("float").columns
    pd.testing.assert_frame_equal(ours.drop(columns=numbers), theirs.drop(columns=numbers))
    assert np.isclose(ours[numbers], theirs[numbers], rtol=1e-3, atol=1e-3, equal_nan=True).mean() > 0.999


@pytest.mark.parametrize("series", [1, 9])
def test_forecasts_warnings_and_calibration_do_not_depend_on_the_parts(chain, split, model, series):
    parts, states = split(series), [None, None]
    assert len(parts.parts) == {1: 7, 9: 3}[series]
    for cutoff in pd.to_datetime(["2024-11-27", "2024-12-18", "2024-12-20"]):
        ours, theirs = map(model.predict, (parts, chain), [cutoff] * 2, states)
        assert_alike(ours.rows, theirs.rows)
        assert sorted(ours.warnings) == sorted(theirs.warnings)
        np.testing.assert_allclose(ours.calibration.offsets, theirs.calibration.offsets, atol=1e-4)
        states = ours.calibration, theirs.calibration
    for topic in ("No sales yet", "is a guess", "include no", "nothing was sold", "weather: none", "the plan for"):
        assert any(topic in warning for warning in ours.warnings), topic


def test_a_part_forecast_on_its_own_would_differ(chain, split, model):
    alone = replace(chain, sales=split(9).parts[0].load().astype({"store": "str", "product": "str"}))
    both = model.predict(alone).rows.merge(model.predict(chain).rows, on=["store", "product", "date"])
    assert not np.allclose(both["median_x"], both["median_y"], rtol=0.01)


def test_a_network_without_the_pretrained_stack_is_pooled_too(chain, split, settings):
    model = trained(chain, override(settings, {"network.pretrained": False}))
    assert_alike(model.predict(split(9)).rows, model.predict(chain).rows)


def test_the_model_is_the_same_whatever_the_parts(split, settings, model):
    np.testing.assert_array_equal(trained(split(9), settings).weights, model.weights)


def test_a_model_from_a_sample_is_the_same_too_and_knows_every_series(chain, split, settings, model):
    sampled = override(settings, {"training.sample_size": 6 * 402})
    ours, theirs = trained(split(1), sampled), trained(chain, sampled)
    np.testing.assert_allclose(ours.weights, theirs.weights, atol=1e-3)
    assert ours.calibration.ids == theirs.calibration.ids
    assert set(ours.calibration.ids) == set(model.calibration.ids)
    assert not np.array_equal(ours.weights, model.weights)


def test_samples_are_bounded_and_hold_series_with_sales(chain, split, settings):
    whole, parts = build_panel(chain, settings), build_panel(split(1), settings)
    for draw in draw_series, draw_groups:
        drawn = draw(parts, 8 * 430)
        np.testing.assert_array_equal(drawn, draw(whole, 8 * 430))
        assert 6 <= len(drawn) <= 8
    assert (whole.last_records[draw_series(parts, 8 * 430)] >= 0).all()
    small = small_chain(split(1), parts, 8 * 430)
    assert build_panel(small, settings).ids == [whole.ids[at] for at in drawn]
    assert small.last_sale == chain.last_sale


def test_a_back_test_does_not_depend_on_the_parts(chain, split, settings, model):
    fold = Fold((EARLIER, EARLIER + pd.Timedelta(days=14)), chain.last_sale, (EARLIER + pd.Timedelta(days=3),))
    panels = build_panel(split(9), settings), build_panel(chain, settings)
    ours, theirs = (combine(panel, settings, [replay(panel, model, fold)]) for panel in panels)
    assert_alike(ours.rows, theirs.rows)
    assert_alike(ours.forecasts, theirs.forecasts)
    pd.testing.assert_frame_equal(ours.anomalies, theirs.anomalies)


def test_a_selection_is_explained_as_it_is_among_all(chain, split, model):
    parts = model.panel(split(9))
    chosen = parts.select(parts.positions[0])
    ours = model.explain(chosen, pool=model.predict(split(9)).pool)
    # A series without sales has fewer donors in a selection.
    ours = ours[chosen.last_records[chosen.series_of(ours)] >= 0].reset_index(drop=True)
    assert_alike(ours, ours[["store", "product", "date"]].merge(model.explain(model.panel(chain))))


def test_the_fingerprint_and_the_missing_days_do_not_depend_on_the_parts(chain, split, settings):
    layout, parts = Layout.of(settings), split(9)
    prints = [fingerprint_at(tables, layout, day) for day in (EARLIER, chain.last_sale) for tables in (parts, chain)]
    assert prints[0] == prints[1] != prints[2] == prints[3]
    later = chain.last_sale + pd.Timedelta(days=5)
    assert missing_days(parts, settings, later) == missing_days(chain, settings, later) == 5
